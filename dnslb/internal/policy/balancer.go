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
	for _, tier := range []pop.Tier{pop.Ready, pop.Full, pop.Adrift, pop.Down} {
		for family := range pools {
			p := &pools[family]
			fit := slices.DeleteFunc(slices.Clone(servers), func(s Server) bool { return s.Tier != tier || familyOf(s.Addr) != Family(family) })
			switch {
			case len(fit) == 0 || p.addrs != nil:
			case tier != pop.Down:
				p.addrs, p.pick = addresses(fit), policy(fit)
			case allDown:
				p.addrs = slices.Compact(slices.SortedFunc(slices.Values(addresses(fit)), netip.Addr.Compare))
			}
		}
	}
	b.pools.Store(&pools)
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
		i = int((b.turns[family].Add(1) - 1) % uint64(len(p.addrs)))
	}
	return p.addrs[i : i+1], scope, true
}
