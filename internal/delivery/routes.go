package delivery

import (
	"context"
	"encoding/json"
	"net/http"
	"strings"

	"reeltree/internal/delivery/front"
	"reeltree/internal/dvr"
	"reeltree/internal/fault"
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
	router.Use(openToAll, middleware.GetHead)
	get := func(pattern string, h handler) { router.Get(pattern, s.adapt(strings.TrimSuffix(pattern, "*"), h)) }

	get("/hls/*", s.serveHLS)
	get("/dvr/*", s.serveDVR)
	get("/"+timeline.FilesRoute+"*", func(w http.ResponseWriter, r *http.Request, name string) error {
		s.noteFile(name, r.RemoteAddr)
		return s.serveFile(w, r, name)
	})
	get("/clip/*", s.serveClip)
	get("/", s.serveIndex)
	get("/watch/*", s.serveWatch)
	get("/wall", s.serveWall)
	get("/static/*", s.serveStatic)
	get("/api/streams", s.serveSummaries)
	get("/api/streams/*", s.serveSummary)
	get("/api/pops", s.servePoPs)
	get("/"+dvr.SteeringRoute+"*", s.serveSteering)
	get(pop.HealthPath, s.serveHealth)
	if s.Sharing != nil {
		get(sharingRoute+"*", s.serveProbe)
		router.Post(sharingRoute+"*", s.adapt(sharingRoute, s.serveReport))
	}
	if s.Link != nil {
		router.Handle("/link/*", until(stopping, s.Link(s.adapt("/link/"+timeline.FilesRoute, s.serveFile))))
	}
	router.MethodNotAllowed(refuseMethod)
	router.NotFound(s.adapt("", func(_ http.ResponseWriter, _ *http.Request, path string) error {
		return fault.NotFound("nothing is at %.100q; try /, /watch/NAME, /hls/NAME.m3u8 or /dvr/NAME", path)
	}))
	return router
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

func (s *Server) serveSummaries(w http.ResponseWriter, r *http.Request, _ string) error {
	summaries, err := s.Source.Streams(r.Context())
	if err != nil {
		return err
	}
	return writeJSON(w, summaries)
}

func (s *Server) serveSummary(w http.ResponseWriter, r *http.Request, name string) error {
	recording, err := s.Source.Stream(r.Context(), name, "")
	if err != nil {
		return err
	}
	return writeJSON(w, recording.Summary())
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
