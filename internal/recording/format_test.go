package recording_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/internal/format/media"
	"reeltree/internal/recording"
	"reeltree/internal/testkit"
	"reeltree/internal/timeline"
)

var hd = timeline.Format{Codecs: "avc1.64001f,mp4a.40.2", Width: 1280, Height: 720}

func TestWhatIsLearntOfAFormatNeedsNoDiscontinuityAndOutlivesARestart(t *testing.T) {
	f := newFolder(t)
	s := f.publish().Grow(1)
	assert.Equal(t, timeline.CaptionsAbsent, f.rendition("main").Captions)
	want := hd
	want.Bandwidth = 900_000
	require.NoError(t, s.Describe(want))
	for _, slice := range []recording.Slice{{FrameRate: 25}, {FrameRate: 30000.0 / 1001, Captions: true}, {}} {
		slice.Data = [][]byte{{1}}
		slice.Duration = length
		require.NoError(t, s.Append(slice))
	}

	f.reopen()
	want.Declared = 900_000
	want.FrameRate = 29.97
	want.Captions = timeline.CaptionsCarried
	assert.Equal(t, timeline.Formats{Format: want}, f.rendition("main").Formats)
	assert.Zero(t, f.rendition("main").End().Discontinuities)

	s = f.publish()
	require.NoError(t, s.Describe(timeline.Format{Codecs: hd.Codecs, Width: 640, Height: 360}))
	require.NoError(t, s.Append(recording.Slice{Data: [][]byte{make([]byte, 1e6)}, Duration: length, FrameRate: 15}))
	x := f.rendition("main")
	assert.Equal(t, 4_000_000, x.Bandwidth, "what is measured may pass what was declared")
	assert.InDelta(t, 15, x.Between(4, 5).FrameRate, 0)
	assert.Equal(t, timeline.CaptionsAbsent, x.Between(4, 5).Captions)
	assert.InDelta(t, 29.97, x.Between(3, 5).FrameRate, 0)
	assert.Equal(t, timeline.CaptionsCarried, x.Between(3, 5).Captions)
}

func TestNothingIsClaimedOfTheCaptionsOfAnOlderRecording(t *testing.T) {
	f := newFolder(t)
	require.NoError(t, os.CopyFS(filepath.Join(f.dir, "streams"), os.DirFS("testdata/format-1")))
	f.reopen()
	f.publish().Grow(1)
	assert.Equal(t, timeline.CaptionsUnknown, f.rendition("main").Between(1000, 1002).Captions)
	assert.Equal(t, timeline.CaptionsAbsent, f.rendition("main").Between(1001, 1002).Captions)
}

func TestTheDynamicRangeIsKeptForEachStretch(t *testing.T) {
	f := newFolder(t)
	transfers := []string{"smpte2084", "bt709", "arib-std-b67"}
	for _, transfer := range transfers {
		segment := testkit.FFmpeg(t, "-f lavfi -i color=s=32x32:d=0.1 -c:v libx264 -color_trc "+transfer+" -f mpegts -")
		s := f.publish()
		require.NoError(t, s.Describe(timeline.FormatOf(media.Probe(strings.NewReader(segment)))))
		s.Grow(2).Close()
	}
	f.reopen()
	x := f.rendition("main")
	assert.EqualValues(t, "PQ", x.Between(1, 2).Range)
	assert.EqualValues(t, "PQ", x.Between(0, 4).Range)
	assert.Empty(t, x.Between(2, 4).Range)
	assert.EqualValues(t, "HLG", x.Between(4, 6).Range)
}
