// Package channels keeps one channel running for each media file in a folder.
package channels

import (
	"context"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"time"
)

// stillFor is how long a file must stay unchanged before it counts as copied.
const stillFor = 2 * time.Second

// Folder is the channels of one folder. It is for one goroutine.
type Folder struct {
	Dir string
	Log *slog.Logger
	// Play plays a file as a stream until ctx ends or it fails. It is called once for each version of a file.
	Play func(ctx context.Context, stream, path string)

	files   map[string]*file
	failing bool // the last scan could not read the folder, and has said so
}

type file struct {
	info   fs.FileInfo
	since  time.Time // when it was first seen as it is
	stream string
	stop   func() // nil until it plays
}

// Scan starts, restarts and stops channels to match the folder.
func (f *Folder) Scan(ctx context.Context, now time.Time) {
	entries, err := os.ReadDir(f.Dir)
	if err != nil && !f.failing {
		f.Log.Warn("cannot read the media folder; its channels play on as far as they can", "err", err)
	}
	f.failing = err != nil
	if f.failing {
		return
	}
	before := f.files
	f.files = map[string]*file{}
	var order []string
	for _, entry := range entries {
		name := entry.Name()
		info, err := os.Stat(filepath.Join(f.Dir, name))
		if err != nil || !info.Mode().IsRegular() || ignored(name) {
			continue
		}
		order = append(order, name)
		f.files[name] = &file{info: info, since: now}
		old := before[name]
		switch {
		case old == nil:
		case unchanged(old.info, info):
			f.files[name] = old
			delete(before, name)
		default:
			f.files[name].stream = old.stream // a new version plays under the same name
		}
	}
	for _, changedOrGone := range before {
		changedOrGone.halt()
	}
	for _, name := range order {
		c := f.files[name]
		if c.stop == nil && now.Sub(c.since) >= stillFor {
			f.start(ctx, name, c)
		}
	}
}

func unchanged(a, b fs.FileInfo) bool {
	sameContent := a.Size() == b.Size() && a.ModTime().Equal(b.ModTime())
	return os.SameFile(a, b) && sameContent && a.Mode() == b.Mode()
}

// freeName returns the best stream name for a file that no other channel has.
func (f *Folder) freeName(fileName string) string {
	taken := map[string]bool{}
	for _, other := range f.files {
		taken[other.stream] = true
	}
	candidates := names(fileName)
	for _, stream := range candidates {
		if !taken[stream] {
			return stream
		}
	}
	return candidates[len(candidates)-1]
}

func (f *Folder) start(ctx context.Context, name string, c *file) {
	if c.stream == "" {
		c.stream = f.freeName(name)
	}
	ctx, cancel := context.WithCancel(ctx)
	done := make(chan struct{})
	c.stop = func() {
		cancel()
		<-done
	}
	go func() {
		defer close(done)
		f.Play(ctx, c.stream, filepath.Join(f.Dir, name))
	}()
}

func (c *file) halt() {
	if c.stop != nil {
		c.stop()
	}
}

// Close stops every channel, and waits until each has.
func (f *Folder) Close() {
	for _, c := range f.files {
		c.halt()
	}
}
