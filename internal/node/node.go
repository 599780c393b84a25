// Package node builds what an origin and an edge have in common, and runs it: the ports, routing, the streams that are
// held, rosters, the HTTP server and the admin port.
package node

import (
	"context"
	"errors"
	"io/fs"
	"log/slog"
	"maps"
	"net"
	"net/http"
	"slices"
	"sync/atomic"
	"time"

	"reeltree/internal/base/fault"
	"reeltree/internal/clip"
	"reeltree/internal/delivery"
	"reeltree/internal/delivery/ports"
	"reeltree/internal/ops/admin"
	"reeltree/internal/overlay"
	"reeltree/internal/overlay/link"
	"reeltree/internal/swarm"
)

// Options is what any node is made of.
type Options struct {
	Settings
	Clips *clip.Exporter // the node closes it when it stops
	Web   fs.FS
	Log   *slog.Logger
}

// Node is a node whose ports are open. Its parts are in the order that they are made: each needs only those above it.
type Node struct {
	options     Options
	role        role
	credentials link.Credentials

	ports    *ports.Ports
	routing  *overlay.Node
	holdings holdings
	swarm    *swarm.Service
	cluster  cluster
	server   *delivery.Server
	admin    admin.Port

	gathered gathered
	stopping atomic.Bool
}

func newNode(o Options, r role, parents []string) (_ *Node, err error) {
	var opened []func() error
	defer func() {
		if err != nil {
			for _, undo := range slices.Backward(opened) {
				err = errors.Join(err, undo())
			}
		}
	}()
	n := &Node{options: o, role: r}
	if n.credentials, err = overlay.Credentials(o.Cluster, o.SignKey); err != nil {
		return nil, err
	}
	if n.ports, err = ports.Listen(n.portsConfig(), n.credentials.Roots, o.Log); err != nil {
		return nil, err
	}
	opened = append(opened, n.ports.Close)
	if n.routing, err = n.newRouting(parents); err != nil {
		return nil, err
	}
	opened = append(opened, n.routing.Close)
	if n.holdings, err = r.openHoldings(n.routing); err != nil {
		return nil, err
	}
	opened = append(opened, n.holdings.Close)
	if n.swarm, err = swarm.New(o.Sharing, n.routing.Holders); err != nil {
		return nil, err
	}
	n.cluster = n.newCluster()
	opened = append(opened, func() error {
		n.swarm.Close()
		n.cluster.Close()
		return nil
	})
	if n.server, err = n.newServer(); err != nil {
		return nil, err
	}
	opened = append(opened, n.server.Close)
	if n.admin, err = n.newAdmin(); err != nil {
		return nil, err
	}
	return n, nil
}

func (n *Node) newRouting(parents []string) (*overlay.Node, error) {
	return overlay.New(overlay.Options{
		Config:      n.options.Cluster,
		Credentials: n.credentials,
		Parents:     parents,
		URL:         n.ports.URL(),
		Origin:      n.role.isOrigin(),
		Own:         n.role.recordings(),
		Log:         n.options.Log,
	})
}

func (n *Node) newServer() (*delivery.Server, error) {
	o := n.options
	children := link.NewServer(link.ServerOptions{
		Source:  n.holdings,
		Routing: n.routing,
		Keys:    n.credentials.Keys,
		Status:  func() any { return n.status() },
		Report:  n.swarm.ServeForwarded,
		Log:     o.Log,

		Certificate: n.ports.SharedCertificate,
	})
	common := delivery.Options{
		Ports:     n.ports,
		Source:    n.holdings,
		Web:       o.Web,
		SignKeys:  o.SignKey,
		Drain:     o.Drain,
		AccessLog: o.AccessLog,
		Log:       o.Log,
	}
	return delivery.NewNodeServer(common, delivery.NodeParts{
		Steering: n.steering(),
		Children: children,
		Sharing:  n.swarm,
		Clips:    o.Clips,
		Live:     n.holdings.Live,
	})
}

func (n *Node) newAdmin() (admin.Port, error) {
	actions := map[string]admin.Action{
		"POST /api/drain":   func(string) error { return n.setDraining(true) },
		"DELETE /api/drain": func(string) error { return n.setDraining(false) },
	}
	maps.Copy(actions, n.role.actions())
	dashboard := http.HandlerFunc(n.server.ServeDashboard)
	return admin.Listen(n.options.Admin, admin.Options{
		Metrics: n.metrics,
		Status:  n.clusterStatus,
		Pages:   map[string]http.Handler{"GET /{$}": dashboard, "GET /static/": dashboard},
		Actions: actions,
		Calls:   n.role.calls(n.routing),
		Log:     n.options.Log,
	})
}

// URL returns where the node can be reached from this machine.
func (n *Node) URL() string { return n.ports.URL() }

// GossipAddress returns the address that other nodes can join, or "" outside a cluster.
func (n *Node) GossipAddress() string { return n.routing.GossipAddress() }

// Secure returns a listener that speaks TLS with the node's certificate, which it must have.
func (n *Node) Secure(l net.Listener) net.Listener { return n.ports.Secure(l) }

// setDraining sends viewers and children elsewhere, or lets them come back. An origin's children have nowhere else.
func (n *Node) setDraining(draining bool) error {
	if n.stopping.Load() {
		return fault.New(http.StatusConflict, "this node is stopping")
	}
	n.server.SetDraining(draining)
	if !n.role.isOrigin() {
		n.routing.SetLeaving(draining)
	}
	return nil
}

// Run serves until ctx ends. It then hands its children over, drains, and leaves the cluster.
func (n *Node) Run(ctx context.Context) error {
	stopAdmin := n.admin.Start()
	defer stopAdmin()
	if keys := len(n.options.SignKey); keys > 0 {
		n.options.Log.Info("viewers need tokens", "keys", keys)
	}
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	context.AfterFunc(ctx, func() {
		n.stopping.Store(true)
		n.server.SetDraining(true)
	})

	// The server outlasts ctx, since children need it until they have found other parents.
	serving, stopServing := context.WithCancel(context.WithoutCancel(ctx))
	defer stopServing()
	served := make(chan error, 1)
	go func() {
		defer stop() // a server that fails takes the node with it
		served <- n.server.Run(serving)
	}()
	var serveErr error
	routeErr := n.routing.Run(ctx, func() {
		stopServing()
		time.AfterFunc(n.options.Drain, n.swarm.Close) // the reports that it holds would keep the server from finishing
		serveErr = <-served
		n.swarm.Close()
	})
	n.cluster.Close()
	return errors.Join(routeErr, serveErr, n.options.Clips.Close(), n.holdings.Close())
}
