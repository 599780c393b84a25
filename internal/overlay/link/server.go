package link

import (
	"context"
	"encoding/json"
	"log/slog"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/go-chi/chi/v5"
	"golang.org/x/time/rate"

	"reeltree/internal/base/fault"
	"reeltree/internal/format/pagefile"
	"reeltree/internal/overlay/route"
	"reeltree/internal/source"
	"reeltree/internal/timeline"
)

const (
	streamsRoute = "/link/streams"
	routesRoute  = "/link/routes"
	statusRoute  = "/link/status"
	reportRoute  = "/link/p2p"
	pagesRoute   = "/link/pages/"
	pageSuffix   = ".m3u8"

	// FilesRoute is where a parent serves segments and keys.
	FilesRoute = "/link/" + timeline.FilesRoute

	// protocolHeader marks a parent's answers, so that another server's 404 is not taken for a missing stream.
	protocolHeader  = "Reeltree-Link"
	protocolVersion = "1"

	// maxWait is the longest poll. It is below the idle limits of common proxies, and of our own server.
	maxWait = 20 * time.Second
)

// Routing is a node's part in the tree.
type Routing interface {
	// Advert returns the node's advert and its edition, once that is not seen or ctx has ended.
	Advert(ctx context.Context, seen int64) (*route.Advert, int64)
	// Search answers a search, or passes it on.
	Search(ctx context.Context, s Search) ([]timeline.Summary, error)
	// OfferAll has each origin advertise as many recordings as a node of the first release can take, for a while.
	OfferAll()
	// Admit counts a child until release is called, which is told whether the child hung up.
	Admit(key route.Key, child Child) (release func(gone bool), err error)
}

// Child is who asks for a timeline.
type Child struct {
	Name    string
	Insists bool // it has nowhere else to go
}

// ServerOptions is what a Server is made of. All but Keys are needed.
type ServerOptions struct {
	Source  source.Followable
	Routing Routing
	Keys    []string // if any, requests must be signed with one of them
	// Status returns the node's account of itself, to be sent as JSON.
	Status func() any
	// Report answers a browser's report that another node has passed on.
	Report func(http.ResponseWriter, *http.Request) error
	Log    *slog.Logger

	// Certificate returns what the node says of a name that many share, to be sent as sealed JSON.
	Certificate func(name, authority string) (any, error)
}

// Server answers children on all of /link/ but FilesRoute, which is served as viewers' files are. Each request must
// pass Verify first.
type Server struct {
	ServerOptions
	http.Handler

	bases          *bases
	firstRelease   firstRelease
	leftOutWarning rate.Sometimes
}

// NewServer returns a server.
func NewServer(o ServerOptions) *Server {
	router := chi.NewRouter()
	s := &Server{
		ServerOptions:  o,
		Handler:        router,
		bases:          newBases(),
		firstRelease:   firstRelease{told: map[route.Key]time.Time{}},
		leftOutWarning: rate.Sometimes{Interval: time.Hour},
	}
	router.Get(streamsRoute, s.answer(s.list))
	router.Get(searchRoute, s.answer(s.search))
	router.Get(streamsRoute+"/{name}", s.answer(s.update))
	router.Get(pagesRoute+"*", s.answer(s.page))
	router.Get(shelvesRoute+"{name}/{id}/{index}", s.answer(s.shelf))
	router.Get(routesRoute, s.answer(s.routes))
	router.Get(statusRoute, s.answer(func(*http.Request) (any, error) { return s.Status(), nil }))
	router.Get(certificateRoute, s.answer(s.certificate))
	router.Post(reportRoute, func(w http.ResponseWriter, r *http.Request) {
		if err := s.Report(w, r); err != nil {
			fault.Write(w, err)
		}
	})
	router.NotFound(s.answer(func(r *http.Request) (any, error) {
		return nil, fault.NotFound("nothing is at %.100q; the link begins at %s", r.URL.Path, streamsRoute)
	}))
	return s
}

// Verify reports whether a request is signed as it must be. It marks the answer as a parent's either way.
func (s *Server) Verify(w http.ResponseWriter, r *http.Request) error {
	w.Header().Set(protocolHeader, protocolVersion)
	if len(s.Keys) == 0 {
		return nil
	}
	return verify(s.Keys, r, time.Now())
}

// answer sends a page as it is, and anything else as JSON.
func (s *Server) answer(get func(*http.Request) (any, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		result, err := get(r)
		if err != nil {
			if fault.Status(err) == http.StatusInternalServerError && r.Context().Err() == nil {
				s.Log.Error("link request failed", "path", r.URL.Path, "err", err)
			}
			fault.Write(w, err)
			return
		}
		if page, ok := result.([]byte); ok {
			w.Header().Set("Content-Type", "application/vnd.apple.mpegurl")
			_, _ = w.Write(page)
			return
		}
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(result)
	}
}

