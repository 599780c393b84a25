package topology

import (
	"net/netip"
	"slices"
)

// Node is the index of a node in its Graph.
type Node int32

// Nowhere is the Node of an address that the graph does not have.
const Nowhere Node = -1

// Graph is immutable.
type Graph struct {
	into   [][]Node // for each node, those that have a link to it
	ranges ranges
}

// newGraph gives a node the links that it advertises. One that advertises nothing has a link to each that lists it.
func newGraph(adverts []advert) *Graph {
	g := &Graph{into: make([][]Node, len(adverts))}
	linked := make([]bool, len(adverts))
	for from, a := range adverts {
		for _, to := range a.neighbours {
			g.into[to] = append(g.into[to], Node(from))
			linked[to] = true
			if !adverts[to].sent {
				g.into[from] = append(g.into[from], to)
			}
		}
	}
	var owned []ownedPrefix
	for n, a := range adverts {
		// An address that only an outdated advertisement names must not hide the prefix that it lies in.
		if a.prefix.IsValid() && (a.sent || linked[n]) {
			owned = append(owned, ownedPrefix{a.prefix, Node(n)})
		}
	}
	g.ranges = flatten(owned)
	return g
}

// Locate returns the node that a client belongs to: the longest prefix that holds it, or for a client that is itself a
// wide subnet, the first node within. The result is the same for all that share the client's first scope bits.
func (g *Graph) Locate(client netip.Prefix) (n Node, scope int) { return g.ranges.find(client) }

// Paths gives each node of a graph its nearest servers.
type Paths struct {
	set  []int32 // for each node, an index into sets
	sets [][]int // the first is empty
}

// Nearest returns the indices of the servers that are fewest links from n, in order, or none if there is no path.
func (p *Paths) Nearest(n Node) []int {
	if n == Nowhere {
		return nil
	}
	return p.sets[p.set[n]]
}

// Paths runs Dijkstra's algorithm outward from all the servers at once. Links all cost the same, so its priority queue
// is a plain one.
func (g *Graph) Paths(servers []netip.Addr) *Paths {
	p := &Paths{set: make([]int32, len(g.into)), sets: [][]int{nil}}
	distance := make([]int32, len(g.into))
	unions := map[[2]int32]int32{} // the set that two others make together
	var queue []Node
	// reach notes that a node is d links from the servers of a set.
	reach := func(n Node, d, set int32) {
		switch {
		case p.set[n] == 0:
			p.set[n] = set
			distance[n] = d
			queue = append(queue, n)
		case distance[n] == d && p.set[n] != set:
			pair := [2]int32{p.set[n], set}
			if unions[pair] == 0 {
				unions[pair] = p.add(union(p.sets[p.set[n]], p.sets[set]))
			}
			p.set[n] = unions[pair]
		}
	}
	for i, addr := range servers {
		if n, _ := g.Locate(netip.PrefixFrom(addr, addr.BitLen())); n != Nowhere {
			reach(n, 0, p.add([]int{i}))
		}
	}
	for len(queue) > 0 {
		n := queue[0]
		queue = queue[1:]
		for _, from := range g.into[n] {
			reach(from, distance[n]+1, p.set[n])
		}
	}
	return p
}

func (p *Paths) add(set []int) int32 {
	p.sets = append(p.sets, set)
	return int32(len(p.sets) - 1)
}

// union returns what is in either list, in order and once each.
func union(a, b []int) []int {
	both := slices.Concat(a, b)
	slices.Sort(both)
	return slices.Compact(both)
}
