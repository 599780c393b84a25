package overlay

import (
	"net/http"
	"time"

	"reeltree/internal/base/fault"
	"reeltree/internal/overlay/link"
	"reeltree/internal/overlay/route"
)

const (
	// childGap is how long a child keeps its place between two polls.
	childGap = 1500 * time.Millisecond
	// maxAllChildren bounds the children of all streams together. Those that insist are taken past --max-children.
	maxAllChildren = 50_000
)

type childKey struct {
	route.Key
	name string
}

type child struct {
	polls int       // how many it has open
	until time.Time // when it loses its place, if it has none open
}

// Admit counts a child until release is called, and for a moment more unless it has hung up.
func (n *Node) Admit(key route.Key, c link.Child) (release func(gone bool), err error) {
	id := childKey{key, c.Name}
	n.mu.Lock()
	known := n.children[id]
	acceptable := known == nil && namePattern.MatchString(c.Name) && len(n.children) < maxAllChildren
	if acceptable && n.router.Admit(key, c.Name, c.Insists) {
		known = &child{}
		n.children[id] = known
		defer n.update(func() {}) // others must hear at once if that has filled us
	}
	defer n.mu.Unlock()
	if known == nil {
		return nil, fault.New(http.StatusTooManyRequests,
			"this node has all the children that its --max-children allows")
	}
	known.polls++
	return func(gone bool) {
		n.mu.Lock()
		defer n.mu.Unlock()
		known.polls--
		if gone {
			known.until = time.Time{}
		} else {
			known.until = time.Now().Add(childGap)
		}
	}, nil
}

func (n *Node) dismissSilent() {
	for id, c := range n.children {
		if c.polls == 0 && time.Now().After(c.until) {
			delete(n.children, id)
			n.router.Dismiss(id.Key, id.name)
		}
	}
}
