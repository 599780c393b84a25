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
		if n.pollers[name] == nil {
			n.startPoller(name)
		}
	}
}

// startPoller is called with n.mu held.
func (n *Node) startPoller(name string) {
	ctx, cancel := context.WithCancel(n.ctx)
	p := &poller{url: n.urls[name], parent: n.static[name], cancel: cancel}
	n.pollers[name] = p
	if p.parent == nil {
		u, err := link.ParseURL(p.url)
		if err != nil {
			n.router.Lost(name) // an ancestor outside the cluster
			return
		}
		p.parent = link.NewParent(u, n.Credentials)
		context.AfterFunc(ctx, p.parent.Close)
	}
	go n.poll(ctx, name, p.parent)
}

func (n *Node) poll(ctx context.Context, name string, parent *link.Parent) {
	var last link.Routes
	wasFailing := false
	for {
		routes, trip, err := parent.Routes(ctx, last)
		if ctx.Err() != nil {
			return
		}
		if err == nil && n.static[name] == nil && routes.Advert.Name != name {
			err = errors.New("another node answers at its address; check --advertise")
		}
		failing := err != nil
		if failing && !wasFailing {
			n.Log.Warn("neighbour is failing", "neighbour", name, "url", parent.String(), "err", err)
		} else if !failing && wasFailing {
			n.Log.Info("neighbour is back", "neighbour", name)
		}
		wasFailing = failing
		if failing {
			last = link.Routes{}
			n.update(func() { n.router.Lost(name) })
			time.Sleep(retryGap)
		} else {
			last = routes
			n.update(func() { n.hear(name, routes.Advert, trip) })
			time.Sleep(pollGap)
		}
	}
}

// hear is called with n.mu held.
func (n *Node) hear(name string, advert *route.Advert, trip time.Duration) {
	if refused := n.router.Heard(name, advert, trip); refused > 0 {
		n.routesWarning.Do(func() {
			n.Log.Warn("no room for all of a neighbour's routes; live streams come first",
				"neighbour", name, "refused", refused)
		})
	}
}

// Advert returns this node's advert and its edition, once the edition differs from seen or ctx has ended.
func (n *Node) Advert(ctx context.Context, seen int64) (*route.Advert, int64) {
	n.await(ctx, func() bool {
		n.lastAsked = time.Now()
		return n.edition != seen
	})
	defer n.mu.Unlock()
	return n.router.Advert(), n.edition
}
