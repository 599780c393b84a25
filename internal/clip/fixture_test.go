package clip

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"reeltree/internal/base/fault"
	"reeltree/internal/format/media"
	"reeltree/internal/testkit"
	"reeltree/internal/timeline"
)

var place = timeline.Place{Stream: "s", Recording: "0123456789abcdef", Rendition: "main"}

// format is how a test's segment is encoded.
type format struct {
	side       int    // of a square picture
	sampleRate int    // 0 for no sound
	encoder    string // ffmpeg's options for the pictures; lossless H.264 if empty
}

// At this sample rate an AAC frame lasts no whole number of milliseconds, so a clip's start has to be rounded.
var usual = format{side: 32, sampleRate: 48000}

// encoded holds the output of each ffmpeg command, so that the tests share their segments.
var encoded sync.Map

// encode returns second n of a recording with ten pictures a second. Each picture's brightness is its number in the
// recording, so a decoded clip tells which pictures it has.
func encode(t *testing.T, n int64, f format) []byte {
	options := fmt.Sprintf("-f lavfi -i color=s=%dx%[1]d:r=10,geq=lum=N+%d:cb=128:cr=128", f.side, 10*n)
	if f.sampleRate != 0 {
		options += fmt.Sprintf(" -f lavfi -i sine=r=%d:d=0.95 -c:a aac", f.sampleRate)
	}
	start := media.TimeBase + time.Duration(n)*time.Second
	options += " -t 1 " + cmp.Or(f.encoder, "-c:v libx264 -qp 0")
	options += fmt.Sprintf(" -mpegts_copyts 1 -output_ts_offset %v -f mpegts -", start.Seconds())
	data, ok := encoded.Load(options)
	if !ok {
		data = testkit.FFmpeg(t, options)
		encoded.Store(options, data)
	}
	return []byte(data.(string))
}

// fixture is an exporter, and the recording in memory that it reads.
type fixture struct {
	*Exporter
	t        *testing.T
	segments []timeline.Segment
	files    map[string][]byte // by name
	hold     chan struct{}     // reads wait until it is closed

	mu    sync.Mutex
	reads map[string]int // by name
}

// newFixture records one second in each format, with a discontinuity wherever the format changes.
func newFixture(t *testing.T, formats ...format) *fixture {
	f := &fixture{
		t:     t,
		files: map[string][]byte{},
		hold:  make(chan struct{}),
		reads: map[string]int{},
	}
	close(f.hold)
	for i, each := range formats {
		s := timeline.Segment{
			Number:        int64(i),
			Start:         time.Duration(i) * time.Second,
			Duration:      time.Second,
			Discontinuity: i > 0 && each != formats[i-1],
		}
		data := encode(t, s.Number, each)
		s.Size = int64(len(data))
		f.files[s.FileName()] = data
		f.segments = append(f.segments, s)
	}
	f.Exporter = NewExporter(filepath.Join(t.TempDir(), "clips"))
	t.Cleanup(func() { require.NoError(t, f.Close()) })
	return f
}

func (f *fixture) readFile(ctx context.Context, file timeline.File) ([]byte, error) {
	f.mu.Lock()
	f.reads[file.Name()]++
	f.mu.Unlock()
	select {
	case <-f.hold:
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	data, ok := f.files[file.Name()]
	if !ok || file.Place != place {
		return nil, fault.Gone("%s has expired", file.Name())
	}
	return data, nil
}

func (f *fixture) readsOf(name string) int {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.reads[name]
}

// holdReads makes exports wait for their segments until release is called. None may be under way.
func (f *fixture) holdReads() (release func()) {
	f.hold = make(chan struct{})
	return func() { close(f.hold) }
}

// pictures returns the range from one picture up to another.
func (f *fixture) pictures(from, to int) *Range {
	return &Range{
		Read:     f.readFile,
		Place:    place,
		Segments: f.segments[from/10 : (to+9)/10],
		From:     time.Duration(from) * time.Second / 10,
		To:       time.Duration(to) * time.Second / 10,
	}
}

// download returns the bytes of a clip.
func (f *fixture) download(ctx context.Context, r *Range) ([]byte, error) {
	file, err := f.Open(ctx, r)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return io.ReadAll(file)
}

func (f *fixture) mustDownload(r *Range) []byte {
	f.t.Helper()
	data, err := f.download(f.t.Context(), r)
	require.NoError(f.t, err)
	return data
}

// result is the outcome of a download.
type result struct {
	data []byte
	err  error
}

func (f *fixture) startDownload(ctx context.Context, r *Range) <-chan result {
	done := make(chan result, 1)
	go func() {
		data, err := f.download(ctx, r)
		done <- result{data: data, err: err}
	}()
	return done
}

// onDisk returns the names of the files in the exporter's folder.
func (f *fixture) onDisk() (names []string) {
	entries, err := os.ReadDir(f.dir)
	require.NoError(f.t, err)
	for _, entry := range entries {
		names = append(names, entry.Name())
	}
	return names
}
