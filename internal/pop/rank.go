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

// class is a PoP's place in a ranking, before its load is considered.
type class int

const (
	readyEdge class = iota
	fullEdge
	upOrigin
	adriftEdge
	downNode
)

func classOf(p PoP) class {
	if p.Role == Origin && p.Up {
		return upOrigin
	}
	return [...]class{Ready: readyEdge, Full: fullEdge, Adrift: adriftEdge, Down: downNode}[p.Tier()]
}

// Rank orders PoPs for a viewer who is using the one called current: by tier, edges before an origin, and by load.
//
// A newcomer is moved from a PoP that is full or clearly busier than the best. Viewers who have settled all hear of
// the same loads, and would swing from one PoP to the other together. So only the share of them that evens the two out
// is moved: those whose luck, from 0 to 1, falls within it.
func Rank(pops []PoP, current string, settled bool, luck float64) []PoP {
	ranked := slices.SortedStableFunc(slices.Values(pops), func(a, b PoP) int {
		return cmp.Or(cmp.Compare(classOf(a), classOf(b)), cmp.Compare(a.Load, b.Load))
	})
	i := slices.IndexFunc(ranked, func(p PoP) bool { return p.Name == current })
	if i <= 0 || classOf(ranked[i]) > fullEdge {
		return ranked
	}
	own := ranked[i]
	if stays(own, ranked[0], settled, luck) {
		ranked = slices.Insert(slices.Delete(ranked, i, i+1), 0, own)
	}
	return ranked
}

// stays reports whether a viewer keeps its own PoP, though best ranks before it.
func stays(own, best PoP, settled bool, luck float64) bool {
	excess := own.Load - best.Load
	aboutAsBusy := excess <= loadMargin
	if !settled {
		return aboutAsBusy && own.Tier() == best.Tier()
	}
	shareToMove := excess / 2 / own.Load
	return aboutAsBusy || luck >= shareToMove
}

// NextToAsk returns the PoP that a viewer should ask for its next manifest, given a ranking made by the one that is
// Here. A frozen PoP cannot tell a player that it is frozen. So it is a sound one other than the first, if there is
// any, and for choice the one that is Here.
func NextToAsk(ranked []PoP) PoP {
	sound := func(p PoP) bool { return p.Tier() < Adrift }
	here := slices.IndexFunc(ranked, func(p PoP) bool { return p.Here })
	if here > 0 && sound(ranked[here]) {
		return ranked[here]
	}
	for _, p := range ranked[1:] {
		if sound(p) {
			return p
		}
	}
	return ranked[here]
}
