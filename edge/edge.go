// Package edge is a node that pulls streams from a parent and serves them to viewers and to other edges.
package edge

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"
	"time"

	"reeltree/edge/internal/cache"
	"reeltree/internal/delivery"
	"reeltree/internal/lru"
	"reeltree/internal/overlay/link"
	"reeltree/internal/timeline"
	"reeltree/web"
)

// Config is an edge's settings. The tags give the command line's defaults. In a program, HTTP and CacheSize have the
// same defaults when left zero.
type Config struct {
	HTTP      string        `default:":8080" placeholder:"ADDR" help:"Where viewers and other edges connect."`
	Parent    []string      `placeholder:"URL" sep:"," help:"The origin or edge to pull from. Give more than one to fail over between them."`
	Cache     string        `placeholder:"DIR" help:"The folder for segments. The default is a free one under the user's cache folder."`
	CacheSize int64         `type:"size" default:"2GB" placeholder:"SIZE" help:"The most that the cache holds, such as 500MB or 20GB."`
	Drain     time.Duration `default:"1s" help:"How long to keep serving after SIGTERM, with /healthz answering 503."`

	Log *slog.Logger `kong:"-"` // nil means slog.Default()
}

// Validate reports the first setting that cannot work.
func (c Config) Validate() error {
	if len(c.Parent) == 0 {
		return errors.New("an edge needs a parent, such as --parent http://origin.example:8080")
	}
	for _, raw := range c.Parent {
		if _, err := link.ParseURL(raw); err != nil {
			return fmt.Errorf("--parent: %w", err)
		}
	}
	if c.CacheSize < 0 {
		return fmt.Errorf("--cache-size must not be negative; got %d", c.CacheSize)
	}
	return delivery.CheckAddress("--http", c.HTTP)
}

// Edge is an edge whose port is open.
type Edge struct {
	source *source
	server *delivery.Server
	stop   context.CancelFunc
}

// Run runs an edge until ctx ends.
func Run(ctx context.Context, c Config) error {
	e, err := New(c)
	if err != nil {
		return err
	}
	return e.Run(ctx)
}

// New opens the cache and the port. Call Run next: it serves, and releases both.
func New(c Config) (*Edge, error) {
	if err := c.Validate(); err != nil {
		return nil, err
	}
	log := cmp.Or(c.Log, slog.Default())
	segments, err := cache.Open(c.Cache, cmp.Or(c.CacheSize, 2e9), log)
	if err != nil {
		return nil, err
	}
	upstream := &parents{log: log}
	for _, raw := range c.Parent {
		u, _ := link.ParseURL(raw) // Validate has checked it
		upstream.list = append(upstream.list, &parent{Parent: link.NewParent(u)})
	}
	ctx, stop := context.WithCancel(context.Background())
	s := &source{
		streams:  &streams{ctx: ctx, log: log, parents: upstream, pages: timeline.NewPageCache(), followers: map[string]*follower{}},
		cache:    segments,
		spoilers: lru.New[timeline.File, *link.Parent](maxSpoiled, nil),
		keys:     lru.New[timeline.File, []byte](keyCacheSize, nil),
	}
	s.announced = s.prefetch
	server, err := delivery.Listen(cmp.Or(c.HTTP, delivery.DefaultAddress), delivery.Options{
		Source: s, Web: web.Files(), Drain: c.Drain, Log: log, Link: link.Handler(s, log), Live: s.watchedLive,
		Clips: filepath.Join(segments.Dir(), "reeltree-clips"),
	})
	if err != nil {
		stop()
		return nil, errors.Join(err, segments.Close())
	}
	return &Edge{source: s, server: server, stop: stop}, nil
}

// URL returns where the edge can be reached from this machine.
func (e *Edge) URL() string { return e.server.URL() }

// Run serves until ctx ends, and then drains. It can be called once.
func (e *Edge) Run(ctx context.Context) error {
	e.source.log.Info("edge is ready", "http", e.URL(), "cache", e.source.cache.Dir())
	err := e.server.Run(ctx)
	e.stop()
	err = errors.Join(err, e.source.cache.Close())
	for _, p := range e.source.parents.list {
		p.Close()
	}
	return err
}
