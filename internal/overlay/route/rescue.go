package route

import (
	"slices"
	"time"
)

const (
	// maxExtra bounds the links that a track polls in its search for a parent with room.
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

	lastParent string     // the link of the last parent that was sound
	ancestors  [][]string // its parents, and then each node above it in turn
	onlyExtra  since      // an extra link has had a route while no neighbour has
}

func (t *track) isExtra(o *option) bool { return !slices.Contains(t.neighbours, o.link) }

// lastParentIsUp reports whether the last parent still answers, though without a route.
func (t *track) lastParentIsUp() bool {
	l := t.links[t.lastParent]
	return l != nil && l.advert != nil && l.routes[t.key] == nil
}

// preferNeighbours drops the extra options while they are not needed. A running stream keeps the one that it has.
func (t *track) preferNeighbours(options []option, now time.Time) []option {
	own := filter(options, func(o *option) bool {
		inUse := o.current && t.wanted
		return !t.isExtra(o) || inUse
	})
	ownHasRoom := slices.ContainsFunc(own, func(o option) bool { return t.hasRoom(&o) })
	onlyExtraFor := t.onlyExtra.update(len(own) == 0 && len(options) > 0, now)
	lastParentMayRecover := t.parent == "" && t.lastParentIsUp() && onlyExtraFor < headStart
	if ownHasRoom || lastParentMayRecover {
		return own
	}
	return options
}

// updateExtra sets the extra links, given the options and the parent just chosen.
func (t *track) updateExtra(options []option, parent *option, now time.Time) {
	if parent == nil || !t.isSound(parent, now) {
		if t.mustAscend(options, now) {
			t.ascend()
		}
		return
	}
	t.rememberAncestors(parent)
	switch {
	case t.allFull.holds() && !t.strict:
		t.descend(options)
	case slices.Contains(t.extra, parent.link):
		t.extra = []string{parent.link}
	default:
		t.extra = nil
	}
}

// isSound reports whether a parent is one to stay with: it is neither leaving nor shunned.
func (t *track) isSound(parent *option, now time.Time) bool {
	shunned := parent.link == t.shunned && !now.After(t.shunnedUntil)
	return !parent.Leaving && !shunned
}

func (t *track) rememberAncestors(parent *option) {
	t.lastParent = parent.link
	t.ancestors = [][]string{parent.Parents}
	for _, name := range slices.Backward(parent.Path[:len(parent.Path)-1]) {
		t.ancestors = append(t.ancestors, []string{name})
	}
}

// mustAscend reports whether a track that has no sound parent should look for one among its ancestors.
func (t *track) mustAscend(options []option, now time.Time) bool {
	usableAtNextBeat := func(o option) bool { return !o.current && !o.Leaving && o.link != t.shunned }
	if slices.ContainsFunc(options, usableAtNextBeat) {
		return false
	}
	return !t.lastParentIsUp() || t.lost.duration(now) > patienceFor
}

// isUntried reports whether no poll over a link has ended yet.
func (t *track) isUntried(name string) bool {
	l := t.links[name]
	return l == nil || !l.tried
}

// ascend polls the next generation of ancestors once those before it have failed.
func (t *track) ascend() {
	for _, generation := range t.ancestors {
		pending := false
		for _, name := range generation {
			if name == t.name {
				continue
			}
			if !slices.Contains(t.extra, name) {
				t.extra = append(t.extra, name)
			}
			pending = pending || t.isUntried(name)
		}
		if pending {
			return
		}
	}
}

// descend polls one more child of a full node, the deepest first, since a leaf always has room.
func (t *track) descend(options []option) {
	if len(t.extra) > 0 && t.isUntried(t.extra[len(t.extra)-1]) {
		return
	}
	slices.SortStableFunc(options, func(a, b option) int { return len(b.Path) - len(a.Path) })
	for _, o := range options {
		for i := range o.Full {
			// Seekers begin at different children, so that they spread over the tree.
			child := o.Full[(hash(t.name)+uint64(i))%uint64(len(o.Full))]
			if child != t.name && t.links[child] == nil {
				dropped := max(0, len(t.extra)+1-maxExtra)
				t.extra = append(t.extra[dropped:], child)
				return
			}
		}
	}
}
