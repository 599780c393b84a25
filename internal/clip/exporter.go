// Package clip exports a range of a recording as an MP4 file, without encoding it again.
package clip

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"sync"
	"time"

	"golang.org/x/sync/singleflight"

	"reeltree/internal/base/disk"
	"reeltree/internal/base/fault"
	"reeltree/internal/base/ffmpeg"
	"reeltree/internal/base/lru"
	"reeltree/internal/format/hls"
	"reeltree/internal/timeline"
)

const (
	// MaxLength and maxSize bound one clip.
	MaxLength = 3 * time.Hour
	maxSize   = 4 << 30
	// MaxSpace is the most that all clips take together: the exports under way, and the finished ones.
	MaxSpace = maxExports*maxSize + keepSize
	// Timeout bounds one export, fetching its segments included.
	Timeout = 10 * time.Minute

	maxExports = 2

	// A browser fetches a video in many ranges, so a finished clip is kept for keepFor after its last request.
	keepFor  = 10 * time.Minute
	keepSize = 2 * maxSize
)

// Range is what to export.
type Range struct {
	Place    timeline.Place
	Segments []timeline.Segment
	From, To time.Duration // media times within the segments
	Read     Reader
}

// ID names the range, the same on every node.
func (r *Range) ID() string {
	return fmt.Sprintf("%.12x", sha256.Sum256(fmt.Appendln(nil, r.Place, r.From, r.To)))
}

func (r *Range) size() (total int64) {
	for _, s := range r.Segments {
		total += s.Size
	}
	return total
}

// Reader returns the content of a segment or key.
type Reader func(ctx context.Context, f timeline.File) ([]byte, error)

// Exporter makes clips in a folder of its own.
type Exporter struct {
	dir     string
	largest int64 // the size of one clip

	kept      *lru.Cache[string, *time.Timer] // each timer deletes its clip
	exporting singleflight.Group
	slots     chan struct{} // holds one value for each export under way

	ctx     context.Context
	cancel  context.CancelFunc
	running sync.RWMutex // held for reading by each export
}

// NewExporter returns an exporter that owns dir: it deletes what is there, now and on Close.
func NewExporter(dir string) *Exporter { return NewExporterWithin(dir, MaxSpace) }

// NewExporterWithin is NewExporter for clips that may take only so many bytes together. Half of that is for the exports
// under way, and half for the finished ones.
func NewExporterWithin(dir string, space int64) *Exporter {
	half := min(space, MaxSpace) / 2
	ctx, cancel := context.WithCancel(context.Background())
	e := &Exporter{
		dir:     dir,
		largest: half / maxExports,
		slots:   make(chan struct{}, maxExports),
		ctx:     ctx,
		cancel:  cancel,
	}
	e.kept = lru.New(half, func(id string, expiry *time.Timer) {
		expiry.Stop()
		_ = os.Remove(e.path(id))
	})
	_ = os.RemoveAll(dir) // if this fails, so will the first export, and it will say why
	return e
}

// Close ends the exports under way and deletes all clips.
func (e *Exporter) Close() error {
	e.cancel()
	e.running.Lock()
	defer e.running.Unlock()
	return os.RemoveAll(e.dir)
}

// Drop deletes the finished clips, to make room.
func (e *Exporter) Drop() { e.kept.Clear() }

// CheckLength refuses a range that is too long, before its segments are looked up.
func CheckLength(length time.Duration) error {
	if length > MaxLength {
		return fault.Invalid("a clip may be %s s long and this one is %s s; narrow it with start and duration",
			hls.Seconds(MaxLength), hls.Seconds(length))
	}
	return nil
}

// Open returns the clip of a range. Those who ask for the same one share one export, which goes on if they leave.
func (e *Exporter) Open(ctx context.Context, r *Range) (*os.File, error) {
	id := r.ID()
	if file := e.openKept(id); file != nil {
		return file, nil
	}
	_, err := lru.Share(ctx, &e.exporting, id, func() (struct{}, error) {
		if file := e.openKept(id); file != nil { // an export ended between the miss and now
			return struct{}{}, file.Close()
		}
		return struct{}{}, e.export(id, r)
	})
	if err != nil {
		return nil, err
	}
	return os.Open(e.path(id))
}

func (e *Exporter) path(id string) string { return filepath.Join(e.dir, id+".mp4") }

// openKept opens a finished clip and keeps it for another keepFor. It returns nil if there is none.
func (e *Exporter) openKept(id string) *os.File {
	expiry, ok := e.kept.Get(id)
	if !ok || !expiry.Reset(keepFor) {
		return nil
	}
	file, _ := os.Open(e.path(id))
	return file
}

func (e *Exporter) export(id string, r *Range) error {
	if err := e.admit(r); err != nil {
		return err
	}
	select {
	case e.slots <- struct{}{}:
		defer func() { <-e.slots }()
	default:
		return fault.Busy("this node is already making %d clips; try again shortly", maxExports)
	}
	e.running.RLock()
	defer e.running.RUnlock()
	ctx, cancel := context.WithTimeout(e.ctx, Timeout)
	defer cancel()
	if err := remux(ctx, r, e.path(id)); err != nil {
		_ = os.Remove(e.path(id))
		return err
	}
	expiry := time.AfterFunc(keepFor, func() {
		e.kept.Remove(id)
		_ = os.Remove(e.path(id))
	})
	e.kept.Put(id, expiry, r.size())
	return nil
}

// admit refuses a range that is too large, and any range if the node lacks ffmpeg or room on its disk.
func (e *Exporter) admit(r *Range) error {
	if r.size() > e.largest {
		return fault.Invalid("a clip may be %d MB and this one is %d MB; shorten it, or pick a smaller rendition",
			e.largest>>20, r.size()>>20)
	}
	if err := ffmpeg.Check(); err != nil {
		return fault.New(http.StatusNotImplemented, "this node cannot make clips: %v", err)
	}
	mkdirErr := os.MkdirAll(e.dir, 0o700)
	free, diskSize, spaceErr := disk.Space(e.dir)
	if err := errors.Join(mkdirErr, spaceErr); err != nil {
		return err
	}
	if free < maxExports*r.size()+disk.Reserve(diskSize) {
		// An origin would delete the oldest of its recordings to make room, and no viewer may cause that.
		return fault.New(http.StatusInsufficientStorage,
			"this node's disk has no room for the clip; shorten it, or ask another node")
	}
	return nil
}