func (s *Server) routes(r *http.Request) (any, error) {
	began := time.Now()
	seen, _ := strconv.ParseInt(r.URL.Query().Get("edition"), 10, 64)
	ctx, cancel := context.WithTimeout(r.Context(), routesWait)
	defer cancel()
	advert, edition := s.Routing.Advert(ctx, seen)
	var routes Routes
	if r.URL.Query().Has("base") {
		base, _ := strconv.ParseInt(r.URL.Query().Get("base"), 10, 64)
		routes = s.bases.answer(advert, base)
	} else {
		routes.Advert = s.advertForFirstRelease(advert)
	}
	routes.Edition = edition
	routes.Held = time.Since(began)
	return routes, nil
}

func (s *Server) advertForFirstRelease(whole *route.Advert) *route.Advert {
	s.Routing.OfferAll()
	advert, leftOut := s.firstRelease.advert(whole, time.Now())
	if leftOut > 0 || len(advert.Routes) == FirstReleaseRoutes {
		s.leftOutWarning.Do(func() {
			s.Log.Warn("a child of the first release has no room for the oldest ended recordings; upgrade it",
				"most", FirstReleaseRoutes)
		})
	}
	return advert
}

// update answers when the recording's version is not the one that the child last saw, or when its wait is over.
func (s *Server) update(r *http.Request) (any, error) {
	name := chi.URLParam(r, "name")
	query := r.URL.Query()
	feed, release, err := s.Source.Follow(r.Context(), name, query.Get("only"))
	if err != nil {
		return nil, err
	}
	defer release()
	child := Child{Name: query.Get("child"), Insists: query.Has("insist")}
	if latest := feed.Latest(); latest != nil && child.Name != "" {
		dismiss, err := s.Routing.Admit(route.Key{Stream: name, Recording: latest.ID}, child)
		if err != nil {
			return nil, err
		}
		defer func() { dismiss(r.Context().Err() != nil) }()
	}
	wait, _ := time.ParseDuration(query.Get("wait"))
	ctx, cancel := context.WithTimeout(r.Context(), min(wait, maxWait))
	defer cancel()
	recording := feed.Wait(ctx, func(r *timeline.Recording) bool { return r.Version() != query.Get("version") })
	if recording == nil {
		return nil, fault.NoStream(name)
	}
	return newUpdate(recording, parsePosition(query)), nil
}

func parsePosition(query url.Values) position {
	p := position{recording: query.Get("recording"), next: map[string]int64{}}
	p.revision, _ = strconv.ParseInt(query.Get("revision"), 10, 64)
	for _, item := range query["next"] {
		name, number, _ := strings.Cut(item, ":")
		if n, err := strconv.ParseInt(number, 10, 64); err == nil {
			p.next[name] = n
		}
	}
	return p
}

// await returns a recording if it has what a child asks for, and otherwise nil. It waits a second, since a child that
// had another parent may know of something a moment before we do. The recording is followed until release is called.
func (s *Server) await(
	r *http.Request, stream, id string, has func(*timeline.Recording) bool,
) (recording *timeline.Recording, release func(), err error) {
	feed, release, err := s.Source.Follow(r.Context(), stream, id)
	if err != nil {
		return nil, nil, err
	}
	ctx, cancel := context.WithTimeout(r.Context(), time.Second)
	defer cancel()
	wanted := func(r *timeline.Recording) bool { return r.ID == id && has(r) }
	recording = feed.Wait(ctx, wanted)
	if recording == nil || !wanted(recording) {
		return nil, release, nil
	}
	return recording, release, nil
}

func (s *Server) page(r *http.Request) (any, error) {
	f, err := timeline.ParseFile(strings.TrimPrefix(r.URL.Path, pagesRoute), pageSuffix)
	if err != nil {
		return nil, err
	}
	recording, release, err := s.await(r, f.Stream, f.Recording, func(r *timeline.Recording) bool {
		x := r.Rendition(f.Rendition)
		return x != nil && f.Number < x.Open.From.Number/timeline.PageLength
	})
	if err != nil {
		return nil, err
	}
	defer release()
	if recording == nil {
		return nil, fault.NotFound("%s is not a closed page", f)
	}
	x := recording.Rendition(f.Rendition)
	page, err := x.Load(r.Context(), f.Number, true)
	if err != nil {
		return nil, err
	}
	return pagefile.Encode(&x.Timeline, page, page.From.Number), nil
}
