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
	// lastingFor is how long another parent must be clearly better before a running stream moves.
	lastingFor = 10 * time.Second
	// crowdedFor is how long a node looks for room before it joins a parent that is full.
	crowdedFor = time.Second
	shunFor    = 2 * time.Second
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

	parent string
	insist bool
	label  Label
	beat   int64 // the newest heard from anyone
	beatAt time.Time

	lost     since // there is no parent
	gain     since // another is clearly better
	waiting  since // another is better, and must be waited for
	crowded  since // all are full
	unplaced since // the parent is

	shunned      string
	shunnedUntil time.Time

	rescue
}

// since is when a condition began to hold, or zero.
type since time.Time

// update returns how long the condition has held, or -1 if it does not.
func (s *since) update(holds bool, now time.Time) time.Duration {
	if !holds {
		*s = since{}
		return -1
	}
	if time.Time(*s).IsZero() {
		*s = since(now)
	}
	return now.Sub(time.Time(*s))
}

func (t *track) steer(now time.Time) {
	if t.local != nil {
		t.beat = t.started.UnixMilli() + now.Sub(t.started).Truncate(BeatInterval).Milliseconds()
		t.beatAt, t.parent, t.label = now, "", Label{Beat: t.beat}
		t.route = &Route{Summary: *t.local, Label: t.label, Path: []string{t.name}, Carrying: true, Full: t.full()}
		return
	}
	options := t.options(now)
	parent, awaited := t.decide(options, now)
	if !awaited { // the one awaited may be an extra link
		t.widen(options, parent, now)
	}
	// Whatever else is afoot, a stream is not kept waiting for a place for long.
	t.insist = t.unplaced.update(parent != nil && !t.hasRoom(parent), now) > 2*crowdedFor || t.insist
	if lostFor := t.lost.update(parent == nil, now); parent == nil {
		if t.parent = ""; t.route != nil && lostFor < holdFor && now.Sub(t.beatAt) < staleAfter {
			held := *t.route
			held.Held, t.route = true, &held
		} else {
			t.route = nil
		}
		return
	}
	t.parent = parent.link
	// A better parent may always hear a beat later than we do. Sitting one beat out lets its label pass ours.
	waited := t.waiting.update(awaited, now)
	if label := (Label{parent.Beat, parent.Rank + 1}); label.betterThan(t.label) && (waited < 0 || waited > 2*BeatInterval+noise) {
		t.label, t.waiting = label, since{}
	}
	t.route = &Route{
		Summary: parent.Summary, Label: t.label, Path: append(slices.Clip(parent.Path), t.name), Delay: parent.delay,
		Carrying: t.wanted, Full: t.full(), Leaving: t.leaving,
	}
	for _, o := range options {
		if o.current || len(o.Path) <= len(parent.Path) && slices.Contains(t.neighbours, o.link) {
			t.route.Parents = append(t.route.Parents, o.Path[len(o.Path)-1])
		}
	}
}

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
		t.beat, t.label = 0, Label{}
	}
	for _, name := range t.Links() {
		l := t.links[name]
		route := l.routes[t.key]
		if route == nil {
			continue
		}
		if route.Beat > t.beat {
			t.beat, t.beatAt = route.Beat, now
		}
		if slices.Contains(t.neighbours, name) || slices.Contains(t.extra, name) || name == t.parent && !t.strict {
			o := option{route, name, route.Delay + l.delay(), l.advert.Sending, len(l.advert.Routes), name == t.parent}
			if o.current && t.wanted {
				o.sending-- // that one is ours
			}
			options = append(options, o)
		}
	}
	return where(options, func(o *option) bool {
		return time.Duration(t.beat-o.Beat)*time.Millisecond+now.Sub(t.beatAt) < staleAfter
	})
}

// decide returns the parent to have now, if any, and whether a better one is being waited for.
func (t *track) decide(options []option, now time.Time) (parent *option, awaited bool) {
	feasible := func(o *option) bool { return o.current || o.betterThan(t.label) }
	willing := where(options, func(o *option) bool {
		shunned := o.link == t.shunned && now.Before(t.shunnedUntil)
		return (o.current || !o.Held) && !o.Leaving && !shunned
	})
	willing = t.preferNeighbours(willing, now)
	roomy := where(willing, t.hasRoom)
	crowdedLong := t.crowded.update(len(roomy) == 0 && len(willing) > 0, now) >= crowdedFor
	if t.insist = len(roomy) == 0 && (t.strict || crowdedLong); len(roomy) == 0 {
		roomy = willing
	}

	best := choose(roomy)
	current := choose(where(roomy, func(o *option) bool { return o.current }))
	settled := current != nil && t.wanted
	gained := t.gain.update(settled && !near(current.delay, leastDelay(roomy)), now) >= lastingFor
	switch {
	case settled && !gained:
		return current, false
	case best != nil && feasible(best):
		return best, false
	case current != nil:
		return current, true
	}
	if next := choose(where(roomy, feasible)); next != nil {
		return next, false
	}
	// One that is leaving, full or has failed us is still better than none.
	if parent = choose(where(options, func(o *option) bool { return o.current })); parent != nil {
		return parent, best != nil
	}
	return choose(where(options, func(o *option) bool { return o.link == t.shunned && !o.Held && feasible(o) })), false
}
