// Package delivery answers viewers and children over HTTP, the same on an origin, an edge and ndvr. What each path
// means is in package routes; the handlers are here.
package delivery

import (
	"context"
	"errors"
	"io/fs"
	"log/slog"
	"slices"
	"sync/atomic"
	"time"

	"reeltree/internal/delivery/audience"
	"reeltree/internal/delivery/pages"
	"reeltree/internal/delivery/playlists"
	"reeltree/internal/delivery/ports"
	"reeltree/internal/delivery/routes"
	"reeltree/internal/ops/traffic"
	"reeltree/internal/source"
	"reeltree/internal/timeline"
)

// Options is what every server is made of.
type Options struct {
	Ports     *ports.Ports // the server takes them over
	Source    source.Source
	Web       fs.FS         // the player's files
	SignKeys  []string      // if any, viewers need a token of one of them
	Drain     time.Duration // how long to keep serving, with /healthz failing, once told to stop
	AccessLog string
	Log       *slog.Logger
}

// Server serves a source.
type Server struct {
	ports    *ports.Ports
	source   source.Source
	steering Steering
	gate     gate
	drain    time.Duration
	log      *slog.Logger

	routes   routes.Table // those that have a handler
	handlers map[*routes.Route]handler
	// shortcuts are how the fast path answers a route.
	shortcuts map[*routes.Route]shortcut

	// live is told each time a viewer gets a playlist that is still growing.
	live func(timeline.Place)
	// ownFiles says that the source has Reeltree's own recordings, so their viewers are counted by recording.
	ownFiles bool

	traffic   *traffic.Counter
	audience  *audience.Audience
	playlists *playlists.Cache
	pages     *pages.Pages

	draining atomic.Bool
	stopping context.Context // ends when the ports are about to close
	stop     context.CancelFunc
}

// newServer returns a server with the routes that every role has.
func newServer(o Options, steering Steering) (*Server, error) {
	web, err := pages.Load(o.Web)
	if err != nil {
		return nil, err
	}
	counter, err := traffic.Open(o.AccessLog, o.Log)
	if err != nil {
		return nil, err
	}
	s := &Server{
		ports:     o.Ports,
		source:    o.Source,
		steering:  steering,
		gate:      newGate(o.SignKeys),
		drain:     o.Drain,
		log:       o.Log,
		handlers:  map[*routes.Route]handler{},
		live:      func(timeline.Place) {},
		traffic:   counter,
		audience:  audience.New(),
		playlists: playlists.NewCache(),
		pages:     web,
	}
	s.stopping, s.stop = context.WithCancel(context.Background())
	s.shortcuts = map[*routes.Route]shortcut{
		routes.Playlist: s.hitPlaylist,
		routes.File:     s.hitFile,
	}
	s.handle(routes.Multivariant, s.serveHLS)
	s.handle(routes.Playlist, s.serveDVR)
	s.handle(routes.File, s.serveFile)
	s.handle(routes.Summary, s.serveSummary)
	s.handle(routes.Broadcasts, s.serveBroadcasts)
	s.handle(routes.Summaries, s.serveSummaries)
	s.handle(routes.Steering, s.serveSteering)
	s.handle(routes.PoPs, s.servePoPs)
	s.handle(routes.Health, s.serveHealth)
	s.handle(routes.Index, s.serveIndex)
	s.handle(routes.Wall, s.serveWall)
	s.handle(routes.Static, s.serveStatic)
	return s, nil
}

// handle gives the server a route, while it is being made.
func (s *Server) handle(route *routes.Route, h handler) {
	s.handlers[route] = h
	s.routes = slices.DeleteFunc(routes.All(), func(r *routes.Route) bool { return s.handlers[r] == nil })
}

// URL returns where the server can be reached from this machine.
func (s *Server) URL() string { return s.ports.URL() }

// Traffic returns the counts of what the server has answered.
func (s *Server) Traffic() *traffic.Counter { return s.traffic }

// Viewers returns how many are watching a recording on this server.
func (s *Server) Viewers(stream, recording string) int {
	return s.audience.Of(audience.GroupOf(stream, recording))
}

// SetDraining makes /healthz fail and clients reconnect, or ends that.
func (s *Server) SetDraining(draining bool) { s.draining.Store(draining) }

// Close releases a server that will not be run. Its ports are left to whoever opened them.
func (s *Server) Close() error {
	s.stop()
	return s.traffic.Close()
}

// Run serves until ctx ends, and then drains.
func (s *Server) Run(ctx context.Context) error {
	stopDraining := context.AfterFunc(ctx, func() {
		s.SetDraining(true)
		time.AfterFunc(s.drain, s.stop)
	})
	defer stopDraining()
	go s.audience.Run(s.stopping)
	err := s.ports.Serve(s.stopping, s, s.hit)
	return errors.Join(err, s.Close())
}
