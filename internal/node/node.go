// Package node puts together what an origin and an edge have in common: the HTTP server, routing, the relay, rosters
// and the admin port.
package node

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"log/slog"
	"net/http"
	"slices"
	"sync/atomic"
	"time"

	"reeltree/internal/base/fault"
	"reeltree/internal/delivery"
	"reeltree/internal/ops/admin"
	"reeltree/internal/ops/status"
	"reeltree/internal/overlay"
	"reeltree/internal/overlay/link"
	"reeltree/internal/overlay/route"
	"reeltree/internal/pop"
	"reeltree/internal/recording"
	"reeltree/internal/relay"
	"reeltree/internal/relay/cache"
	"reeltree/internal/security/certs"
	"reeltree/internal/security/token"
	"reeltree/internal/swarm"
	"reeltree/internal/timeline"
)

// Settings is the part of a Config that origins and edges share.
type Settings struct {
	HTTP           string
	Drain          time.Duration
	MaxConnections int
	AccessLog      string
	SignKey        []string

	Cluster  overlay.Config
	Steering Steering
	Sharing  swarm.Config
	TLS      certs.Config
	Admin    admin.Config
}

// Check reports the first setting that cannot work. otherTLS says that there is a TLS port besides HTTPS.
func (s Settings) Check(otherTLS bool) error {
	return cmp.Or(delivery.Check(s.HTTP, s.TLS.HTTPS, s.MaxConnections), token.CheckKeys(s.SignKey),
		s.Cluster.Check(), s.Steering.Check(), s.Sharing.Check(), s.TLS.Check(otherTLS), s.Admin.Check())
}

// Options is what a node is made of. It has a Store, a Cache or both.
type Options struct {
	Settings
	Parents    []string
	Store      *recording.Store          // the node's own recordings
	Publishers func() []status.Publisher // who is writing those; it may be nil
	Fed        func(stream string) bool  // whether anyone is writing one; it may be nil
	Cache      *cache.Cache              // for those of others; the node closes it
	Clips      string                    // a folder to make clips in
	Web        fs.FS
	Log        *slog.Logger
}

// Node is a node whose ports are open.
type Node struct {
	*delivery.Server
	Routing *overlay.Node
	Admin   *admin.Server

	options     Options
	credentials link.Credentials
	relay       *relay.Relay // nil without a cache
	swarm       *swarm.Service
	pops        *pop.Directory // nil unless it offers other PoPs
	cluster     gathered
	stopping    atomic.Bool
}

// New opens the ports. Call Run next.
func New(o Options) (_ *Node, err error) {
	var opened []func() error
	defer func() {
		for _, undo := range slices.Backward(opened) {
			if err != nil {
				err = errors.Join(err, undo())
			}
		}
	}()
	if o.Cache != nil {
		opened = append(opened, o.Cache.Close)
	}
	n := &Node{options: o}
	if n.credentials, err = overlay.Credentials(o.Cluster, o.SignKey); err != nil {
		return nil, err
	}
	n.Server, err = delivery.Listen(cmp.Or(o.HTTP, delivery.DefaultAddress), delivery.Options{
		Web: o.Web, Drain: o.Drain, MaxConnections: o.MaxConnections, Clips: o.Clips, Log: o.Log,
		SignKeys: o.SignKey, TLS: o.TLS, Roots: n.credentials.Roots, AccessLog: o.AccessLog,
	})
	if err != nil {
		return nil, err
	}
	opened = append(opened, n.Close)
	if n.swarm, err = swarm.New(o.Sharing, func(name string) ([]*link.Parent, bool) { return n.Routing.Holders(name) }); err != nil {
		return nil, err
	}
	opened = append(opened, func() error { n.swarm.Close(); return nil })
	if n.Admin, err = admin.Listen(o.Admin, n.metrics, n.clusterStatus, o.Log); err != nil {
		return nil, err
	}
	opened = append(opened, n.Admin.Close)
	if n.Routing, err = overlay.New(n.routingOptions()); err != nil {
		return nil, err
	}
	n.connect()
	return n, nil
}

func (n *Node) routingOptions() overlay.Options {
	o := n.options
	routing := overlay.Options{
		Config: o.Cluster, Credentials: n.credentials, Parents: o.Parents, URL: n.URL(), Log: o.Log,
		Viewers: func(key route.Key) int { return n.Viewers(key.Stream, key.Recording) },
	}
	if o.Store != nil {
		routing.Local = n.offers
	}
	return routing
}

// offers returns the recordings that the node is the origin of.
func (n *Node) offers() []timeline.Summary {
	summaries, _ := n.options.Store.Streams(context.Background()) // a store always can
	if fed := n.options.Fed; fed != nil {
		for i, s := range summaries {
			summaries[i].Idle = s.Live && !fed(s.Name)
		}
	}
	return summaries
}

// connect gives the server and the admin port what they serve.
func (n *Node) connect() {
	o := n.options
	children := link.Server{
		Source: o.Store, Routing: n.Routing, Keys: n.credentials.Keys, Report: n.swarm.ServeForwarded, Status: func() any { return n.status() }, Log: o.Log,
	}
	if n.Source = o.Store; o.Cache != nil {
		n.relay = relay.New(n.Routing, o.Cache, o.Store, o.Log)
		n.Source, n.Live, children.Source = n.relay, n.relay.Live, n.relay
	}
	n.Link, n.Sharing = children.Handler, n.swarm
	n.steer(o)
	n.Admin.Handle("GET /{$}", n.Dashboard())
	n.Admin.Handle("GET /static/", n.Dashboard())
	n.Admin.Action("POST /api/drain", func(string) error { return n.setDraining(true) })
	n.Admin.Action("DELETE /api/drain", func(string) error { return n.setDraining(false) })
}

// setDraining sends viewers and children elsewhere, or lets them come back. An origin's children have nowhere else.
func (n *Node) setDraining(draining bool) error {
	if n.stopping.Load() {
		return fault.New(http.StatusConflict, "this node is stopping")
	}
	if n.SetDraining(draining); n.options.Store == nil {
		n.Routing.SetLeaving(draining)
	}
	return nil
}

// Run serves until ctx ends. It then hands its children over, drains, and leaves the cluster.
func (n *Node) Run(ctx context.Context) error {
	defer n.Admin.Start()()
	if len(n.SignKeys) > 0 {
		n.Log.Info("viewers need tokens", "keys", len(n.SignKeys))
	}
	ctx, fail := context.WithCancel(ctx)
	defer fail()
	serving, stop := context.WithCancel(context.WithoutCancel(ctx))
	defer stop()
	context.AfterFunc(ctx, func() {
		n.stopping.Store(true)
		n.SetDraining(true)
	})
	served := make(chan error, 1)
	go func() {
		defer fail()
		served <- n.Server.Run(serving)
	}()
	var err error
	routed := n.Routing.Run(ctx, func() {
		stop()
		time.AfterFunc(n.Drain, n.swarm.Close) // the reports that it holds would keep the server from finishing
		err = <-served
		n.swarm.Close()
	})
	if n.pops != nil {
		n.pops.Close()
	}
	if n.relay != nil {
		err = errors.Join(err, n.relay.Close())
	}
	return errors.Join(routed, err)
}
