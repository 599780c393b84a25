package feed

import (
	"bytes"
	"encoding/binary"
	"io"
	"log/slog"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"reeltree/internal/format/media"
	"reeltree/internal/testkit"
	"reeltree/origin/internal/notice"
)

// timestampTag returns the ID3 tag that begins a segment of packed audio.
func timestampTag(ticks uint64) []byte {
	body := binary.BigEndian.AppendUint64([]byte(timestampOwner), ticks)
	frame := slices.Concat([]byte{'P', 'R', 'I', 'V', 0, 0, 0, byte(len(body)), 0, 0}, body)
	return slices.Concat([]byte{'I', 'D', '3', 4, 0, 0, 0, 0, 0, byte(len(frame))}, frame)
}

func TestID3GivesItsTimeAndLeavesTheSound(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		ticks := rapid.Int64Range(0, 1<<33-1).Draw(t, "ticks")
		rest, start := stripID3(slices.Concat(timestampTag(uint64(ticks)), silentAAC))
		require.Equal(t, silentAAC, rest)
		require.Equal(t, ticks, media.Ticks(start))
	})
}

const verboseLog = `[info] Input #0, mpegts, from 'srt://host?passphrase=SECRET':
[info]   Stream #0:0[0x100]: Video: h264 (High), yuv420p
[info]   Stream #0:1[0x102](eng): Subtitle: dvb_subtitle
[info] Output #0, mpegts, to 'pipe:1':
[info]   Stream #0:0: Video: h264 (High), yuv420p
[mpegts @ 0x55] [warning] New audio stream 0:2 at pos:1880 and DTS:6s
[mpegts @ 0x55] [error] the cause
`

func TestListingIsReadInAnyPieces(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var log testkit.Log
		var errors bytes.Buffer
		late := 0
		l := &listing{
			errors:  &errors,
			notices: notice.NewBoard(log.Logger()),
			onLate:  func() { late++ },
			tracks:  map[string]int{},
		}
		for piece := range slices.Chunk([]byte(verboseLog), rapid.IntRange(1, 500).Draw(t, "size")) {
			_, _ = l.Write(piece)
		}
		assert.Equal(t, "[mpegts @ 0x55] the cause\n", errors.String())
		assert.Equal(t, 1, late)
		assert.Contains(t, log.String(), subtitles)
		assert.NotContains(t, log.String(), furtherVideo)
	})
}

func FuzzWhatASourceSends(f *testing.F) {
	f.Add(timestampTag(90_000))
	f.Add(silentAAC)
	f.Add([]byte(verboseLog))
	f.Fuzz(func(t *testing.T, data []byte) {
		rest, _ := stripID3(data)
		assert.True(t, bytes.HasSuffix(data, rest))
		assert.LessOrEqual(t, flvTracks(data), 2)
		media.HasShapedPixels(media.Frame{Codec: media.H264, Data: data})
		fragmentStart(data)
		media.TrackPIDs(data)
		media.InitParameterSets(data)
		turnsOrFlips(string(data))
		notices := notice.NewBoard(slog.New(slog.DiscardHandler))
		l := &listing{errors: io.Discard, notices: notices, onLate: func() {}, tracks: map[string]int{}}
		_, _ = l.Write(data)
		assert.LessOrEqual(t, len(l.line), maxLogLine)
	})
}
