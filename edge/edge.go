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

	"reeltree/internal/clip"
	"reeltree/internal/node"
	"reeltree/internal/ops/admin"
	"reeltree/internal/overlay"
	"reeltree/internal/overlay/link"
	"reeltree/internal/relay/cache"
	"reeltree/internal/security/certs"
	"reeltree/internal/swarm"
	"reeltree/web"
)

const defaultCacheSize = 2e9

// Config is an edge's settings. The tags give the command line's defaults. In a program, HTTP and CacheSize have the
// same defaults when left zero.
type Config struct {
	HTTP      string        `default:":8080" placeholder:"ADDR" help:"Where viewers and other edges connect."`
	Parent    []string      `placeholder:"URL" sep:"," help:"The origin or edge to pull from. With several, each stream comes from the best."`
	Cache     string        `placeholder:"DIR" help:"The folder for segments. The default is a free one under the user's cache folder."`
	CacheSize int64         `type:"size" default:"2GB" placeholder:"SIZE" help:"The most that the cache holds, such as 500MB or 20GB."`
	ClipSpace int64         `type:"size" placeholder:"SIZE" help:"The most that clips take in the cache's folder, beside --cache-size. One clip may be a quarter of it. The default, and the most, is 16GiB."`
	Drain     time.Duration `default:"1s" help:"How long to keep serving after SIGTERM, with /healthz answering 503."`

	MaxConnections int      `placeholder:"N" help:"Past this many HTTP connections, new viewers get a 503. The default is what the limit on open files allows."`
	TrustedProxy   []string `placeholder:"CIDR" help:"Believe X-Forwarded-For and the PROXY protocol from this network or address. Repeatable."`

	SignKey []string `group:"Who may watch" placeholder:"SECRET" sep:"none" help:"Let viewers in only with a token from \"reeltree sign\". Give two during a rotation."`

	Cluster   Cluster  `embed:"" group:"Cluster"`
	Steering  Steering `embed:"" group:"Steering"`
	Sharing   Sharing  `embed:"" group:"Sharing between viewers"`
	TLS       TLS      `embed:"" group:"TLS"`
	Admin     Admin    `embed:"" group:"Operating"`
	AccessLog string   `group:"Operating" placeholder:"FILE" help:"Append a line of JSON for each request; - is standard output."`

	Log *slog.Logger `kong:"-"` // nil means slog.Default()
}

// Cluster is the settings of a node in a cluster.
type Cluster = overlay.Config

// Steering is the settings by which viewers are sent to a node.
type Steering = node.Steering

// Sharing is the settings for sharing between viewers.
type Sharing = swarm.Config

// TLS is the settings for HTTPS and its certificate.
type TLS = certs.Config

// Admin is the settings of the operator's port.
type Admin = admin.Config

func (c Config) shared() node.Settings {
	return node.Settings{
		HTTP:           c.HTTP,
		Drain:          c.Drain,
		MaxConnections: c.MaxConnections,
		TrustedProxy:   c.TrustedProxy,
		AccessLog:      c.AccessLog,
		SignKey:        c.SignKey,
		Cluster:        c.Cluster,
		Steering:       c.Steering,
		Sharing:        c.Sharing,
		TLS:            c.TLS,
		Admin:          c.Admin,
	}
}

// Validate reports the first setting that cannot work.
func (c Config) Validate() error {
	if len(c.Parent) == 0 && !c.Cluster.Clustered() {
		return errors.New("an edge needs a parent or a cluster: " +
			"--parent http://origin.example:8080, or --join origin.example:7946")
	}
	for _, raw := range c.Parent {
		if _, err := link.ParseURL(raw); err != nil {
			return fmt.Errorf("--parent: %w", err)
		}
	}
	if c.CacheSize < 0 {
		return fmt.Errorf("--cache-size must not be negative; got %d", c.CacheSize)
	}
	if c.ClipSpace < 0 {
		return fmt.Errorf("--clip-space must not be negative; got %d", c.ClipSpace)
	}
	return c.shared().Check(false)
}

// Edge is an edge whose port is open.
type Edge struct {
	node  *node.Node
	cache string
	log   *slog.Logger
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
	segments, err := cache.Open(c.Cache, cmp.Or(c.CacheSize, defaultCacheSize), log)
	if err != nil {
		return nil, err
	}
	clips := clip.NewExporterWithin(filepath.Join(segments.Dir(), "reeltree-clips"), cmp.Or(c.ClipSpace, clip.MaxSpace))
	options := node.Options{Settings: c.shared(), Clips: clips, Web: web.Files(), Log: log}
	n, err := node.NewEdge(options, c.Parent, segments)
	if err != nil {
		return nil, err
	}
	return &Edge{node: n, cache: segments.Dir(), log: log}, nil
}

// URL returns where the edge can be reached from this machine.
func (e *Edge) URL() string { return e.node.URL() }

// GossipAddress returns the address that other nodes can join, or "" outside a cluster.
func (e *Edge) GossipAddress() string { return e.node.GossipAddress() }

// Run serves until ctx ends. It then hands its children over, and drains. It can be called once.
func (e *Edge) Run(ctx context.Context) error {
	e.log.Info("edge is ready", "http", e.URL(), "cache", e.cache)
	return e.node.Run(ctx)
}
