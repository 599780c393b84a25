package delivery

import (
	"bytes"
	"context"
	"net/http"
	"os"
	"strconv"
	"strings"

	"reeltree/internal/delivery/front"
	"reeltree/internal/dvr"
	"reeltree/internal/ops/traffic"
	"reeltree/internal/security/token"
	"reeltree/internal/timeline"
)

// hit answers the two requests that viewers make over and over, for the front: a media playlist, and a file that is
// whole on the disk. It makes the same calls as their handlers do, and leaves to those whatever else there is to say.
func (s *Server) hit(r front.Request) (hit front.Hit, err error) {
	if s.draining.Load() {
		return hit, nil // net/http asks clients to close
	}
	t, path := token.Split(r.Path)
	if name, ok := strings.CutPrefix(path, "/dvr/"); ok && s.allow(t, playlistStream(name)) == nil {
		hit, err = s.hitPlaylist(r, playlistStream(name))
	} else if name, ok := strings.CutPrefix(path, "/"+timeline.FilesRoute); ok && len(r.IfNoneMatch) == 0 && !s.isDigest(name) && s.allow(t, fileStream(name)) == nil {
		s.noteFile(name, r.Remote)
		hit, err = s.hitFile(name)
	}
	if hit.Header != nil {
		s.Traffic.Note(traffic.Entry{Remote: r.Remote, Method: http.MethodGet, Path: path, Query: r.Query, Status: http.StatusOK, Bytes: hit.Size()})
	}
	return hit, err
}

func (s *Server) hitPlaylist(r front.Request, name string) (front.Hit, error) {
	q, err := dvr.ParseQuery(r.Query)
	if err != nil || q.Relative() {
		return front.Hit{}, err
	}
	req, err := s.lookUp(context.Background(), name, q)
	if err != nil || req.rendition() == nil {
		return front.Hit{}, err
	}
	p, err := s.mediaPlaylist(context.Background(), &req, r.Remote)
	if err != nil {
		return front.Hit{}, err
	}
	form := p.form(string(r.Encodings))
	if bytes.Contains(r.IfNoneMatch, []byte(form.etag)) || string(r.IfNoneMatch) == "*" {
		return front.Hit{}, nil
	}
	done, err := s.playlists.hold(p)
	if err != nil {
		return front.Hit{}, err
	}
	header := form.header.Load()
	if header == nil {
		h := http.Header{}
		p.describe(h)
		form.describe(h, playlistType, p.caching)
		header = new(wire(h, int64(len(form.content))))
		form.header.Store(header)
	}
	return front.Hit{Header: *header, Body: form.content, Done: done}, nil
}

func (s *Server) hitFile(name string) (front.Hit, error) {
	open := s.front.Lookup(name)
	if open == nil {
		f, err := s.Source.Open(context.Background(), name, false)
		if err != nil {
			return front.Hit{}, err
		}
		file, onDisk := f.Content.(*os.File)
		var info os.FileInfo
		if onDisk && !f.Growing {
			info, _ = file.Stat()
		}
		if info == nil {
			return front.Hit{}, f.Content.Close()
		}
		h := http.Header{}
		describeFile(h, f, name)
		open = s.front.Keep(name, file, info.Size(), wire(h, info.Size()))
	}
	return front.Hit{Header: open.Header, File: open}, nil
}

// wire returns the header of a 200 as it is sent, with what net/http and the middleware would add.
func wire(h http.Header, size int64) []byte {
	allowAll(h)
	h.Set("Accept-Ranges", "bytes")
	h.Set("Content-Length", strconv.FormatInt(size, 10))
	b := bytes.NewBufferString("HTTP/1.1 200 OK\r\n")
	_ = h.Write(b) // a Buffer takes everything
	return b.Bytes()
}
