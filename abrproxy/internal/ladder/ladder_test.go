package ladder

import (
	"net/url"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/internal/format/hls"
)

func TestCopiesAndSoundAloneAreLeftOut(t *testing.T) {
	m, err := hls.ParseMultivariant(`#EXTM3U
#EXT-X-STREAM-INF:BANDWIDTH=900,CODECS="avc1.64001f,mp4a.40.2"
hi
#EXT-X-STREAM-INF:BANDWIDTH=900,CODECS="avc1.64001f,mp4a.40.2"
copy
#EXT-X-STREAM-INF:BANDWIDTH=300,CODECS="mp4a.40.2, avc1.42c015"
lo
#EXT-X-STREAM-INF:BANDWIDTH=64,CODECS="mp4a.40.2"
sound
`)
	require.NoError(t, err)
	variants, err := Variants(m)
	require.NoError(t, err)
	require.Len(t, variants, 2)
	assert.Equal(t, []string{"lo", "hi"}, []string{variants[0].URI, variants[1].URI})
}

func FuzzPlaylist(f *testing.F) {
	f.Add("#EXTM3U\n#EXT-X-MAP:URI=\"i\"\n#EXTINF:2,\n#EXT-X-BYTERANGE:4@0\na%zz\n#EXT-X-GAP\n#EXTINF:2,\nb")
	f.Fuzz(func(t *testing.T, text string) {
		p, err := ParsePlaylist(&url.URL{Scheme: "http", Host: "h", Path: "/"}, text)
		if err != nil {
			return
		}
		require.NoError(t, Check([]*Playlist{p, p}))
		rendered := p.Render(func(*Segment) string { return "s" }, func(*url.URL) string { return "u" })
		shown, err := ParsePlaylist(p.URL, string(rendered))
		require.NoError(t, err)
		require.Len(t, shown.Segments(), len(p.Segments()))
	})
}
