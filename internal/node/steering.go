package node

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"reeltree/internal/delivery"
	"reeltree/internal/overlay"
	"reeltree/internal/overlay/gossip"
	"reeltree/internal/overlay/link"
	"reeltree/internal/pop"
	"reeltree/internal/timeline"
)

// Steering is the settings by which viewers are sent to a node.
type Steering struct {
	Capacity   int    `placeholder:"VIEWERS" help:"With this many viewers the node is full, and newcomers are steered elsewhere. The default is --max-connections."`
	PublicURL  string `placeholder:"URL" help:"Where viewers reach this node, if not where other nodes do."`
	NoSteering bool   `help:"Send no viewers to this node, and none from it to others."`
}

// Check reports the first setting that cannot work.
func (s Steering) Check() error {
	if s.Capacity < 0 {
		return fmt.Errorf("--capacity must be 1 or more; got %d", s.Capacity)
	}
	if s.PublicURL == "" {
		return nil
	}
	if u, err := link.ParseURL(s.PublicURL); err != nil || u.User != nil {
		return errors.New("--public-url must be where viewers reach this node, such as https://edge-1.example")
	}
	return nil
}

func (n *Node) steering() delivery.Steering {
	settings := n.options.Steering
	s := delivery.Steering{
		Name:     n.routing.Self(),
		Role:     pop.Edge,
		Capacity: settings.Capacity,
		Adrift:   n.holdings.Adrift,
		Cluster:  n.cluster,
	}
	if u, err := link.ParseURL(settings.PublicURL); err == nil {
		s.PublicURL = u.String()
	}
	switch {
	case settings.NoSteering:
		s.Role = pop.Private
	case n.role.isOrigin():
		s.Role = pop.Origin
	}
	return s
}

// cluster is what the node knows of other PoPs.
type cluster interface {
	delivery.Cluster
	Close()
}

func (n *Node) newCluster() cluster {
	if !n.options.Cluster.Clustered() || n.options.Steering.NoSteering {
		return alone{routing: n.routing}
	}
	return members{Directory: pop.NewDirectory(n.routing.Others, n.credentials.Roots), routing: n.routing}
}

type alone struct {
	delivery.Alone
	routing *overlay.Node
}

func (alone) Close()           {}
func (a alone) Unready() error { return a.routing.Unready() }

// members offers the other members of the node's cluster.
type members struct {
	*pop.Directory
	routing *overlay.Node
}

func (members) Steers() bool         { return true }
func (m members) Advertised() string { return m.routing.Advertised() }
func (m members) Unready() error     { return m.routing.Unready() }

// Others leaves out the PoPs on loopback, which would be the viewer's own machine, unless all the cluster is there.
func (m members) Others() []pop.PoP {
	pops := m.Directory.Others()
	onLoopback := func(p pop.PoP) bool { return gossip.OnLoopback(p.URL) }
	if !slices.ContainsFunc(pops, onLoopback) || m.routing.AllOnLoopback() {
		return pops
	}
	return slices.DeleteFunc(slices.Clone(pops), onLoopback)
}

func (m members) Fed(ctx context.Context, stream string) []string {
	recordings, _ := m.routing.Recordings(ctx, stream) // with none, none is fed
	return timeline.Fed(recordings)
}
