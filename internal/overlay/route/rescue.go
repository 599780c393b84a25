package route

import (
	"slices"
	"time"
)

const (
	maxExtra = 8
	// A parent that is up but has no route is looking for one itself. It gets patienceFor before we look past it,
	// and headStart to pass on one that appears, so that an origin's restart does not bend the tree.
	patienceFor = 5 * time.Second
	headStart   = 1500 * time.Millisecond
)

// rescue is how a track finds a parent beyond its neighbours: upward when they have failed, and downward when they
// are full.
type rescue struct {
	extra []string // links that are polled for this

	last      string     // the link of the last parent
	ancestors [][]string // its parents, and then each node above it in turn
	tempted   since      // an extra link has had a route while no neighbour has
}

func (t *track) isExtra(o *option) bool { return !slices.Contains(t.neighbours, o.link) }

// lastIsUp reports whether the last parent still answers, though without a route.
func (t *track) lastIsUp() bool {
	l := t.links[t.last]
	return l != nil && l.advert != nil && l.routes[t.key] == nil
}

// preferNeighbours drops the extra options while they are not needed. A running stream keeps the one that it has.
func (t *track) preferNeighbours(options []option, now time.Time) []option {
	own := where(options, func(o *option) bool { return !t.isExtra(o) || o.current && t.wanted })
	roomy := where(own, t.hasRoom) != nil
	tempted := t.tempted.update(len(own) == 0 && len(options) > 0, now)
	if roomy || t.parent == "" && t.lastIsUp() && tempted < headStart {
		return own
	}
	return options
}

// widen sets the extra links, given the options and the parent just chosen.
func (t *track) widen(options []option, parent *option, now time.Time) {
	sound := parent != nil && !parent.Leaving && (parent.link != t.shunned || now.After(t.shunnedUntil))
	if sound {
		t.last, t.ancestors = parent.link, [][]string{parent.Parents}
		for _, name := range slices.Backward(parent.Path[:len(parent.Path)-1]) {
			t.ancestors = append(t.ancestors, []string{name})
		}
	}
	crowded := !time.Time(t.crowded).IsZero()
	switch {
	case sound && crowded && !t.strict:
		t.descend(options)
	case sound && slices.Contains(t.extra, parent.link):
		t.extra = []string{parent.link}
	case sound:
		t.extra = nil
	case slices.ContainsFunc(options, func(o option) bool { return !o.current && !o.Leaving && o.link != t.shunned }):
		// One of them will do as soon as it has the next beat.
	case !t.lastIsUp() || now.Sub(time.Time(t.lost)) > patienceFor && !time.Time(t.lost).IsZero():
		t.ascend()
	}
}

// ascend polls the next generation of ancestors once those before it have failed.
func (t *track) ascend() {
	for _, generation := range t.ancestors {
		pending := false
		for _, name := range generation {
			if name != t.name && !slices.Contains(t.extra, name) {
				t.extra = append(t.extra, name)
			}
			pending = pending || name != t.name && (t.links[name] == nil || !t.links[name].tried)
		}
		if pending {
			return
		}
	}
}

// descend polls one more child of a full node, the deepest first, since a leaf always has room.
func (t *track) descend(options []option) {
	if n := len(t.extra); n > 0 && (t.links[t.extra[n-1]] == nil || !t.links[t.extra[n-1]].tried) {
		return
	}
	slices.SortStableFunc(options, func(a, b option) int { return len(b.Path) - len(a.Path) })
	for _, o := range options {
		for i := range o.Full {
			// Seekers begin at different children, so that they spread over the tree.
			if child := o.Full[(hash(t.name)+uint64(i))%uint64(len(o.Full))]; child != t.name && t.links[child] == nil {
				t.extra = append(t.extra[max(0, len(t.extra)+1-maxExtra):], child)
				return
			}
		}
	}
}
