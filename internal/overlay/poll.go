package overlay

import (
	"context"
	"errors"
	"slices"
	"time"

	"reeltree/internal/overlay/link"
	"reeltree/internal/overlay/route"
)

const (
	// pollGap lets a burst of changes become one advert.
	pollGap = 10 * time.Millisecond
	// retryGap is the pause after a poll has failed.
	retryGap = 250 * time.Millisecond
	// askedFor is how long a node with a single parent measures it after a child has asked for routes.
	askedFor = 5 * time.Second
)

// poller polls one link for its routes. Each poll is also the probe that measures it.
type poller struct {
	url    string
	parent *link.Parent // nil while its address is unknown
	cancel context.CancelFunc
}

// Sole returns the node's parent if it can have no other, and otherwise nil. Such a node has nothing to choose, so it
// says nothing to its parent until somebody wants something.
func (n *Node) Sole() *link.Parent {
	if n.group == nil && len(n.static) == 1 {
		for _, parent := range n.static {
			return parent
		}
	}
	return nil
}

func (n *Node) updatePollers() {
	var links []string
	if n.Sole() == nil || time.Since(n.lastAsked) < askedFor {
		links = n.router.Links()
	}
	for name, p := range n.pollers {
		if !slices.Contains(links, name) || p.url != n.urls[name] {
			p.cancel()
			delete(n.pollers, name)
			n.router.Lost(name)
		}
	}
	for _, name := range links {
		if n.pollers[name] != nil {
			continue
		}
		ctx, cancel := context.WithCancel(n.ctx)
		p := &poller{url: n.urls[name], parent: n.static[name], cancel: cancel}
		if u, err := link.ParseURL(p.url); p.parent == nil && err == nil {
			p.parent = link.NewParent(u, n.Credentials)
			context.AfterFunc(ctx, p.parent.Close)
		}
		if n.pollers[name] = p; p.parent == nil {
			n.router.Lost(name) // an ancestor outside the cluster
		} else {
			go n.poll(ctx, name, p.parent)
		}
	}
}

func (n *Node) poll(ctx context.Context, name string, parent *link.Parent) {
	var edition int64
	for failing := false; ; {
		routes, trip, err := parent.Routes(ctx, edition)
		if ctx.Err() != nil {
			return
		}
		if err == nil && n.static[name] == nil && routes.Advert.Name != name {
			err = errors.New("another node answers at its address; check --advertise")
		}
		if failing != (err != nil) {
			if failing = !failing; failing {
				n.Log.Warn("neighbour is failing", "neighbour", name, "url", parent.String(), "err", err)
			} else {
				n.Log.Info("neighbour is back", "neighbour", name)
			}
		}
		gap := pollGap
		if edition = routes.Edition; failing {
			edition, gap = 0, retryGap
			n.update(func() { n.router.Lost(name) })
		} else {
			n.update(func() { n.router.Heard(name, routes.Advert, trip) })
		}
		time.Sleep(gap)
	}
}

// Advert returns this node's advert and its edition, once that is not seen or ctx has ended.
func (n *Node) Advert(ctx context.Context, seen int64) (*route.Advert, int64) {
	n.await(ctx, func() bool {
		n.lastAsked = time.Now()
		return n.edition != seen
	})
	defer n.mu.Unlock()
	return n.router.Advert(), n.edition
}
