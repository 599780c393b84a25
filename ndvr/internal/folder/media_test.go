package folder

import (
	"log/slog"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/internal/source"
)

func TestOnlyTheSegmentsOfVariantsAreMedia(t *testing.T) {
	const head = "#EXTM3U\n#EXT-X-TARGETDURATION:6\n"
	dir := t.TempDir()
	for name, content := range map[string]string{
		"s.m3u8": "#EXTM3U\n#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID=\"a\",NAME=\"a\",URI=\"sound.m3u8\"\n" +
			"#EXT-X-STREAM-INF:BANDWIDTH=1,AUDIO=\"a\"\nhi.m3u8\n#EXT-X-STREAM-INF:BANDWIDTH=1\nlo.m3u8\n",
		"hi.m3u8":    head + "#EXT-X-MAP:URI=\"init.mp4\"\n#EXTINF:4,\n720p-009.m4s\n",
		"lo.m3u8":    head + "#EXTINF:4,\n#EXT-X-BYTERANGE:10@0\nall.ts\n",
		"sound.m3u8": head + "#EXTINF:4,\nsound9.aac\n",
	} {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600))
	}
	f, err := Open(dir, "", slog.New(slog.DiscardHandler))
	require.NoError(t, err)
	defer f.Close()
	recording, err := f.Stream(t.Context(), "s", "")
	require.NoError(t, err)
	media := func(rendition, name string) source.Media {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), nil, 0o600))
		file, err := f.Open(t.Context(), recording.Rendition(rendition).ID+"/"+name, false)
		require.NoError(t, err)
		require.NoError(t, file.Content.Close())
		return file.Media
	}
	assert.Equal(t, source.Media{Series: "720p-", Number: 9, Length: 4 * time.Second}, media("hi", "720p-009.m4s"))
	assert.Equal(t, source.Media{Series: "all.ts", Length: 4 * time.Second, Ranged: true}, media("lo", "all.ts"))
	assert.Zero(t, media("hi", "init.mp4"))
	assert.Zero(t, media("sound", "sound9.aac"))
}
