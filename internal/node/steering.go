package node

import (
	"context"
	"errors"
	"fmt"

	"reeltree/internal/delivery"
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
	if u, err := link.ParseURL(s.PublicURL); s.PublicURL != "" && (err != nil || u.User != nil) {
		return errors.New("--public-url must be where viewers reach this node, such as https://edge-1.example")
	}
	return nil
}

func (n *Node) steer(o Options) {
	s := delivery.Steering{Name: n.Routing.Self(), Role: pop.Edge, Capacity: o.Steering.Capacity}
	if u, err := link.ParseURL(o.Steering.PublicURL); err == nil {
		s.PublicURL = u.String()
	}
	switch {
	case o.Steering.NoSteering:
		s.Role = pop.Private
	case o.Store != nil:
		s.Role = pop.Origin
	}
	if o.Store == nil {
		s.Adrift = n.relay.Adrift
	}
	if o.Cluster.Clustered() && !o.Steering.NoSteering {
		n.pops = pop.NewDirectory(n.Routing.Others, n.credentials.Roots)
		s.Others, s.Sampled, s.Advertised = n.pops.Others, n.pops.Sampled, n.Routing.Advertised()
		s.Fed = func(ctx context.Context, stream string) []string {
			recordings, _ := n.Routing.Recordings(ctx, stream) // with none, none is fed
			return timeline.Fed(recordings)
		}
	}
	n.Steering = s
}
