package delivery

import (
	"context"
	"encoding/json"
	"net/http"
	"strings"

	"reeltree/internal/base/fault"
	"reeltree/internal/delivery/front"
	"reeltree/internal/dvr"
	"reeltree/internal/pop"
	"reeltree/internal/timeline"

	"github.com/go-chi/chi/v5"
	"github.com/go-chi/chi/v5/middleware"
)

const methods = "GET, HEAD, OPTIONS"

// handler answers a request, or returns an error before it has written anything. rest is the decoded path after
// the route's prefix.
type handler func(w http.ResponseWriter, r *http.Request, rest string) error

// routes returns the server's handler. Children's long polls are cut short when stopping ends.
func (s *Server) routes(stopping context.Context) http.Handler {
	router := chi.NewRouter()
	router.Use(s.askToLeave, openToAll, middleware.GetHead)
	get := func(pattern string, h handler) { router.Get(pattern, s.adapt(strings.TrimSuffix(pattern, "*"), h)) }

	get("/hls/*", s.signed(playlistStream, s.serveHLS))
	get("/dvr/*", s.signed(playlistStream, s.serveDVR))
	get("/"+timeline.FilesRoute+"*", s.signed(fileStream, func(w http.ResponseWriter, r *http.Request, name string) error {
		s.noteFile(name, r.RemoteAddr)
		return s.serveFile(w, r, name)
	}))
	get("/clip/*", s.signed(clipStream, s.serveClip))
	get("/watch/*", s.signed(asIs, s.serveWatch))
	get("/api/streams/*", s.signed(asIs, s.serveSummary))
	get("/"+dvr.SteeringRoute+"*", s.signed(asIs, s.serveSteering))
	get("/api/pops", s.signedForAny(s.servePoPs))
	if s.Sharing != nil {
		get(sharingRoute+"*", s.signed(asIs, s.serveProbe))
		router.Post(sharingRoute+"*", s.adapt(sharingRoute, s.signed(asIs, s.serveReport)))
	}

	// These name only the streams that a request may know of, or none.
	get("/", s.serveIndex)
	get("/wall", s.serveWall)
	get("/api/streams", s.serveSummaries)
	get("/static/*", s.serveStatic)
	get(pop.HealthPath, s.serveHealth)

	if s.Link != nil {
		router.Handle("/link/*", until(stopping, s.Link(s.adapt("/link/"+timeline.FilesRoute, s.serveFile))))
	}
	router.MethodNotAllowed(refuseMethod)
	router.NotFound(s.adapt("", func(_ http.ResponseWriter, _ *http.Request, path string) error {
		return fault.NotFound("nothing is at %.100q; try /, /watch/NAME, /hls/NAME.m3u8 or /dvr/NAME", path)
	}))
	return unsign(s.Traffic.Wrap(router))
}

// askToLeave has clients reconnect while the server drains, so that DNS or a load balancer can send them elsewhere.
func (s *Server) askToLeave(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if s.draining.Load() {
			w.Header().Set("Connection", "close")
		}
		next.ServeHTTP(w, r)
	})
}

func (s *Server) adapt(prefix string, h handler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		err := front.Failure(r)
		if err == nil {
			err = h(w, r, strings.TrimPrefix(r.URL.Path, prefix))
		}
		if err == nil {
			return
		}
		if fault.Status(err) == http.StatusInternalServerError && r.Context().Err() == nil {
			s.Log.Error("request failed", "path", r.URL.Path, "err", err)
		}
		fault.Write(w, err)
	}
}

// allowAll lets any site's player read an answer. The headers never depend on the request, so a cache in front
// cannot keep a copy without them.
func allowAll(h http.Header) {
	h.Set("Access-Control-Allow-Origin", "*")
	h.Set("Access-Control-Expose-Headers", "*")
	h.Set("X-Content-Type-Options", "nosniff")
}

func openToAll(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		h := w.Header()
		allowAll(h)
		switch {
		case r.Method == http.MethodGet, r.Method == http.MethodHead, r.Method == http.MethodPost && strings.Contains(r.URL.Path, "/p2p"):
			next.ServeHTTP(w, r)
		case r.Method == http.MethodOptions:
			h.Set("Allow", methods)
			h.Set("Access-Control-Allow-Methods", methods)
			h.Set("Access-Control-Allow-Headers", "*, Range, Authorization")
			h.Set("Access-Control-Max-Age", "86400")
			w.WriteHeader(http.StatusNoContent)
		default:
			refuseMethod(w, r)
		}
	})
}

func refuseMethod(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Allow", methods)
	fault.Write(w, fault.New(http.StatusMethodNotAllowed, "this server only answers %s; publish over RTMP", methods))
}

// until ends the context of next's requests when ctx ends.
func until(ctx context.Context, next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		bounded, cancel := context.WithCancel(r.Context())
		defer cancel()
		defer context.AfterFunc(ctx, cancel)()
		next.ServeHTTP(w, r.WithContext(bounded))
	})
}

func writeJSON(w http.ResponseWriter, v any) error {
	body, err := json.Marshal(v)
	if err != nil {
		return err
	}
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Cache-Control", "no-cache")
	_, _ = w.Write(append(body, '\n'))
	return nil
}
