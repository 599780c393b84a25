package front

import (
	"os"
	"sync"
	"sync/atomic"
	"time"
)

const (
	maxOpenFiles = 256
	// An open file is used for openFor, and then opened afresh. That is how soon its expiry or eviction shows.
	openFor = time.Second
)

// Files keeps popular files open, since opening one costs as much as sending a small one.
type Files struct {
	mu     sync.RWMutex
	open   map[string]*File
	pinned atomic.Int64 // files that are open only because they are still being sent
}

// File is an open file that any number of connections send at once, each from its own offset.
type File struct {
	Header []byte

	file   *os.File
	fd     int
	size   int64
	opened time.Time
	files  *Files
	users  atomic.Int32
	warm   atomic.Bool // it has been sent whole, so it is in the page cache
}

// Lookup returns the file kept under name, or nil. The caller must put it in a Hit, or release it.
func (fs *Files) Lookup(name string) *File {
	fs.mu.RLock()
	defer fs.mu.RUnlock()
	f := fs.open[name]
	if f != nil {
		f.users.Add(1)
	}
	return f
}

// Keep takes over an open file, and returns it as Lookup would. It is kept for others if there is room.
func (fs *Files) Keep(name string, file *os.File, size int64, header []byte) *File {
	f := &File{Header: header, file: file, fd: int(file.Fd()), size: size, opened: time.Now(), files: fs}
	f.users.Store(1)
	fs.mu.Lock()
	defer fs.mu.Unlock()
	if fs.open[name] != nil || len(fs.open) >= maxOpenFiles {
		fs.pinned.Add(1)
		return f
	}
	if fs.open == nil {
		fs.open = map[string]*File{}
	}
	f.users.Add(1)
	fs.open[name] = f
	return f
}

// Release says that the file is not being used.
func (f *File) Release() {
	if f.users.Add(-1) == 0 {
		f.files.pinned.Add(-1)
		_ = f.file.Close()
	}
}

func (fs *Files) sweep(stop <-chan struct{}) {
	ticker := time.NewTicker(openFor / 4)
	defer ticker.Stop()
	for {
		select {
		case now := <-ticker.C:
			fs.closeOlderThan(now.Add(-openFor))
		case <-stop:
			return
		}
	}
}

// closeOlderThan lets go of the files opened by then. Each closes once it is no longer being sent.
func (fs *Files) closeOlderThan(then time.Time) {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	for name, f := range fs.open {
		if !f.opened.After(then) {
			delete(fs.open, name)
			fs.pinned.Add(1)
			f.Release()
		}
	}
}
