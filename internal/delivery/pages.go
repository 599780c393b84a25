package delivery

import (
	"net/http"
	"strings"

	"reeltree/internal/base/fault"
	"reeltree/internal/delivery/routes"
	"reeltree/internal/security/token"
)

// maxWall is as many players as a desktop can decode for.
const maxWall = 16

func (s *Server) serveIndex(w http.ResponseWriter, r *http.Request, t target) error {
	streams, next, err := s.visibleStreams(r, t)
	private := fault.Status(err) == http.StatusForbidden
	if private && t.token != "" || fault.Status(err) == http.StatusBadRequest {
		return err
	}
	return s.pages.Serve(w, r, "index.html", map[string]any{
		"Root":        "./",
		"Streams":     streams,
		"Next":        next,
		"Private":     private,
		"Unreachable": err != nil,
	})
}

// watchPage serves the player for any name, since a viewer may well arrive before the stream does.
func (s *Server) watchPage(offerClips bool) handler {
	return func(w http.ResponseWriter, r *http.Request, t target) error {
		if t.stream() == "" {
			return fault.NotFound("/watch/ needs a stream's name after it; / lists the streams")
		}
		return s.pages.Serve(w, r, "watch.html", map[string]any{
			"Root":     routes.Root(t.stream()),
			"Name":     t.stream(),
			"Clips":    offerClips,
			"Embedded": r.URL.Query().Has("embed"),
		})
	}
}

// serveWall puts players side by side: for the streams and tokens in the query, or else for all that are live.
func (s *Server) serveWall(w http.ResponseWriter, r *http.Request, t target) error {
	type player struct{ Name, Token string }
	var players []player
	query := r.URL.Query()
	for _, name := range query["stream"] {
		players = append(players, player{Name: name})
	}
	for _, signature := range query["token"] {
		players = append(players, player{Name: token.Stream(signature), Token: signature})
	}
	if len(players) > maxWall {
		return fault.Invalid("a wall has at most %d streams; got %d", maxWall, len(players))
	}
	if players == nil {
		streams, _, _ := s.visibleStreams(r, t) // on failure, the page says that there are none
		for _, stream := range streams {
			if stream.Live && len(players) < maxWall {
				players = append(players, player{Name: stream.Name})
			}
		}
	}
	return s.pages.Serve(w, r, "wall.html", map[string]any{
		"Root":    "./",
		"Players": players,
		"PoPs":    strings.Join(query["pops"], ","),
	})
}

func (s *Server) serveStatic(w http.ResponseWriter, r *http.Request, t target) error {
	return s.pages.ServeStatic(w, r, t.rest)
}

// ServeDashboard serves the operator's page at /, and what that loads from /static/. It is for the admin port.
func (s *Server) ServeDashboard(w http.ResponseWriter, r *http.Request) {
	setCaching(w.Header(), routes.Static, routes.Content{})
	var err error
	if name, ok := strings.CutPrefix(r.URL.Path, "/static/"); ok {
		err = s.pages.ServeStatic(w, r, name)
	} else {
		err = s.pages.Serve(w, r, "dashboard.html", map[string]any{"Root": "./"})
	}
	if err != nil {
		s.fail(w, r, err)
	}
}
