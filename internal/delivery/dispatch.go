package delivery

import (
	"cmp"
	"encoding/json"
	"net/http"

	"reeltree/internal/base/fault"
	"reeltree/internal/delivery/front"
	"reeltree/internal/delivery/routes"
	"reeltree/internal/ops/traffic"
	"reeltree/internal/security/token"
)

const methods = "GET, HEAD, OPTIONS"

// target is what a request's path asks for.
type target struct {
	route *routes.Route // nil for an unknown path
	rest  string        // what the route's * stands for, decoded
	token string        // from /t/TOKEN/, or empty
}

// stream returns the name of the stream that the path is about. Its route must be for a StreamViewer.
func (t target) stream() string { return t.route.Access.Stream(t.rest) }

// handler answers a request, or returns an error before it has written anything.
type handler func(w http.ResponseWriter, r *http.Request, t target) error

// ServeHTTP answers whatever the fast path has not.
func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	r, t := s.findTarget(r)
	kind := traffic.Other
	if t.route != nil {
		kind = t.route.Kind
	}
	s.traffic.Count(kind, w, r, func(w http.ResponseWriter, r *http.Request) {
		if s.draining.Load() {
			// The client reconnects, so that DNS or a load balancer can send it elsewhere.
			w.Header().Set("Connection", "close")
		}
		allowAll(w.Header())
		if err := s.dispatch(w, r, t); err != nil {
			s.fail(w, r, err)
		}
	})
}

// findTarget also returns the request without the token in its path, so that handlers and logs never see that.
func (s *Server) findTarget(r *http.Request) (*http.Request, target) {
	signature, path := token.Split(r.URL.Path)
	if signature != "" {
		r = r.WithContext(r.Context())
		r.URL = new(*r.URL)
		r.URL.Path = path
		r.URL.RawPath = ""
	}
	t := target{token: signature}
	// The path is matched as it was sent, so an escaped slash does not end a route's name.
	t.route = s.routes.Match(r.Method, cmp.Or(r.URL.RawPath, r.URL.Path))
	if t.route != nil {
		t.rest = t.route.Rest(r.URL.Path)
	}
	return r, t
}

func (s *Server) dispatch(w http.ResponseWriter, r *http.Request, t target) error {
	if !front.HasRoom(r) {
		return s.dispatchPastLimit(w, r, t)
	}
	reading := r.Method == http.MethodGet || r.Method == http.MethodHead
	switch {
	case r.Method == http.MethodOptions:
		answerPreflight(w)
		return nil
	case t.route == nil && reading:
		return fault.NotFound("nothing is at %.100q; try /, /watch/NAME, /hls/NAME.m3u8 or /dvr/NAME", r.URL.Path)
	case t.route == nil || !t.route.Takes(r.Method):
		w.Header().Set("Allow", methods)
		return fault.New(http.StatusMethodNotAllowed, "this server only answers %s; publish over RTMP", methods)
	}
	// A handler that knows more of its content asks the policy again.
	setCaching(w.Header(), t.route, routes.Content{})
	if begun, ok := front.TakeHandover(r).(*handover); ok {
		defer begun.Release()
		return begun.finish(w, r, t)
	}
	if err := s.gate.admit(w, r, t); err != nil {
		return err
	}
	return s.handlers[t.route](w, r, t)
}

// dispatchPastLimit answers a request that has come past --max-connections. Viewers who fill a node must not cut off
// its children, or make it seem dead. Only a child keeps its connection.
func (s *Server) dispatchPastLimit(w http.ResponseWriter, r *http.Request, t target) error {
	connection := w.Header()["Connection"]
	w.Header().Set("Connection", "close")
	if t.route == nil || !t.route.Takes(r.Method) {
		return front.ErrFull
	}
	isChild := t.route.Access.Who == routes.Child
	if !isChild && t.route != routes.Health {
		return front.ErrFull
	}
	setCaching(w.Header(), t.route, routes.Content{})
	if err := s.gate.admit(w, r, t); err != nil {
		return err
	}
	if isChild {
		if !front.Reserve(r) {
			return front.ErrFull
		}
		w.Header()["Connection"] = connection
	}
	return s.handlers[t.route](w, r, t)
}

func (s *Server) fail(w http.ResponseWriter, r *http.Request, err error) {
	if fault.Status(err) == http.StatusInternalServerError && r.Context().Err() == nil {
		s.log.Error("request failed", "path", r.URL.Path, "err", err)
	}
	fault.Write(w, err)
}

func setCaching(h http.Header, route *routes.Route, content routes.Content) {
	h.Set("Cache-Control", route.Caching.Header(content))
}

// allowAll lets any site's player read an answer. The headers never depend on the request, so a cache in front
// cannot keep a copy without them.
func allowAll(h http.Header) {
	h.Set("Access-Control-Allow-Origin", "*")
	h.Set("Access-Control-Expose-Headers", "*")
	h.Set("X-Content-Type-Options", "nosniff")
}

func answerPreflight(w http.ResponseWriter) {
	h := w.Header()
	h.Set("Allow", methods)
	h.Set("Access-Control-Allow-Methods", methods)
	h.Set("Access-Control-Allow-Headers", "*, Range, Authorization")
	h.Set("Access-Control-Max-Age", "86400")
	w.WriteHeader(http.StatusNoContent)
}

func writeJSON(w http.ResponseWriter, v any) error {
	text, err := json.Marshal(v)
	if err != nil {
		return err
	}
	w.Header().Set("Content-Type", "application/json")
	_, _ = w.Write(append(text, '\n'))
	return nil
}
