// Package delivery is the HTTP server that viewers talk to, the same on an origin, an edge and ndvr.
package delivery

import (
	"cmp"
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
	"reeltree/internal/delivery/front"
	"reeltree/internal/timeline"
)

const (
	maxHeaderBytes = 32 << 10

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

// Options is what a server is made of. Source, Link, Live, Sharing and Steering may be set between Listen and Run.
type Options struct {
	Source Source
	Web    fs.FS         // the player's files
	Drain  time.Duration // how long to keep serving, with /healthz failing, once told to stop
	Log    *slog.Logger

	// MaxConnections bounds the connections; 0 means as many as there are descriptors for.
	MaxConnections int

	// Link, if set, returns the handler for children under /link/, given the one for their files.
	Link func(files http.Handler) http.Handler
	// Clips, if set, is a folder in which the server may make clips. It empties it.
	Clips string
	// Live, if set, is told each time a viewer gets a playlist that is still growing.
	Live func(timeline.Place)

	// Sharing, if set, answers browsers that would share.
	Sharing Sharing

	Steering Steering
}

// Server serves one port.
type Server struct {
	Options
	front     *front.Front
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
	s := &Server{Options: o, playlists: newPlaylists(), pages: pages}
	s.front = front.New(listener, o.MaxConnections, s.hit)
	s.audience.seen = map[viewer]time.Time{}
	if o.Clips != "" {
		s.clips = clip.NewExporter(o.Clips, s.readFile)
	}
	return s, nil
}

// URL returns where the server can be reached from this machine.
func (s *Server) URL() string { return "http://" + LocalAddress(s.front) }

// Close closes the port of a server that will not be run.
func (s *Server) Close() error { return s.front.Close() }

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
		ReadTimeout:    front.HeaderTimeout,
		WriteTimeout:   front.AnswerTimeout,
		IdleTimeout:    front.IdleTimeout,
		MaxHeaderBytes: maxHeaderBytes,
		ErrorLog:       slog.NewLogLogger(s.Log.Handler(), slog.LevelWarn),
	}
	front.Attach(server)
	go s.front.Run()
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(s.front) }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}

	s.BeginDraining()
	server.SetKeepAlivesEnabled(false)
	time.Sleep(s.Drain)
	stop()
	deadline := time.Now().Add(finishTimeout)
	defer s.front.Finish(deadline)
	finish, cancel := context.WithDeadline(context.WithoutCancel(ctx), deadline)
	defer cancel()
	if err := server.Shutdown(finish); !errors.Is(err, context.DeadlineExceeded) {
		return cmp.Or(err, s.front.Close()) // it has not closed a port that it had yet to serve
	}
	return server.Close()
}
