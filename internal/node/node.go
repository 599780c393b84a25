// Package node puts together what an origin and an edge have in common: the HTTP server, routing, and the relay.
package node

import (
	"context"
	"errors"
	"io/fs"
	"log/slog"
	"time"

	"reeltree/internal/delivery"
	"reeltree/internal/overlay"
	"reeltree/internal/overlay/link"
	"reeltree/internal/overlay/route"
	"reeltree/internal/pop"
	"reeltree/internal/recording"
	"reeltree/internal/relay"
	"reeltree/internal/relay/cache"
	"reeltree/internal/swarm"
	"reeltree/internal/timeline"
)

// Options is what a node is made of. It has a Store, a Cache or both.
type Options struct {
	HTTP           string
	Drain          time.Duration
	MaxConnections int
	Cluster        overlay.Config
	Steering       Steering
	Sharing        swarm.Config
	Parents        []string
	Store          *recording.Store // the node's own recordings
	Cache          *cache.Cache     // for those of others; the node closes it
	Clips          string           // a folder to make clips in
	Web            fs.FS
	Log            *slog.Logger
}

// Node is a node whose ports are open.
type Node struct {
	*delivery.Server
	Routing *overlay.Node
	relay   *relay.Relay
	swarm   *swarm.Service
	pops    *pop.Directory // nil unless it offers other PoPs
}

// New opens the ports. Call Run next.
func New(o Options) (_ *Node, err error) {
	defer func() {
		if err != nil && o.Cache != nil {
			err = errors.Join(err, o.Cache.Close())
		}
	}()
	n := &Node{}
	if n.Server, err = delivery.Listen(o.HTTP, delivery.Options{Web: o.Web, Drain: o.Drain, MaxConnections: o.MaxConnections, Clips: o.Clips, Log: o.Log}); err != nil {
		return nil, err
	}
	if n.swarm, err = swarm.New(o.Sharing, func(name string) ([]*link.Parent, bool) { return n.Routing.Holders(name) }); err != nil {
		return nil, errors.Join(err, n.Close())
	}
	n.Sharing = n.swarm
	routing := overlay.Options{
		Config: o.Cluster, Parents: o.Parents, URL: n.URL(), Log: o.Log,
		Viewers: func(key route.Key) int { return n.Viewers(key.Stream, key.Recording) },
	}
	if o.Store != nil {
		routing.Local = func() []timeline.Summary {
			summaries, _ := o.Store.Streams(context.Background()) // a store always can
			return summaries
		}
	}
	if n.Routing, err = overlay.New(routing); err != nil {
		n.swarm.Close()
		return nil, errors.Join(err, n.Close())
	}
	children := link.Server{Source: o.Store, Routing: n.Routing, Key: o.Cluster.ClusterKey, Report: n.swarm.ServeForwarded, Log: o.Log}
	if n.Source = o.Store; o.Cache != nil {
		n.relay = relay.New(n.Routing, o.Cache, o.Store, o.Log)
		n.Source, n.Live, children.Source = n.relay, n.relay.Live, n.relay
	}
	n.Link = children.Handler
	n.steer(o)
	return n, nil
}

// Run serves until ctx ends. It then hands its children over, drains, and leaves the cluster.
func (n *Node) Run(ctx context.Context) error {
	ctx, fail := context.WithCancel(ctx)
	defer fail()
	serving, stop := context.WithCancel(context.WithoutCancel(ctx))
	defer stop()
	context.AfterFunc(ctx, n.BeginDraining)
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
