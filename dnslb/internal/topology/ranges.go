package topology

import (
	"cmp"
	"encoding/binary"
	"math"
	"math/bits"
	"net/netip"
	"slices"
	"sort"
)

// point is an address as a number, from its first bit. An IPv4 address fills the top 32.
type point struct{ high, low uint64 }

func pointOf(a netip.Addr) point {
	if a.Is4() {
		b := a.As4()
		return point{high: uint64(binary.BigEndian.Uint32(b[:])) << 32}
	}
	b := a.As16()
	return point{binary.BigEndian.Uint64(b[:]), binary.BigEndian.Uint64(b[8:])}
}

func (p point) less(q point) bool { return p.high < q.high || p.high == q.high && p.low < q.low }

// commonBits returns how many leading bits two points have in common.
func (p point) commonBits(q point) int {
	if p.high != q.high {
		return bits.LeadingZeros64(p.high ^ q.high)
	}
	return 64 + bits.LeadingZeros64(p.low^q.low)
}

// last returns the last point of the prefix of the given length.
func (p point) last(length int) point {
	return point{p.high | math.MaxUint64>>length, p.low | math.MaxUint64>>max(0, length-64)}
}

// step returns the point before or after p, and whether there is one.
func (p point) step(forward bool) (point, bool) {
	op := bits.Sub64
	if forward {
		op = bits.Add64
	}
	low, carry := op(p.low, 1, 0)
	high, carry := op(p.high, 0, carry)
	return point{high, low}, carry == 0
}

// ranges cuts each family's addresses into runs that belong to one node or none. Unlike a longest-prefix match, a run
// also tells how far an answer holds, which is a client subnet's scope: that must stop short of any prefix nested in
// the one that matched (RFC 7871 §7.2.1).
type ranges struct{ v4, v6 []run }

// run lasts until the next begins.
type run struct {
	first point
	node  Node
}

type ownedPrefix struct {
	netip.Prefix
	node Node
}

func flatten(prefixes []ownedPrefix) ranges {
	slices.SortFunc(prefixes, func(a, b ownedPrefix) int {
		return cmp.Or(a.Addr().Compare(b.Addr()), a.Bits()-b.Bits())
	})
	v4 := 0
	for v4 < len(prefixes) && prefixes[v4].Addr().Is4() {
		v4++
	}
	return ranges{v4: runsOf(prefixes[:v4]), v6: runsOf(prefixes[v4:])}
}

// runsOf takes prefixes in order, each before those that it holds.
func runsOf(prefixes []ownedPrefix) []run {
	runs := []run{{node: Nowhere}}
	begin := func(first point, n Node) {
		if runs[len(runs)-1].first == first {
			runs = runs[:len(runs)-1]
		}
		runs = append(runs, run{first, n})
	}
	open := []ownedPrefix{{node: Nowhere}} // the prefixes that hold the current address, innermost last
	closeUntil := func(next netip.Addr) {
		for len(open) > 1 && !open[len(open)-1].Contains(next) {
			ended := open[len(open)-1]
			open = open[:len(open)-1]
			if after, ok := pointOf(ended.Addr()).last(ended.Bits()).step(true); ok {
				begin(after, open[len(open)-1].node)
			}
		}
	}
	for _, p := range prefixes {
		closeUntil(p.Addr())
		begin(pointOf(p.Addr()), p.node)
		open = append(open, p)
	}
	closeUntil(netip.Addr{})
	return runs
}

// find is Graph.Locate.
func (r ranges) find(client netip.Prefix) (n Node, scope int) {
	runs := r.v6
	if client.Addr().Is4() {
		runs = r.v4
	}
	at := pointOf(client.Addr())
	next := sort.Search(len(runs), func(i int) bool { return at.less(runs[i].first) })
	own := runs[next-1] // the first run begins at zero, so next is at least 1
	n = own.node
	// The scope has enough bits to tell the client from the addresses just outside its run, on both sides.
	if before, ok := own.first.step(false); ok {
		scope = at.commonBits(before) + 1
	}
	if next < len(runs) {
		common := at.commonBits(runs[next].first)
		scope = max(scope, common+1)
		nextIsWithinClient := common >= client.Bits()
		if n == Nowhere && nextIsWithinClient {
			n = runs[next].node
		}
	}
	return n, min(scope, client.Bits())
}
