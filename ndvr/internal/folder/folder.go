// Package folder turns a folder that a segmenter is writing into timelines. It only reads, and only inside it.
package folder

import (
	"cmp"
	"context"
	"io/fs"
	"log/slog"
	"maps"
	"net/http"
	"os"
	"path"
	"slices"
	"strings"
	"sync"
	"time"

	"reeltree/internal/base/fault"
	"reeltree/internal/format/hls"
	"reeltree/internal/timeline"
)

const (
	suffix       = ".m3u8"
	maxPlaylists = 20_000
)

// Folder is the playlists under one folder. Each is a stream, named by its path without the suffix.
type Folder struct {
	root     *os.Root // it refuses paths and links that lead outside
	location string
	log      *slog.Logger

	mu        sync.RWMutex
	playlists map[string]*playlist
	byID      map[string]*playlist

	searching  sync.Mutex
	nextSearch time.Time
}

// Open opens a folder. location, unless empty, is the URL at which another server has it.
func Open(dir, location string, log *slog.Logger) (*Folder, error) {
	root, err := os.OpenRoot(dir)
	if err != nil {
		return nil, err
	}
	if location != "" && !strings.HasSuffix(location, "/") && !strings.HasSuffix(location, "=") {
		location += "/"
	}
	return &Folder{
		root:      root,
		location:  location,
		log:       log,
		playlists: map[string]*playlist{},
		byID:      map[string]*playlist{},
	}, nil
}

// Close closes the folder.
func (f *Folder) Close() error { return f.root.Close() }

// visible reports whether a path may be served: it is clean, relative, and has no hidden part.
func visible(name string) bool {
	return fs.ValidPath(name) && !strings.Contains("/"+name, "/.") && !strings.ContainsAny(name, "\\\x00")
}

// find returns the playlist of a stream, and begins to follow it if it is new. It returns nil if there is none.
func (f *Folder) find(name string) (*playlist, error) {
	f.mu.RLock()
	p := f.playlists[name]
	f.mu.RUnlock()
	if p != nil || !visible(name+suffix) {
		return p, nil
	}
	if info, err := f.root.Stat(name + suffix); err != nil || !info.Mode().IsRegular() {
		return nil, nil
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.playlists[name] == nil {
		if len(f.playlists) >= maxPlaylists {
			return nil, fault.Busy("the folder has more than the %d playlists that can be followed", maxPlaylists)
		}
		f.playlists[name] = &playlist{folder: f, name: name}
	}
	return f.playlists[name], nil
}

func (f *Folder) all() []*playlist {
	f.mu.RLock()
	defer f.mu.RUnlock()
	byName := func(a, b *playlist) int { return strings.Compare(a.name, b.name) }
	return slices.SortedFunc(maps.Values(f.playlists), byName)
}

// current returns the state of the playlist with exactly this name.
func (f *Folder) current(name string) (*state, error) {
	p, err := f.find(name)
	if p == nil {
		return nil, cmp.Or(err, fault.NoStream(name))
	}
	s := p.current()
	return s, s.err
}

// Stream returns a stream as it is now. A folder's name stands for the playlist in it that has a customary name.
func (f *Folder) Stream(_ context.Context, name, _ string) (*timeline.Recording, error) {
	for _, file := range []string{"", "/master", "/index", "/playlist"} {
		s, err := f.current(name + file)
		if fault.Status(err) == http.StatusNotFound {
			continue
		}
		if err != nil {
			return nil, err
		}
		return f.recording(name, s)
	}
	return nil, fault.NoStream(name)
}

// recording makes a recording of a media playlist, or of a multivariant playlist and the renditions written so far.
func (f *Folder) recording(name string, s *state) (*timeline.Recording, error) {
	r := &timeline.Recording{Stream: name, ID: s.id, Listing: s.listing}
	if s.listing == nil {
		r.Renditions = []*timeline.Rendition{s.rendition}
		return r, nil
	}
	f.markAccompaniments(s.accompaniments)
	for _, uri := range s.listing.Playlists() {
		member, err := f.current(s.listing.Renditions[uri])
		switch {
		case fault.Status(err) == http.StatusNotFound: // not written yet
		case err != nil:
			return nil, err
		case member.rendition != nil && r.Rendition(member.rendition.Name) == nil:
			r.Renditions = append(r.Renditions, member.rendition)
		}
	}
	if len(r.Renditions) == 0 {
		return nil, fault.NotFound(
			"stream %.80q has not started: none of the playlists that it lists is in the folder", name)
	}
	return r, nil
}

// Streams lists the streams that have something to play, but not those that are renditions of another.
func (f *Folder) Streams(context.Context) ([]timeline.Summary, error) {
	f.search()
	summaries := []timeline.Summary{}
	members := map[string]bool{} // the playlists that a multivariant playlist lists
	for _, p := range f.all() {
		s := p.latest()
		if s.err != nil {
			continue
		}
		r, err := f.recording(p.name, s)
		if err != nil || r.Lead().Empty() {
			continue
		}
		summaries = append(summaries, r.Summary())
		if s.listing != nil {
			for _, x := range r.Renditions {
				members[x.Name] = true
			}
		}
	}
	return slices.DeleteFunc(summaries, func(s timeline.Summary) bool { return members[s.Name] }), nil
}

// base returns what goes before the relative URIs of a playlist in one recording.
func (f *Folder) base(name, id string) string {
	dir, _ := path.Split(name)
	if f.location != "" {
		return f.location + hls.EscapePath(dir)
	}
	return timeline.FilesRoute + id + "/" + hls.EscapePath(dir)
}
