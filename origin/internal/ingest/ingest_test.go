package ingest

import (
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"reeltree/internal/format/media"
	"reeltree/internal/recording"
	"reeltree/internal/testkit"
	"reeltree/internal/timeline"
	"reeltree/origin/internal/notice"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// slides is a source that repeats one keyframe.
type slides struct {
	frame    media.Frame
	interval time.Duration
	left     int
}

func (s *slides) ReadFrame() (media.Frame, error) {
	s.left--
	if s.left < 0 {
		return media.Frame{}, io.EOF
	}
	s.frame.PTS += s.interval
	s.frame.DTS = s.frame.PTS
	return s.frame, nil
}

func newSlides(t *testing.T, count int, interval time.Duration) *slides {
	const delimiter = "\x00\x00\x00\x01\x09\xf0"
	picture := testkit.FFmpeg(t,
		"-f lavfi -i color=s=32x32 -frames:v 1 -c:v libx264 -bsf:v filter_units=remove_types=6 -f h264 -")
	return &slides{
		frame:    media.Frame{Codec: media.H264, Key: true, Data: []byte(delimiter + picture)},
		interval: interval,
		left:     count,
	}
}

func TestADayAndMoreIsUnbrokenByANewFFmpegAndByTheTimestampWrap(t *testing.T) {
	testkit.Slow(t, "it records seven hours of slides")
	log := testkit.NewLog(t, "ingest")
	store, err := recording.Open(t.TempDir(), log.Logger())
	require.NoError(t, err)
	defer store.Close()
	w, err := store.Writer("s", recording.WriterOptions{})
	require.NoError(t, err)
	// The recording is already 20 hours long, and this source adds 7.
	const before, segments = 20 * time.Hour, 420
	_, err = w.Begin(time.Minute, "main")
	require.NoError(t, err)
	require.NoError(t, w.Describe(timeline.Format{}))
	require.NoError(t, w.Append(recording.Slice{Data: [][]byte{{0}}, Duration: before}))
	require.NoError(t, Record(newSlides(t, segments*30, 2*time.Second), w, Options{
		Segment:   time.Minute,
		Rendition: "main",
		Notices:   notice.NewBoard(log.Logger()),
		Log:       log.Logger(),
	}))

	r, err := store.Stream(t.Context(), "s", "")
	require.NoError(t, err)
	x := r.Lead()
	assert.Equal(t, timeline.Mark{
		Number:          1 + segments,
		Start:           before + 7*time.Hour,
		Discontinuities: 1,
		Bytes:           x.End().Bytes,
		Clock:           x.End().Clock,
	}, x.End())
	for s, err := range x.Segments(t.Context(), 1, x.End().Number) {
		require.NoError(t, err)
		require.Equal(t, time.Minute, s.Duration, s.Number)
		file, err := store.Open(t.Context(), strings.TrimPrefix(x.Base, timeline.FilesRoute)+s.FileName(), true)
		require.NoError(t, err)
		data, err := io.ReadAll(file.Content)
		require.NoError(t, err)
		require.NoError(t, file.Content.Close())
		var last media.FrameStart
		for packet := range slices.Chunk(data, media.PacketSize) {
			if start, ok := media.Packet(packet).FrameStart(); ok {
				last = start
			}
		}
		want := media.Ticks(media.TimeBase + s.End() - 2*time.Second)
		require.Equal(t, want, last.PTS, "timestamps are media time, in segment %d", s.Number)
	}
	assert.NotContains(t, log.String(), "WARN")
}
