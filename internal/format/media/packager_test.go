package media_test

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/internal/format/media"
	"reeltree/internal/testkit"
)

func TestEverySegmentSaysWhatItsVideoIsAndLosesNoPicture(t *testing.T) {
	decode := func(ts []byte) string {
		path := filepath.Join(t.TempDir(), "video.ts")
		require.NoError(t, os.WriteFile(path, ts, 0o600))
		return testkit.FFmpeg(t, "-xerror -i", path, "-f", "framecrc", "-")
	}
	// Still pictures fit in one packet, and moving ones do not.
	for _, options := range []string{"-c:v libx264", "-c:v libx264 -vf drawbox=t=fill", hevc} {
		source := []byte(encode(t, "-an "+options))
		tracks := media.Probe(bytes.NewReader(source))
		packager := media.NewPackager(tracks, true)
		var segments [][]byte
		for packet := range slices.Chunk(source, media.PacketSize) {
			if start, ok := media.Packet(packet).FrameStart(); ok && !start.Key {
				segments = append(segments, packager.Cut())
			}
			if media.Packet(packet).PID() == 0x100 {
				packager.AddVideo(packet)
			}
		}
		segments = append(segments, packager.Cut())
		require.Len(t, segments, 5)
		for _, segment := range segments {
			assert.Equal(t, tracks, media.Probe(bytes.NewReader(segment)), options)
		}
		assert.Equal(t, decode(source), decode(slices.Concat(segments...)), options)
	}
}
