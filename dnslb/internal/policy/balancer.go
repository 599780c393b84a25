package policy

import (
	"net/netip"
	"slices"
	"sync/atomic"

	"reeltree/internal/pop"
)

// Family is a kind of address.
type Family int

// The families.
const (
	IPv4 Family = iota
	IPv6
)

func familyOf(a netip.Addr) Family {
	if a.Is4() {
		return IPv4
	}
	return IPv6
}

// Balancer applies a policy to the servers that are fit to use. The zero value has no servers.
type Balancer struct {
	pools atomic.Pointer[[2]pool]
	turns [2]atomic.Uint64
}

// pool is the best tier of one family.
type pool struct {
	addrs []netip.Addr
	pick  Picker // nil if all of them are to be given
}

// Set replaces the policy and the servers.
func (b *Balancer) Set(policy Policy, servers []Server) {
	if len(servers) == 0 {
		b.pools.Store(nil)
		return
	}
	// If every server looks dead, the fault is as likely ours, and clients can try them all.
	allDown := !slices.ContainsFunc(servers, func(s Server) bool { return s.Tier != pop.Down })
	var pools [2]pool
	for _, family := range []Family{IPv4, IPv6} {
		best := bestTier(servers, family)
		switch {
		case len(best) == 0:
		case best[0].Tier != pop.Down:
			pools[family] = pool{addrs: addresses(best), pick: policy(best)}
		case allDown:
			addrs := addresses(best)
			slices.SortFunc(addrs, netip.Addr.Compare)
			pools[family] = pool{addrs: slices.Compact(addrs)}
		}
	}
	b.pools.Store(&pools)
}

// bestTier returns a family's servers in the best tier that has any, in their order.
func bestTier(servers []Server, family Family) (best []Server) {
	for _, tier := range []pop.Tier{pop.Ready, pop.Full, pop.Adrift, pop.Down} {
		for _, s := range servers {
			if s.Tier == tier && familyOf(s.Addr) == family {
				best = append(best, s)
			}
		}
		if best != nil {
			break
		}
	}
	return best
}

// Choose returns the addresses for a client, which the caller must not change, and how many of the client's bits they
// depend on. It returns false if no server is known at all.
func (b *Balancer) Choose(client netip.Prefix, family Family) (addrs []netip.Addr, scope int, known bool) {
	pools := b.pools.Load()
	if pools == nil {
		return nil, 0, false
	}
	p := &pools[family]
	if p.pick == nil {
		return p.addrs, 0, true
	}
	i, scope := p.pick(client)
	if i == noChoice {
		i = takeTurn(&b.turns[family], len(p.addrs))
	}
	return p.addrs[i : i+1], scope, true
}
