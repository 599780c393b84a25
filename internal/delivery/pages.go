package delivery

import (
	"bytes"
	"fmt"
	"html/template"
	"io/fs"
	"net/http"
	"path"
	"strings"

	"reeltree/internal/base/fault"
	"reeltree/internal/format/hls"
	"reeltree/internal/security/token"
	"reeltree/internal/timeline"
)

// contentPolicy keeps a page to its own scripts and the pinned hls.js. Media may be anywhere: see --ts-location.
const contentPolicy = "default-src 'none'; script-src 'self' https://cdn.jsdelivr.net; style-src 'self'; img-src 'self'; " +
	"connect-src * data:; media-src * blob: data:; worker-src blob:; frame-src 'self'; base-uri 'self'"

var staticTypes = map[string]string{
	".js":  "text/javascript; charset=utf-8",
	".css": "text/css; charset=utf-8",
	".svg": "image/svg+xml",
}

// pages is the stream list, the player, and the files that they load.
type pages struct {
	templates *template.Template
	static    map[string]*body
}

func newPages(web fs.FS) (*pages, error) {
	p := &pages{static: map[string]*body{}}
	err := fs.WalkDir(web, "static", func(name string, _ fs.DirEntry, err error) error {
		if err != nil || staticTypes[path.Ext(name)] == "" {
			return err
		}
		content, err := fs.ReadFile(web, name)
		p.static[name] = newBody(content)
		return err
	})
	if err != nil {
		return nil, err
	}
	p.templates, err = template.New("").Funcs(template.FuncMap{
		"embedded": func(name string) bool { return p.static[name] != nil },
		"escape":   hls.EscapePath,
		"length":   length,
	}).ParseFS(web, "pages/*.html")
	return p, err
}

// length says how much of a stream can be watched, as a clock would.
func length(s timeline.Summary) string {
	seconds := int(s.End - s.Oldest)
	if seconds < 3600 {
		return fmt.Sprintf("%d:%02d", seconds/60, seconds%60)
	}
	return fmt.Sprintf("%d:%02d:%02d", seconds/3600, seconds/60%60, seconds%60)
}

func (p *pages) serve(w http.ResponseWriter, r *http.Request, name string, data map[string]any) error {
	var page bytes.Buffer
	if err := p.templates.ExecuteTemplate(&page, name, data); err != nil {
		return err
	}
	w.Header().Set("Content-Security-Policy", contentPolicy)
	newBody(page.Bytes()).serve(w, r, "text/html; charset=utf-8", "no-cache")
	return nil
}

func (s *Server) serveIndex(w http.ResponseWriter, r *http.Request, _ string) error {
	streams, err := s.streams(r)
	private := fault.Status(err) == http.StatusForbidden
	if private && tokenOf(r) != "" {
		return err
	}
	return s.pages.serve(w, r, "index.html", map[string]any{"Root": "./", "Streams": streams, "Private": private, "Unreachable": err != nil})
}

// serveWatch serves the player for any name, since a viewer may well arrive before the stream does.
func (s *Server) serveWatch(w http.ResponseWriter, r *http.Request, name string) error {
	if name == "" {
		return fault.NotFound("/watch/ needs a stream's name after it; / lists the streams")
	}
	return s.pages.serve(w, r, "watch.html", map[string]any{"Root": root(name), "Name": name, "Clips": s.clips != nil, "Embedded": r.URL.Query().Has("embed")})
}

// maxWall is as many players as a desktop can decode for.
const maxWall = 16

// serveWall puts players side by side: for the streams and tokens in the query, or else for all that are live.
func (s *Server) serveWall(w http.ResponseWriter, r *http.Request, _ string) error {
	type player struct{ Name, Token string }
	var players []player
	query := r.URL.Query()
	for _, name := range query["stream"] {
		players = append(players, player{Name: name})
	}
	for _, t := range query["token"] {
		players = append(players, player{token.Stream(t), t})
	}
	if len(players) > maxWall {
		return fault.Invalid("a wall has at most %d streams; got %d", maxWall, len(players))
	}
	if players == nil {
		streams, _ := s.streams(r) // the page says that there are none
		for _, stream := range streams {
			if stream.Live && len(players) < maxWall {
				players = append(players, player{Name: stream.Name})
			}
		}
	}
	return s.pages.serve(w, r, "wall.html", map[string]any{"Root": "./", "Players": players, "PoPs": strings.Join(query["pops"], ",")})
}

// Dashboard returns the handler for the operator's page at /, and for what that loads.
func (s *Server) Dashboard() http.Handler {
	return s.adapt("/", func(w http.ResponseWriter, r *http.Request, rest string) error {
		if name, ok := strings.CutPrefix(rest, "static/"); ok {
			return s.serveStatic(w, r, name)
		}
		return s.pages.serve(w, r, "dashboard.html", map[string]any{"Root": "./"})
	})
}

func (s *Server) serveStatic(w http.ResponseWriter, r *http.Request, name string) error {
	file := s.pages.static["static/"+name]
	if file == nil {
		return fault.NotFound("the player has no file %.100q", name)
	}
	file.serve(w, r, staticTypes[path.Ext(name)], "no-cache")
	return nil
}
