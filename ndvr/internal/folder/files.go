package folder

import (
	"context"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path"
	"strings"
	"sync"

	"reeltree/internal/base/fault"
	"reeltree/internal/format/hls"
	"reeltree/internal/source"
)

// Open opens RECORDING/PATH. It must be like a file that the recording's playlist names.
func (f *Folder) Open(_ context.Context, route string, _ bool) (source.File, error) {
	id, name, _ := strings.Cut(route, "/")
	f.mu.RLock()
	p := f.byID[id]
	f.mu.RUnlock()
	if p == nil || f.location != "" {
		return source.File{}, noFile(route)
	}
	s := p.current()
	if s.id != id || !s.kinds.has(name) {
		return source.File{}, noFile(route)
	}
	file, info, err := f.openFile(name)
	if err != nil {
		return source.File{}, noFile(route)
	}
	etag := fmt.Sprintf(`"%x-%x"`, info.ModTime().UnixNano(), info.Size())
	return source.File{Content: file, ETag: etag, Growing: s.growing, Media: p.media(s, name)}, nil
}

func noFile(route string) error {
	return fault.NotFound("no file is called %.200q; take its URL from a playlist", route)
}

// openFile opens a regular file. Opening anything else, such as a pipe, could block.
func (f *Folder) openFile(name string) (*os.File, fs.FileInfo, error) {
	if !visible(name) {
		return nil, nil, fs.ErrNotExist
	}
	info, err := f.root.Stat(name)
	if err != nil || !info.Mode().IsRegular() {
		return nil, nil, fs.ErrNotExist
	}
	file, err := f.root.Open(name)
	return file, info, err
}

// resolve returns the path in the folder that a URI of this playlist names, or "" if it is not relative.
func (p *playlist) resolve(uri string) string {
	if !hls.IsRelative(uri) {
		return ""
	}
	name := withoutQuery(uri)
	if plain, err := url.PathUnescape(name); err == nil {
		name = plain
	}
	return path.Join(path.Dir(p.name), name)
}

func withoutQuery(uri string) string {
	name, _, _ := strings.Cut(uri, "?")
	return name
}

// kinds is the folders and suffixes of the files that a playlist names. Only such files are served, so that whatever
// else lies about stays private; to remember each name would double the memory of a long playlist.
type kinds struct {
	set      sync.Map // its keys are of type kind
	segments sync.Map // those of them that segments have, unlike keys and init sections
	last     kind     // of the last URI added, as written
	segment  kind     // of the last segment added, as written
}

type kind struct{ dir, suffix string }

func kindOf(name string) kind {
	dir, file := path.Split(name)
	return kind{dir: dir, suffix: path.Ext(file)}
}

func (k *kinds) has(name string) bool {
	_, ok := k.set.Load(kindOf(name))
	return ok
}

func (k *kinds) hasSegmentsLike(name string) bool {
	_, ok := k.segments.Load(kindOf(name))
	return ok
}

// add notes the relative URIs in a playlist's tags, and uri.
func (k *kinds) add(p *playlist, tags []string, uri string) {
	note := func(uri string) string {
		// Most URIs are of the same kind as the one before, and need not be resolved.
		written := kindOf(withoutQuery(uri))
		if written != k.last || written == (kind{}) {
			k.last = written
			k.set.Store(kindOf(p.resolve(uri)), nil)
		}
		return uri
	}
	for _, line := range tags {
		hls.RewriteURIs(line, note)
	}
	if !hls.IsRelative(uri) {
		return
	}
	note(uri)
	if k.segment != k.last || k.last == (kind{}) {
		k.segment = k.last
		k.segments.Store(kindOf(p.resolve(uri)), nil)
	}
}
