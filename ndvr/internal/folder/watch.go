package folder

import (
	"context"
	"path"
	"strings"
	"time"
)

const (
	// Playlists are followed whether or not anyone watches: media time is the sum of segments that may slide out
	// within seconds. They are polled, since change notifications do not cross NFS or every container mount.
	pollInterval = 250 * time.Millisecond

	// A search for new playlists reads every name in the folder, so it rests this many times as long as it took.
	// A viewer who asks for a new stream by name does not wait for it.
	searchRest = 100
	maxDepth   = 16
)

// Watch finds new playlists and follows all of them until ctx ends.
func (f *Folder) Watch(ctx context.Context) {
	searched := make(chan struct{})
	go func() {
		defer close(searched)
		repeat(ctx, f.search)
	}()
	repeat(ctx, f.poll)
	<-searched
}

func repeat(ctx context.Context, step func()) {
	for ctx.Err() == nil {
		step()
		select {
		case <-time.After(pollInterval):
		case <-ctx.Done():
		}
	}
}

func (f *Folder) poll() {
	for _, p := range f.all() {
		if gone := p.poll(); gone {
			f.mu.Lock()
			delete(f.playlists, p.name)
			f.mu.Unlock()
		}
	}
}

// search looks for new playlists, unless it has done so too recently.
func (f *Folder) search() {
	if !f.searching.TryLock() {
		return
	}
	defer f.searching.Unlock()
	if began := time.Now(); began.After(f.nextSearch) {
		f.searchDir(".", maxDepth)
		f.nextSearch = time.Now().Add(searchRest * time.Since(began))
	}
}

// searchDir reads a few names at a time, as a folder may hold a million segments. What it cannot read has no streams.
func (f *Folder) searchDir(name string, depth int) {
	dir, err := f.root.Open(name)
	if err != nil {
		return
	}
	defer dir.Close()
	for {
		entries, err := dir.ReadDir(1024)
		for _, entry := range entries {
			if stream, ok := strings.CutSuffix(entry.Name(), suffix); ok && !entry.IsDir() {
				_, _ = f.find(path.Join(name, stream)) // a viewer is told if there are too many
			} else if entry.IsDir() && depth > 0 && visible(entry.Name()) {
				f.searchDir(path.Join(name, entry.Name()), depth-1)
			}
		}
		if err != nil {
			return
		}
	}
}
