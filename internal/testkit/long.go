package testkit

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"reeltree/internal/format/pagefile"
	"reeltree/internal/timeline"
)

// The lengths that benchmarks compare, in 2 s segments.
const (
	TwentyMinutes = 600
	ThirtyDays    = 1_296_000
)

// WriteRecording puts a recording of count 2 s segments in a data folder: its pages, but not its media.
func WriteRecording(t testing.TB, data, stream string, count int) {
	dir := filepath.Join(data, "streams", stream)
	write := func(name string, content []byte) {
		require.NoError(t, os.MkdirAll(filepath.Dir(filepath.Join(dir, name)), 0o700))
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), content, 0o600))
	}
	const description = `{"id": "0123456789abcdef", "renditions": [{"name": "main", "bandwidth": 1500000}]}`
	write("recording.json", []byte(description))
	write("main/000000/0.ts", nil) // the first file on disk marks where a recording begins
	tl := timeline.New("", timeline.Mark{}, nil)
	date := time.Now().UTC().Truncate(time.Second).Add(-time.Duration(count) * 2 * time.Second)
	for n := range count {
		tl.Record(timeline.Segment{
			Duration: 2 * time.Second,
			Date:     date.Add(tl.End().Start),
			Checksum: timeline.Checksum{Size: 375_000},
		})
		if (n+1)%timeline.PageLength == 0 || n+1 == count {
			page := fmt.Sprintf("main/%06d/index.m3u8", n/timeline.PageLength)
			write(page, pagefile.Encode(&tl, &tl.Open, tl.Open.From.Number))
			tl.Closed = nil
		}
	}
}

// ForeignSegments returns the lines of count 2 s segments from first on, as ffmpeg writes them with dates.
func ForeignSegments(first, count int) (b []byte) {
	for n := first; n < first+count; n++ {
		b = append(b, "#EXTINF:2.000000,\n#EXT-X-PROGRAM-DATE-TIME:"...)
		b = Epoch.Add(time.Duration(n)*2*time.Second).AppendFormat(b, "2006-01-02T15:04:05.000-0700")
		b = fmt.Appendf(b, "\ns%d.ts\n", n)
	}
	return b
}

// ForeignPlaylist returns a live playlist of ForeignSegments.
func ForeignPlaylist(first, count int) []byte {
	header := fmt.Appendf(nil, "#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXT-X-MEDIA-SEQUENCE:%d\n", first)
	return append(header, ForeignSegments(first, count)...)
}
