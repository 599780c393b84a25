package overlay

import (
	"cmp"
	"context"
	"maps"
	"net/http"
	"slices"

	"reeltree/internal/base/fault"
	"reeltree/internal/overlay/gossip"
	"reeltree/internal/overlay/link"
	"reeltree/internal/overlay/route"
)

// maxHolders is how many members are tried for a name before a node holds it itself.
const maxHolders = 8

// Self returns the node's name.
func (n *Node) Self() string { return n.name }

// Advertised returns the URL at which other members reach this node, or "" outside a cluster.
func (n *Node) Advertised() string {
	if n.group == nil {
		return ""
	}
	return n.group.URL()
}

// Unready returns why the node is not yet of use in its cluster, or nil.
func (n *Node) Unready() error {
	if n.group == nil {
		return nil
	}
	return n.group.Unready()
}

// AllOnLoopback reports whether the node's cluster is for one machine's own use.
func (n *Node) AllOnLoopback() bool {
	return n.group == nil || gossip.AllOnLoopback(n.group.Members())
}

// Others returns the URLs of the other members, by name.
func (n *Node) Others() map[string]string {
	others := map[string]string{}
	if n.group != nil {
		for _, m := range n.group.Members() {
			others[m.Name] = m.URL
		}
	}
	delete(others, n.name)
	return others
}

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
	for _, member := range route.RankedBefore(n.name, n.members, name, maxHolders) {
		if client := n.client(member); client != nil {
			nodes = append(nodes, client)
		}
	}
	return nodes, true
}

// Deleted reports whether a recording has no route, and is unknown to its origin. Outside a cluster the origin cannot
// be asked, so it must be unknown to every parent.
func (n *Node) Deleted(ctx context.Context, origin string, key route.Key) bool {
	if n.Knows(key) {
		return false
	}
	n.mu.Lock()
	witnesses := slices.Collect(maps.Values(n.static))
	if client := n.client(origin); client != nil {
		witnesses = []*link.Parent{client}
	}
	n.mu.Unlock()
	for _, witness := range witnesses {
		_, err := witness.Update(ctx, link.Poll{Key: key})
		if fault.Status(err) != http.StatusNotFound {
			return false
		}
	}
	return len(witnesses) > 0
}

// client returns nil for what is not a member. It is called with n.mu held.
func (n *Node) client(member string) *link.Parent {
	if !slices.Contains(n.members, member) {
		return nil
	}
	url := n.urls[member]
	if n.clients[url] == nil {
		u, err := link.ParseURL(url)
		if err != nil {
			return nil
		}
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
