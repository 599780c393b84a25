// Package reload keeps what was read from files current as they change.
package reload

import (
	"context"
	"log/slog"
	"os"
	"slices"
	"sync/atomic"
	"time"
)

// interval is how often files are looked at. A change is read once it has stood for as long, so that a file is not
// caught half written, nor a certificate without its key.
const interval = 250 * time.Millisecond

// Value is the last good reading of some files.
type Value[T any] struct {
	paths   []string
	read    func() (T, error)
	current atomic.Pointer[T]

	tried []os.FileInfo // the files as they were when last read
	seen  []os.FileInfo // as they were when last looked at
}

// Open calls read, which is to read the files at paths.
func Open[T any](read func() (T, error), paths ...string) (*Value[T], error) {
	v := &Value[T]{paths: paths, read: read}
	v.tried = v.stat()
	value, err := read()
	v.current.Store(&value)
	return v, err
}

// Get returns the value in force.
func (v *Value[T]) Get() T { return *v.current.Load() }

// Run follows the files until ctx ends, and calls changed after each good reading. A bad one is logged.
func (v *Value[T]) Run(ctx context.Context, log *slog.Logger, changed func()) {
	for {
		select {
		case <-time.After(interval):
		case <-ctx.Done():
			return
		}
		read, err := v.step()
		switch {
		case err != nil:
			log.Warn("cannot use the changed file; the last good one stays in force", "err", err)
		case read:
			changed()
			log.Info("reloaded", "file", v.paths[0])
		}
	}
}

// step looks at the files once, and reads them if they have changed and then stood still.
func (v *Value[T]) step() (read bool, err error) {
	now := v.stat()
	stoodStill := slices.EqualFunc(now, v.seen, same)
	alreadyTried := slices.EqualFunc(now, v.tried, same)
	v.seen = now
	if !stoodStill || alreadyTried {
		return false, nil
	}
	v.tried = now
	value, err := v.read()
	if err == nil {
		v.current.Store(&value)
	}
	return true, err
}

// stat gives nil for a file that is not there.
func (v *Value[T]) stat() []os.FileInfo {
	infos := make([]os.FileInfo, len(v.paths))
	for i, path := range v.paths {
		infos[i], _ = os.Stat(path)
	}
	return infos
}

func same(a, b os.FileInfo) bool {
	if a == nil || b == nil {
		return a == b
	}
	sameContent := a.Size() == b.Size() && a.ModTime().Equal(b.ModTime())
	return os.SameFile(a, b) && sameContent && a.Mode() == b.Mode()
}
