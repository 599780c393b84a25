package front

import (
	"maps"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"reeltree/internal/delivery/audience"
)

const (
	maxOpenFiles = 256
	// An open file is used for openFor, and then opened afresh. That is how soon its expiry or eviction shows.
	openFor = time.Second
)

// Files keeps popular files open, since opening one costs as much as sending a small one.
type Files struct {
	mu     sync.Mutex                       // held to replace open
	open   atomic.Pointer[map[string]*File] // a map is never changed, so a hit takes no lock
	pinned atomic.Int64                     // files that are open only because they are still being sent
}

// File is an open file that any number of connections send at once, each from its own offset.
type File struct {
	Header []byte
	Piece  audience.Piece // what sending it counts as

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
	f := fs.kept()[name]
	for f != nil {
		users := f.users.Load()
		if users == 0 {
			return nil // it has been closed since the map was loaded
		}
		if f.users.CompareAndSwap(users, users+1) {
			break
		}
	}
	return f
}

func (fs *Files) kept() map[string]*File {
	open := fs.open.Load()
	if open == nil {
		return nil
	}
	return *open
}

// Keep takes over an open file, and returns it as Lookup would. It is kept for others if there is room.
func (fs *Files) Keep(name string, file *os.File, size int64, header []byte, piece audience.Piece) *File {
	f := &File{Header: header, Piece: piece, file: file, fd: int(file.Fd()), size: size, opened: time.Now(), files: fs}
	f.users.Store(1)
	fs.mu.Lock()
	defer fs.mu.Unlock()
	kept := fs.kept()
	if kept[name] != nil || len(kept) >= maxOpenFiles {
		fs.pinned.Add(1)
		return f
	}
	f.users.Add(1)
	open := make(map[string]*File, len(kept)+1)
	maps.Copy(open, kept)
	open[name] = f
	fs.open.Store(&open)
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
	open := maps.Clone(fs.kept())
	for name, f := range open {
		if !f.opened.After(then) {
			delete(open, name)
			fs.pinned.Add(1)
			f.Release()
		}
	}
	fs.open.Store(&open)
}
