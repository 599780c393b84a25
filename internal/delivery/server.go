// Package delivery is the HTTP server that viewers talk to, the same on an origin, an edge and ndvr.
package delivery

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"net/http"
	"sync/atomic"
	"time"

	"reeltree/internal/clip"
	"reeltree/internal/timeline"
)

const (
	headerTimeout  = 10 * time.Second
	idleTimeout    = 2 * time.Minute
	maxHeaderBytes = 32 << 10

	// A response gets answerTimeout, and for a large body as much more as slowestViewer needs.
	answerTimeout = 30 * time.Second
	slowestViewer = 8 << 10 // bytes a second

	// finishTimeout is how long responses under way may take once the port has closed.
	finishTimeout = 5 * time.Second
)

// Source is where a server gets what it serves. Errors from package fault are passed on to the viewer.
type Source interface {
	// Streams lists the streams by name.
	Streams(ctx context.Context) ([]timeline.Summary, error)
	// Stream returns the current state of one recording of a stream, or with no id, of the source's choice of them.
	Stream(ctx context.Context, name, id string) (*timeline.Recording, error)
	// Open opens what is at path under timeline.FilesRoute. Unless whole is set, the content may still be arriving.
	Open(ctx context.Context, path string, whole bool) (File, error)
}

// Options is what a server is made of. Source, Link and Live may be set between Listen and Run.
type Options struct {
	Source Source
	Web    fs.FS         // the player's files
	Drain  time.Duration // how long to keep serving, with /healthz failing, once told to stop
	Log    *slog.Logger

	// Link, if set, returns the handler for children under /link/, given the one for their files.
	Link func(files http.Handler) http.Handler
	// Clips, if set, is a folder in which the server may make clips. It empties it.
	Clips string
	// Live, if set, is told each time a viewer gets a playlist that is still growing.
	Live func(timeline.Place)
}

// Server serves one port.
type Server struct {
	Options
	listener  net.Listener
	playlists *playlists
	pages     *pages
	clips     *clip.Exporter
	audience  audience
	draining  atomic.Bool
}

// Listen opens the port. Connections wait there until Run.
func Listen(addr string, o Options) (*Server, error) {
	pages, err := newPages(o.Web)
	if err != nil {
		return nil, err
	}
	listener, err := net.Listen("tcp", addr)
	if err != nil {
		return nil, fmt.Errorf("%w; choose another address with --http", err)
	}
	s := &Server{Options: o, listener: listener, playlists: newPlaylists(), pages: pages}
	s.audience.seen = map[viewer]time.Time{}
	if o.Clips != "" {
		s.clips = clip.NewExporter(o.Clips, s.readFile)
	}
	return s, nil
}

// URL returns where the server can be reached from this machine.
func (s *Server) URL() string { return "http://" + LocalAddress(s.listener) }

// Close closes the port of a server that will not be run.
func (s *Server) Close() error { return s.listener.Close() }

// BeginDraining makes /healthz fail, ahead of the end of Run's context.
func (s *Server) BeginDraining() { s.draining.Store(true) }

// Run serves until ctx ends, and then drains.
func (s *Server) Run(ctx context.Context) (err error) {
	if s.clips != nil {
		defer func() { err = errors.Join(err, s.clips.Close()) }()
	}
	stopping, stop := context.WithCancel(context.WithoutCancel(ctx))
	defer stop()
	server := &http.Server{
		Handler:        s.routes(stopping),
		ReadTimeout:    headerTimeout,
		WriteTimeout:   answerTimeout,
		IdleTimeout:    idleTimeout,
		MaxHeaderBytes: maxHeaderBytes,
		ErrorLog:       slog.NewLogLogger(s.Log.Handler(), slog.LevelWarn),
	}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(s.listener) }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}

	s.BeginDraining()
	server.SetKeepAlivesEnabled(false)
	time.Sleep(s.Drain)
	stop()
	finish, cancel := context.WithTimeout(context.WithoutCancel(ctx), finishTimeout)
	defer cancel()
	if err := server.Shutdown(finish); !errors.Is(err, context.DeadlineExceeded) {
		return err
	}
	return server.Close()
}
