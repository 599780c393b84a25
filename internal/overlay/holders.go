package overlay

import (
	"cmp"
	"slices"

	"reeltree/internal/overlay/link"
	"reeltree/internal/overlay/route"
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
		url := n.urls[member]
		if u, err := link.ParseURL(url); n.clients[url] == nil && err == nil {
			n.clients[url] = link.NewParent(u, n.ClusterKey)
		}
		if client := n.clients[url]; client != nil {
			nodes = append(nodes, client)
		}
	}
	return nodes, true
}

func (n *Node) dropClients() {
	for _, client := range n.clients {
		client.Close()
	}
	clear(n.clients)
}
