package fill

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/internal/format/media"
	"reeltree/internal/testkit"
)

// brightness decodes pictures, and returns how bright each is.
func brightness(t *testing.T, track media.Track, pictures []media.Frame) []byte {
	ts, err := packFromZero(track, pictures)
	require.NoError(t, err)
	path := filepath.Join(t.TempDir(), "pictures.ts")
	require.NoError(t, os.WriteFile(path, ts, 0o600))
	const each = "-fps_mode passthrough -enc_time_base 1:90000 -s 1x1 -pix_fmt gray -f rawvideo -"
	return []byte(testkit.FFmpeg(t, "-xerror -copyts -i", slices.Concat([]string{path}, strings.Fields(each))...))
}

func TestAStillShowsTheLastPictureAndTheSourceGoesOnUnharmed(t *testing.T) {
	for _, encoder := range []string{
		"libx264 -profile:v baseline",
		"libx264 -profile:v main -bf 3 -b_strategy 0",
		"libx265 -x265-params log-level=none",
	} {
		const brightening = "-f lavfi -i color=s=64x64:r=10:d=2,geq=lum=20+N*10:cb=128:cr=128 -sc_threshold 0 -c:v "
		ts := testkit.FFmpeg(t, brightening+encoder+" -f mpegts -")
		source, err := readPictures(media.NewDemuxer(strings.NewReader(ts)))
		require.NoError(t, err)
		track := media.Describe(source[0])
		want := brightness(t, track, source)
		const pauseAt = 900 * time.Millisecond
		zero := source[0].PTS
		for i, f := range source {
			for _, at := range []*time.Duration{&source[i].PTS, &source[i].DTS} {
				if *at-zero >= pauseAt {
					*at += 4 * time.Second
				}
			}
			require.Equal(t, i == 0, f.Key)
		}

		var still []media.Frame
		filler := New(Options{
			Tracks: media.Tracks{Video: track},
			Zero:   zero,
			First:  source[0],
			MaxGap: maxGap,
			Still: func(pictures []media.Frame, at time.Duration) []media.Frame {
				still, err = EncodeStill(track, pictures, at, 2*time.Second)
				require.NoError(t, err)
				return still
			},
		})
		var out []media.Frame
		for _, f := range source {
			out = append(out, filler.Add(f)...)
		}
		got := brightness(t, track, append(out, filler.End()...))

		require.Len(t, still, 20)
		assert.Equal(t, track.Name[:7], media.Describe(still[0]).Name[:7], "it has the source's profile")
		assert.InDelta(t, want[8], got[30], 2, encoder)
		assert.Equal(t, want, got[len(got)-len(want):], encoder)
	}
}
