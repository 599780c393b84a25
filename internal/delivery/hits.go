package delivery

import (
	"bytes"
	"net/http"
	"os"
	"strconv"

	"reeltree/internal/delivery/audience"
	"reeltree/internal/delivery/front"
	"reeltree/internal/ops/traffic"
	"reeltree/internal/security/token"
	"reeltree/internal/source"
)

// shortcut answers a viewer's request on the fast path, with the same calls as its route's handler makes. Where
// net/http must answer after all, it returns no hit, and whatever it has found out so far.
type shortcut func(r front.Request, t target) (front.Hit, *handover)

// handover is a request that the fast path has admitted and looked up, and that net/http finishes.
type handover struct {
	finish  handler
	release func() // lets go of what was found; it may be nil
}

func (h *handover) Release() {
	if h.release != nil {
		h.release()
	}
}

func failWith(err error) *handover {
	return &handover{finish: func(http.ResponseWriter, *http.Request, target) error { return err }}
}

// hit is the fast path's handler. It answers the two requests that viewers make over and over: a media playlist, and a
// file that is whole on the disk.
func (s *Server) hit(r front.Request) (front.Hit, front.Handover) {
	if s.draining.Load() {
		return front.Hit{}, nil // net/http asks clients to close
	}
	signature, path := token.Split(r.Path)
	route := s.routes.Match(http.MethodGet, path)
	answer, ok := s.shortcuts[route]
	if !ok {
		return front.Hit{}, nil
	}
	t := target{route: route, rest: route.Rest(path), token: signature}
	if err := s.gate.admitViewer(t); err != nil {
		return front.Hit{}, failWith(err)
	}
	hit, begun := answer(r, t)
	if begun != nil {
		return front.Hit{}, begun
	}
	s.traffic.Note(traffic.Entry{
		Kind:   route.Kind,
		Remote: r.Remote,
		Method: http.MethodGet,
		Path:   path,
		Query:  r.Query,
		Status: http.StatusOK,
		Bytes:  hit.Size(),
	})
	return hit, nil
}

func (s *Server) hitPlaylist(r front.Request, t target) (front.Hit, *handover) {
	found, err := s.findPlaylist(r.Context, t, r.Query)
	if err != nil {
		return front.Hit{}, failWith(err)
	}
	if found.media == nil {
		return front.Hit{}, s.handOverPlaylist(found)
	}
	form := found.media.Form(string(r.Encodings))
	viewerHasIt := bytes.Contains(r.IfNoneMatch, []byte(form.ETag)) || string(r.IfNoneMatch) == "*"
	if viewerHasIt {
		return front.Hit{}, s.handOverPlaylist(found)
	}
	done, err := s.playlists.Hold(found.media)
	if err != nil {
		return front.Hit{}, failWith(err)
	}
	header := form.WireHeader(func() []byte {
		h := http.Header{}
		describePlaylist(h, t.route, found)
		form.Describe(h)
		return wireHeader(h, int64(len(form.Content)))
	})
	s.countPlaylist(audience.SessionOf(string(r.Session), r.Query), found)
	return front.Hit{Header: header, Body: form.Content, Done: done}, nil
}

func (s *Server) handOverPlaylist(found foundPlaylist) *handover {
	return &handover{finish: func(w http.ResponseWriter, r *http.Request, t target) error {
		return s.sendPlaylist(w, r, t, found)
	}}
}

func (s *Server) hitFile(r front.Request, t target) (front.Hit, *handover) {
	if len(r.IfNoneMatch) > 0 {
		return front.Hit{}, &handover{finish: s.serveFile}
	}
	if open := s.ports.Files().Lookup(t.rest); open != nil {
		return s.hitOpenFile(r, open), nil
	}
	f, err := s.source.Open(r.Context, t.rest, false)
	if err != nil {
		return front.Hit{}, failWith(err)
	}
	file, size, whole := wholeOnDisk(f)
	if !whole {
		return front.Hit{}, s.handOverFile(f)
	}
	h := http.Header{}
	describeFile(h, t, f, false)
	open := s.ports.Files().Keep(t.rest, file, size, wireHeader(h, size), audience.PieceOf(f.Media))
	return s.hitOpenFile(r, open), nil
}

func (s *Server) hitOpenFile(r front.Request, open *front.File) front.Hit {
	s.audience.NotePiece(audience.SessionOf(string(r.Session), r.Query), open.Piece)
	return front.Hit{Header: open.Header, File: open}
}

func wholeOnDisk(f source.File) (file *os.File, size int64, whole bool) {
	file, onDisk := f.Content.(*os.File)
	if !onDisk || f.Growing {
		return nil, 0, false
	}
	info, err := file.Stat()
	if err != nil {
		return nil, 0, false
	}
	return file, info.Size(), true
}

func (s *Server) handOverFile(f source.File) *handover {
	return &handover{
		finish: func(w http.ResponseWriter, r *http.Request, t target) error {
			s.sendFile(w, r, t, f)
			return nil
		},
		release: func() { _ = f.Content.Close() },
	}
}

// wireHeader returns the header of a 200 as it is sent, with what net/http and ServeHTTP would add.
func wireHeader(h http.Header, size int64) []byte {
	allowAll(h)
	h.Set("Accept-Ranges", "bytes")
	h.Set("Content-Length", strconv.FormatInt(size, 10))
	b := bytes.NewBufferString("HTTP/1.1 200 OK\r\n")
	_ = h.Write(b) // a Buffer takes everything
	return b.Bytes()
}
