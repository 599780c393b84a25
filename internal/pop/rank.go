package pop

import (
	"cmp"
	"slices"
)

// loadMargin is how much lighter another PoP must be before a viewer is moved to it.
const loadMargin = 0.1

// Tier sorts nodes by whether to send viewers to them. The lowest that has any node is used.
type Tier int

// The tiers.
const (
	Ready Tier = iota
	Full
	Adrift
	Down
)

func (t Tier) String() string { return [...]string{"ready", "full", "adrift", "down"}[t] }

// Tier returns the node's tier.
func (h Health) Tier() Tier {
	switch {
	case !h.Up:
		return Down
	case h.Adrift:
		return Adrift
	case h.Full():
		return Full
	}
	return Ready
}

// Rank orders PoPs for a viewer who is using the one called current: by tier, edges before an origin, and by load.
//
// A newcomer is moved from a PoP that is full or clearly busier than the best. Viewers who have settled all hear of
// the same loads, and would swing from one PoP to the other together. So only the share of them that evens the two out
// is moved: those whose luck, from 0 to 1, falls within it.
func Rank(pops []PoP, current string, settled bool, luck float64) []PoP {
	class := func(p PoP) int {
		if p.Role == Origin && p.Up {
			return 2*int(Full) + 1
		}
		return 2 * int(p.Tier())
	}
	ranked := slices.SortedStableFunc(slices.Values(pops), func(a, b PoP) int {
		return cmp.Or(class(a)-class(b), cmp.Compare(a.Load, b.Load))
	})
	i := slices.IndexFunc(ranked, func(p PoP) bool { return p.Name == current })
	if i <= 0 || class(ranked[i]) > 2*int(Full) {
		return ranked
	}
	own, best := ranked[i], ranked[0]
	excess := own.Load - best.Load
	if excess <= loadMargin && (settled || own.Tier() == best.Tier()) || settled && luck >= excess/2/own.Load {
		ranked = slices.Insert(slices.Delete(ranked, i, i+1), 0, own)
	}
	return ranked
}

// Watcher returns the PoP that a viewer should ask next, given the ranking by the one that is Here. A player never hears
// from a frozen PoP that it is frozen, so that is some other than the first if there is a sound one.
func Watcher(ranked []PoP) PoP {
	here := slices.IndexFunc(ranked, func(p PoP) bool { return p.Here })
	other := 1 + slices.IndexFunc(ranked[1:], func(p PoP) bool { return p.Tier() < Adrift })
	if other == 0 || here > 0 && ranked[here].Tier() < Adrift {
		return ranked[here]
	}
	return ranked[other]
}
