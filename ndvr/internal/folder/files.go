package folder

import (
	"context"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path"
	"slices"
	"strings"

	"reeltree/internal/delivery"
	"reeltree/internal/fault"
	"reeltree/internal/hls"
)

// maxSuffixes is more kinds of file than any playlist names.
const maxSuffixes = 32

// Open opens RECORDING/PATH. It must be a kind of file that the recording's playlist names, so that whatever else
// lies in the folder stays private.
func (f *Folder) Open(_ context.Context, route string, _ bool) (delivery.File, error) {
	id, name, _ := strings.Cut(route, "/")
	f.mu.RLock()
	p := f.byID[id]
	f.mu.RUnlock()
	if p != nil && f.location == "" {
		if s := p.current(); s.id == id && slices.Contains(s.suffixes, path.Ext(name)) {
			if file, info, err := f.openFile(name); err == nil {
				return delivery.File{Content: file, ETag: fmt.Sprintf(`"%x-%x"`, info.ModTime().UnixNano(), info.Size()), Growing: s.growing}, nil
			}
		}
	}
	return delivery.File{}, fault.NotFound("no file is called %.200q; take its URL from a playlist", route)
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

// withSuffixes adds to a list the suffixes of the relative URIs in tags and of uri. It leaves the old list as it is.
func withSuffixes(list, tags []string, uri string) []string {
	add := func(uri string) string {
		if ext := path.Ext(withoutQuery(uri)); !slices.Contains(list, ext) && len(list) < maxSuffixes {
			list = append(slices.Clip(list), ext)
		}
		return uri
	}
	for _, line := range tags {
		hls.RewriteURIs(line, add)
	}
	if hls.IsRelative(uri) {
		add(uri)
	}
	return list
}
