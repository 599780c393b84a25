package channels

import (
	"context"
	"log/slog"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/internal/timeline"
)

func TestNames(t *testing.T) {
	for file, want := range map[string]string{
		"My Vídeo 1.MP4":        `^my-video-1$`,
		"My Vi\u0301deo 1.MP4":  `^my-video-1$`,
		"-y Straße's (v1.2).ts": `^y-strasses-v1-2$`,
		"Новости 1.mp4":         `^1-[0-9a-f]{6}$`,
		"ニュース.mp4":              `^[0-9a-f]{6}$`,
	} {
		assert.Regexp(t, want, names(file)[0])
	}
}

func FuzzNames(f *testing.F) {
	f.Add("My Vídeo 1.MP4")
	f.Fuzz(func(t *testing.T, file string) {
		for _, name := range names(file) {
			require.NoError(t, timeline.CheckName(name))
		}
	})
}

func TestChannelsFollowTheFolder(t *testing.T) {
	events := make(chan string, 10)
	f := Folder{Dir: t.TempDir(), Log: slog.Default(), Play: func(ctx context.Context, stream, _ string) {
		events <- "play " + stream
		<-ctx.Done()
		events <- "stop " + stream
	}}
	defer f.Close()
	write := func(name, content string) {
		require.NoError(t, os.WriteFile(filepath.Join(f.Dir, name), []byte(content), 0o600))
	}
	now := time.Now()
	scan := func(want ...string) {
		t.Helper()
		now = now.Add(stillFor)
		f.Scan(t.Context(), now)
		for _, event := range want {
			assert.Equal(t, event, <-events)
		}
		assert.Empty(t, events)
	}

	for _, name := range []string{"a.mp4", "a.srt", ".a.mp4", "b.mp4.part"} {
		write(name, "1")
	}
	scan()
	write("a.mp4", "12") // it is still being copied
	scan()
	scan("play a")

	write("A.mkv", "1")
	scan()
	scan("play a-mkv")

	write("a.mp4", "123")
	scan("stop a")
	scan("play a")
	require.NoError(t, os.Remove(filepath.Join(f.Dir, "A.mkv")))
	scan("stop a-mkv")
}
