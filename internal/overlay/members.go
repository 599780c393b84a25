package overlay

import (
	"cmp"
	"context"
	"slices"

	"reeltree/internal/overlay/link"
	"reeltree/internal/overlay/route"
	"reeltree/internal/timeline"
)

// maxHolders is how many members are tried for a name before a node holds it itself.
const maxHolders = 8

// Holders returns the nodes that come before this one as the holder of something that all must agree on. Members rank
// each other by a hash of its name, and their choice is final. Outside a cluster it is passed up to the parents.
func (n *Node) Holders(name string) (nodes []*link.Parent, final bool) {
	if n.group == nil {
		for _, parent := range n.static {
			nodes = append(nodes, parent)
		}
		slices.SortFunc(nodes, func(a, b *link.Parent) int { return cmp.Compare(a.String(), b.String()) })
		return nodes, false
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, member := range route.Ahead(n.name, n.members, name, maxHolders) {
		if client := n.client(member); client != nil {
			nodes = append(nodes, client)
		}
	}
	return nodes, true
}

// Deleted reports whether a recording has no route, and its origin says that it does not have it.
func (n *Node) Deleted(ctx context.Context, origin string, key route.Key) bool {
	n.mu.Lock()
	client := n.client(origin)
	n.mu.Unlock()
	if client == nil || n.Knows(key) {
		return false
	}
	streams, err := client.Streams(ctx)
	return err == nil && !slices.ContainsFunc(streams, func(s timeline.Summary) bool { return s.Recording == key.Recording })
}

// client returns nil for what is not a member. It is called with n.mu held.
func (n *Node) client(member string) *link.Parent {
	if !slices.Contains(n.members, member) {
		return nil
	}
	url := n.urls[member]
	if u, err := link.ParseURL(url); n.clients[url] == nil && err == nil {
		n.clients[url] = link.NewParent(u, n.Credentials)
	}
	return n.clients[url]
}

func (n *Node) dropClients() {
	for _, client := range n.clients {
		client.Close()
	}
	clear(n.clients)
}
