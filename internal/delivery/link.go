package delivery

import (
	"context"
	"net/http"
)

// Children is the server's side of the link to nodes that pull from it.
type Children interface {
	// Verify reports whether a request is from a node that may use the link.
	Verify(w http.ResponseWriter, r *http.Request) error
	// Handler answers verified requests, apart from those for segments and keys.
	http.Handler
}

func (s *Server) linkHandler(children Children) handler {
	return func(w http.ResponseWriter, r *http.Request, _ target) error {
		r, done := s.untilStopping(r)
		defer done()
		children.ServeHTTP(w, r)
		return nil
	}
}

func (s *Server) serveChildFile(w http.ResponseWriter, r *http.Request, t target) error {
	r, done := s.untilStopping(r)
	defer done()
	return s.serveFile(w, r, t)
}

// untilStopping returns a request whose context also ends when the server stops, so that a child's long poll does not
// keep it from finishing.
func (s *Server) untilStopping(r *http.Request) (_ *http.Request, done func()) {
	ctx, cancel := context.WithCancel(r.Context())
	forget := context.AfterFunc(s.stopping, cancel)
	return r.WithContext(ctx), func() {
		forget()
		cancel()
	}
}
