package route

import (
	"slices"
	"time"

	"reeltree/internal/timeline"
)

const (
	// A route whose beat is staleAfter old is dead. This is longer than a node takes to replace a frozen parent, so
	// that the nodes below it stay where they are.
	staleAfter = 3 * time.Second
	// holdFor is how long a node that has lost its parent asks its children to wait.
	holdFor = time.Second
	// moveAfter is how long another parent must be clearly better before a running stream moves.
	moveAfter = 10 * time.Second
	// crowdedFor is how long a node looks for room before it joins a parent that is full.
	crowdedFor = time.Second
	// shunFor is how long a parent that has failed to deliver is avoided.
	shunFor = 2 * time.Second
	// resetAfter is when labels are forgotten, in case the origin comes back with an earlier clock. By then no node
	// has a route that used them.
	resetAfter = 4 * staleAfter
)

// track is a node's state for one recording.
type track struct {
	*Router
	key   Key
	local *timeline.Summary // set on its origin

	wanted   bool
	children []string
	route    *Route // what is advertised; nil for nothing

	parent string // its link, or ""
	insist bool   // the parent is full, and no other will do
	label  Label
	beat   int64     // the newest heard from anyone
	beatAt time.Time // when it was first heard

	lost       since // there is no parent
	outdone    since // another parent would be clearly better
	waiting    since // another is better, but its label is not yet better than ours
	allFull    since // no willing parent has room
	parentFull since // the parent has no room for this node

	shunned      string
	shunnedUntil time.Time

	rescue
}

// step chooses the parent, and makes the route to advertise.
func (t *track) step(now time.Time) {
	if t.local != nil {
		t.originate(now)
		return
	}
	options := t.options(now)
	parent, awaited := t.decide(options, now)
	if !awaited { // the one awaited may be an extra link
		t.updateExtra(options, parent, now)
	}
	// Whatever the search for room is doing, a stream is not kept waiting for a place for long.
	parentFullFor := t.parentFull.update(parent != nil && !t.hasRoom(parent), now)
	if parentFullFor > 2*crowdedFor {
		t.insist = true
	}
	lostFor := t.lost.update(parent == nil, now)
	if parent == nil {
		t.parent = ""
		t.route = t.heldRoute(lostFor, now)
		return
	}
	t.parent = parent.link
	t.improveLabel(parent, awaited, now)
	t.route = t.routeThrough(parent, options)
}

// originate renews the route of a recording that this node is the origin of.
func (t *track) originate(now time.Time) {
	t.beat = t.started.UnixMilli() + now.Sub(t.started).Truncate(BeatInterval).Milliseconds()
	t.beatAt = now
	t.parent = ""
	t.label = Label{Beat: t.beat}
	t.route = &Route{Summary: *t.local, Label: t.label, Path: []string{t.name}, Carrying: true, Full: t.full()}
	if t.key.IsOrigin() {
		t.route.Deletions = t.deletions
	}
}

// heldRoute returns the last route, marked to ask the children to wait, or nil once it is too late for that.
func (t *track) heldRoute(lostFor time.Duration, now time.Time) *Route {
	if t.route == nil || lostFor >= holdFor || now.Sub(t.beatAt) >= staleAfter {
		return nil
	}
	held := *t.route
	held.Held = true
	return &held
}

// improveLabel takes the label that follows from the parent's, if that is better than the one in force.
//
// A better parent that is awaited may always hear a beat later than this node does. Sitting one beat out lets its
// label pass ours.
func (t *track) improveLabel(parent *option, awaited bool, now time.Time) {
	waitedFor := t.waiting.update(awaited, now)
	sittingOut := waitedFor >= 0 && waitedFor <= 2*BeatInterval+noise
	label := Label{Beat: parent.Beat, Rank: parent.Rank + 1}
	if label.betterThan(t.label) && !sittingOut {
		t.label = label
		t.waiting = since{}
	}
}

func (t *track) routeThrough(parent *option, options []option) *Route {
	route := &Route{
		Summary:   parent.Summary,
		Label:     t.label,
		Path:      append(slices.Clip(parent.Path), t.name),
		Delay:     parent.delay,
		Carrying:  t.wanted,
		Full:      t.full(),
		Leaving:   t.leaving,
		Deletions: parent.Deletions,
	}
	for _, o := range options {
		nearerNeighbour := len(o.Path) <= len(parent.Path) && slices.Contains(t.neighbours, o.link)
		if o.current || nearerNeighbour {
			route.Parents = append(route.Parents, o.Path[len(o.Path)-1])
		}
	}
	return route
}

