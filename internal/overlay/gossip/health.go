package gossip

import (
	"context"
	"errors"
	"maps"
	"time"
)

const (
	// diagnoseInterval is how long a node may be without an origin, or unheard, before it says so.
	diagnoseInterval = 5 * time.Second
	// complainInterval is how often one matter is logged while it lasts.
	complainInterval = time.Minute
)

// These are shown to anyone who asks for the node's health, so they name no address.
var (
	errNameTaken = errors.New("another node has this one's --name")
	errNotJoined = errors.New("this node has not joined its cluster yet")
	errNoOrigin  = errors.New("this node has not found an origin in its cluster yet")
)

// Unready returns why viewers should not be sent to this node, or nil. A node that has met an origin stays ready
// without one, since it serves what it has. So does one with no seed, for which others may be waiting.
func (g *Group) Unready() error {
	g.mu.Lock()
	defer g.mu.Unlock()
	switch {
	case g.nameErr != nil:
		return g.nameErr
	case g.metOrigin || len(g.Join) == 0:
		return nil
	case g.joined:
		return errNoOrigin
	}
	return errNotJoined
}

// diagnose logs what keeps a new node from working, until nothing does or ctx ends.
func (g *Group) diagnose(ctx context.Context) {
	heard := false
	for pause(ctx, diagnoseInterval) {
		g.mu.Lock()
		metOrigin := g.metOrigin
		g.mu.Unlock()
		others := len(g.others())
		if !metOrigin {
			g.complain("origin", "no origin is in the cluster yet; check --join and --cluster-key", "others", others)
		}
		heard = heard || g.isHeard(ctx)
		if !heard && others > 0 && ctx.Err() == nil {
			const warning = "members' answers do not reach this node; " +
				"open its gossip port for UDP, and behind NAT give --gossip-advertise"
			g.complain("unheard", warning, "gossip", g.ownAddress())
		}
		if heard && metOrigin {
			return
		}
	}
}

// complain logs a warning, unless one about the same matter was logged within complainInterval.
func (g *Group) complain(matter, message string, args ...any) {
	g.mu.Lock()
	maps.DeleteFunc(g.complained, func(_ string, at time.Time) bool { return time.Since(at) > complainInterval })
	_, recent := g.complained[matter]
	if !recent {
		g.complained[matter] = time.Now()
	}
	g.mu.Unlock()
	if !recent {
		g.Log.Warn(message, args...)
	}
}
