// Package policy decides which server a client is given.
package policy

import (
	"math"
	"net/netip"
	"slices"
	"sync/atomic"

	"reeltree/dnslb/internal/topology"
	"reeltree/internal/pop"
)

// Server is an address that may be given out.
type Server struct {
	Addr    netip.Addr
	Place   *Place // where the operator says that it is, if anywhere
	Tier    pop.Tier
	Load    float64
	Reports bool // it says what its load is
}

// Policy prepares for a set of servers, all of one family and tier. Whatever is costly happens here, not in the Picker.
type Policy func(servers []Server) Picker

// Picker returns the index of a server for a client, or noChoice to have them taken in turn. The result is the same
// for all that share the client's first scope bits. A Picker is called concurrently.
type Picker func(client netip.Prefix) (server, scope int)

// noChoice is what a Picker returns for a client that it knows nothing of.
const noChoice = -1

// RoundRobin takes the servers in turn.
func RoundRobin([]Server) Picker { return func(netip.Prefix) (int, int) { return noChoice, 0 } }

// Nearest picks the server that is fewest links from the client.
func Nearest(g *topology.Graph) Policy {
	return func(servers []Server) Picker {
		paths := g.Paths(addresses(servers))
		return func(client netip.Prefix) (int, int) {
			node, scope := g.Locate(client)
			return oneOf(paths.Nearest(node), uint64(node)), scope
		}
	}
}

// oneOf shares clients out among equally good servers, and gives each client the same every time.
func oneOf(servers []int, client uint64) int {
	if len(servers) == 0 {
		return noChoice
	}
	const goldenRatio = 0x9e3779b97f4a7c15 // Fibonacci hashing spreads out neighbouring numbers
	hash := client * goldenRatio >> 32
	return servers[hash%uint64(len(servers))]
}

// takeTurn returns 0, 1, and so on up to count-1, and then begins again.
func takeTurn(turns *atomic.Uint64, count int) int {
	return int((turns.Add(1) - 1) % uint64(count))
}

// loadBand is how much more than the lightest load still counts as light. Without it, one server would get every
// newcomer between two reports.
const loadBand = 1.1

// LeastLoaded takes turns among the servers with the lightest load, and any that report none.
func LeastLoaded() Policy {
	var turns [2]atomic.Uint64 // by family; they outlast a set of servers
	return func(servers []Server) Picker {
		least := math.Inf(1)
		for _, s := range servers {
			if s.Reports {
				least = min(least, s.Load)
			}
		}
		var light []int
		for i, s := range servers {
			if s.Load <= least*loadBand {
				light = append(light, i)
			}
		}
		turn := &turns[familyOf(servers[0].Addr)]
		return func(netip.Prefix) (int, int) { return light[takeTurn(turn, len(light))], 0 }
	}
}

func addresses(servers []Server) []netip.Addr {
	addrs := make([]netip.Addr, len(servers))
	for i, s := range servers {
		addrs[i] = s.Addr
	}
	return addrs
}

// SameChoices reports whether two lists differ in nothing but their loads.
func SameChoices(a, b []Server) bool {
	return slices.EqualFunc(a, b, func(a, b Server) bool {
		return a.Addr == b.Addr && a.Place == b.Place && a.Tier == b.Tier
	})
}