// full returns the children if there is no room for another, and otherwise nil.
func (t *track) full() []string {
	if len(t.children) < t.maxChildren {
		return nil
	}
	return slices.Clone(t.children[:t.maxChildren])
}

func (t *track) hasRoom(o *option) bool { return o.Full == nil || slices.Contains(o.Full, t.name) }

// options returns the live routes that this node may use.
func (t *track) options(now time.Time) (options []option) {
	if now.Sub(t.beatAt) > resetAfter {
		t.beat = 0
		t.label = Label{}
	}
	for _, name := range t.Links() {
		l := t.links[name]
		route := l.routes[t.key]
		if route == nil {
			continue
		}
		if route.Beat > t.beat {
			t.beat = route.Beat
			t.beatAt = now
		}
		if !t.mayUse(name) && !t.leadsToArchive(name, route) {
			continue
		}
		o := option{
			Route:   route,
			link:    name,
			delay:   route.Delay + l.delay(),
			sending: l.advert.Sending,
			offered: len(l.advert.Routes),
			current: name == t.parent,
		}
		if o.current && t.wanted {
			o.sending-- // one of the streams that it sends is this node's
		}
		options = append(options, o)
	}
	return filter(options, func(o *option) bool {
		age := time.Duration(t.beat-o.Beat)*time.Millisecond + now.Sub(t.beatAt)
		return age < staleAfter
	})
}

// mayUse reports whether a link may be the parent. Others are polled for the sake of other recordings.
func (t *track) mayUse(name string) bool {
	if slices.Contains(t.neighbours, name) || slices.Contains(t.extra, name) {
		return true
	}
	return name == t.parent && !t.strict
}

// leadsToArchive reports whether a link is the parent on the way to a route's origin. A recording that has just come
// out of the archive has no ancestors to look among, so it goes the way that has been found round a failed neighbour.
func (t *track) leadsToArchive(name string, route *Route) bool {
	archive := t.tracks[OriginKey(route.Path[0])]
	return archive != nil && archive != t && archive.parent == name
}

// isFeasible reports whether taking an option cannot make a loop. See Label.
func (t *track) isFeasible(o *option) bool { return o.current || o.betterThan(t.label) }

// shortlist returns the options that are willing to be the parent and have room, or if none has, all that are
// willing. It decides whether to insist on one that is full.
func (t *track) shortlist(options []option, now time.Time) []option {
	willing := filter(options, func(o *option) bool {
		shunned := o.link == t.shunned && now.Before(t.shunnedUntil)
		takesNoNewChild := o.Held && !o.current
		return !o.Leaving && !shunned && !takesNoNewChild
	})
	willing = t.preferNeighbours(willing, now)
	withRoom := filter(willing, t.hasRoom)
	allFullFor := t.allFull.update(len(withRoom) == 0 && len(willing) > 0, now)
	if len(withRoom) > 0 {
		t.insist = false
		return withRoom
	}
	t.insist = t.strict || allFullFor >= crowdedFor
	return willing
}

// decide returns the parent to have now, if any, and whether a better one is being waited for.
func (t *track) decide(options []option, now time.Time) (parent *option, awaited bool) {
	shortlist := t.shortlist(options, now)
	best := choose(shortlist)
	current := choose(filter(shortlist, isCurrent))
	running := current != nil && t.wanted
	outdoneFor := t.outdone.update(running && !near(current.delay, leastDelay(shortlist)), now)
	switch {
	case running && outdoneFor < moveAfter:
		return current, false
	case best != nil && t.isFeasible(best):
		return best, false
	case current != nil:
		return current, true
	}
	if next := choose(filter(shortlist, t.isFeasible)); next != nil {
		return next, false
	}
	// One that is leaving, full or has failed us is still better than none.
	if unwilling := choose(filter(options, isCurrent)); unwilling != nil {
		return unwilling, best != nil
	}
	shunned := filter(options, func(o *option) bool { return o.link == t.shunned && !o.Held && t.isFeasible(o) })
	return choose(shunned), false
}
