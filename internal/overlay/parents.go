package overlay

import (
	"context"
	"time"

	"reeltree/internal/base/fault"
	"reeltree/internal/overlay/link"
	"reeltree/internal/overlay/route"
	"reeltree/internal/timeline"
)

// warmUp is how long after start-up a request waits for the first routes, rather than be told that there is no stream.
const warmUp = 2 * time.Second

var errNoRoute = fault.Upstream("this node has no route to the stream's origin just now")

// Lease is the use of a parent for one recording.
type Lease struct {
	*link.Parent
	Child  link.Child      // how to introduce ourselves
	Ctx    context.Context // ends when the recording is to come from elsewhere
	Origin string          // the name of the recording's origin; empty under a Sole parent
	link   string
}

type lease struct {
	Lease
	revoke context.CancelFunc
}

// Parent returns the parent for a recording, waiting for one until ctx ends.
func (n *Node) Parent(ctx context.Context, key route.Key) (Lease, error) {
	if sole := n.Sole(); sole != nil {
		return Lease{Parent: sole, Child: link.Child{Name: n.name, Insists: true}, Ctx: n.ctx}, nil
	}
	var l Lease
	found := n.await(ctx, func() (leased bool) {
		n.seek(key)
		l, leased = n.lease(key)
		return leased
	})
	defer n.mu.Unlock()
	if !found {
		return Lease{}, errNoRoute
	}
	return l, nil
}

// lease returns the use of a route's parent, if it has one. It is called with n.mu held.
func (n *Node) lease(key route.Key) (_ Lease, leased bool) {
	name, insist := n.router.Parent(key)
	if n.pollers[name] == nil || n.pollers[name].parent == nil {
		return Lease{}, false
	}
	l := n.leases[key]
	if l == nil {
		l = &lease{Lease: Lease{Parent: n.pollers[name].parent, link: name}}
		l.Ctx, l.revoke = context.WithCancel(n.ctx)
		l.Origin, _ = n.originOf(key)
		n.leases[key] = l
		if !key.IsOrigin() {
			n.Log.Info("pulling", "stream", key.Stream, "recording", key.Recording, "parent", name)
		}
	}
	l.Child = link.Child{Name: n.name, Insists: insist}
	return l.Lease, true
}

func (n *Node) updateLeases() {
	for key, l := range n.leases {
		name, _ := n.router.Parent(key)
		poller := n.pollers[name]
		stillParent := name == l.link && poller != nil && poller.parent == l.Parent
		if !stillParent {
			l.revoke()
			delete(n.leases, key)
		}
	}
}

// Shun has a recording come from another parent than l's for a while, if there is one.
func (n *Node) Shun(key route.Key, l Lease) {
	n.update(func() { n.router.Shun(key, l.link, time.Now()) })
}

// Want says that this node is pulling a recording, until release is called.
func (n *Node) Want(key route.Key) (release func()) {
	change := func(by int) {
		n.update(func() {
			n.wants[key] += by
			n.router.Want(key, n.wants[key] > 0)
			if n.wants[key] == 0 {
				delete(n.wants, key)
			}
		})
	}
	change(1)
	return func() { change(-1) }
}

// Recordings returns the recording of a stream that viewers should get, and then the others that are as sound. With
// none, the error says whether the stream is unknown or the node is cut off.
func (n *Node) Recordings(ctx context.Context, stream string) (found []timeline.Summary, err error) {
	if time.Since(n.started) < warmUp {
		var cancel context.CancelFunc
		ctx, cancel = context.WithDeadline(ctx, n.started.Add(warmUp))
		defer cancel()
		n.await(ctx, func() bool { return n.router.Recordings(stream) != nil })
	} else {
		n.mu.Lock()
	}
	defer n.mu.Unlock()
	return n.recordings(stream)
}

// recordings is called with n.mu held.
func (n *Node) recordings(stream string) ([]timeline.Summary, error) {
	if found := n.router.Recordings(stream); found != nil {
		return found, nil
	}
	if !n.router.Connected() && !n.Origin {
		return nil, fault.Upstream("this edge cannot reach any other node")
	}
	return nil, fault.NoStream(stream)
}

// Knows reports whether there is a route to a recording.
func (n *Node) Knows(key route.Key) bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	_, routed := n.originOf(key)
	return routed
}

// IsOriginOf reports whether the node's route to a recording begins at the node itself.
func (n *Node) IsOriginOf(key route.Key) bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	origin, routed := n.originOf(key)
	return routed && origin == n.name
}

// originOf returns where the route to a recording begins, if there is one. It is called with n.mu held.
func (n *Node) originOf(key route.Key) (name string, routed bool) {
	if r := n.router.Route(key); r != nil {
		return r.Path[0], true
	}
	return "", false
}

// Streams lists the streams that the node has a route to.
func (n *Node) Streams() []timeline.Summary {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.router.Streams()
}

// Connected reports whether the node hears from any neighbour. One with a Sole parent does not listen for that.
func (n *Node) Connected() bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.router.Connected()
}
