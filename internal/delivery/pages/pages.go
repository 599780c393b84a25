// Package pages serves the stream list, the player, the dashboard, and the files that they load.
package pages

import (
	"bytes"
	"fmt"
	"html/template"
	"io/fs"
	"net/http"
	"path"

	"reeltree/internal/base/fault"
	"reeltree/internal/delivery/body"
	"reeltree/internal/format/hls"
	"reeltree/internal/timeline"
)

// contentPolicy keeps a page to its own scripts and the pinned hls.js. Media may be anywhere: see --ts-location.
const contentPolicy = "default-src 'none'; script-src 'self' https://cdn.jsdelivr.net; style-src 'self'; " +
	"img-src 'self'; connect-src * data:; media-src * blob: data:; worker-src blob:; frame-src 'self'; base-uri 'self'"

var staticTypes = map[string]string{
	".js":  "text/javascript; charset=utf-8",
	".css": "text/css; charset=utf-8",
	".svg": "image/svg+xml",
}

// Pages is the content of package web, ready to serve.
type Pages struct {
	templates *template.Template
	static    map[string]*body.Body
}

// Load reads the templates in pages/ and the files in static/.
func Load(web fs.FS) (*Pages, error) {
	static := map[string]*body.Body{}
	err := fs.WalkDir(web, "static", func(name string, _ fs.DirEntry, err error) error {
		if err != nil || staticTypes[path.Ext(name)] == "" {
			return err
		}
		content, err := fs.ReadFile(web, name)
		static[name] = body.New(content)
		return err
	})
	if err != nil {
		return nil, err
	}
	functions := template.FuncMap{
		"embedded": func(name string) bool { return static[name] != nil },
		"escape":   hls.EscapePath,
		"length":   length,
	}
	templates, err := template.New("").Funcs(functions).ParseFS(web, "pages/*.html")
	if err != nil {
		return nil, err
	}
	return &Pages{templates: templates, static: static}, nil
}

// length says how much of a stream can be watched, as a clock would.
func length(s timeline.Summary) string {
	seconds := int(s.End - s.Oldest)
	if seconds < 3600 {
		return fmt.Sprintf("%d:%02d", seconds/60, seconds%60)
	}
	return fmt.Sprintf("%d:%02d:%02d", seconds/3600, seconds/60%60, seconds%60)
}

// Serve answers with a template, filled in from data.
func (p *Pages) Serve(w http.ResponseWriter, r *http.Request, name string, data map[string]any) error {
	var page bytes.Buffer
	if err := p.templates.ExecuteTemplate(&page, name, data); err != nil {
		return err
	}
	w.Header().Set("Content-Security-Policy", contentPolicy)
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	body.New(page.Bytes()).Serve(w, r)
	return nil
}

// ServeStatic answers with a file from static/.
func (p *Pages) ServeStatic(w http.ResponseWriter, r *http.Request, name string) error {
	file := p.static["static/"+name]
	if file == nil {
		return fault.NotFound("the player has no file %.100q", name)
	}
	w.Header().Set("Content-Type", staticTypes[path.Ext(name)])
	file.Serve(w, r)
	return nil
}
