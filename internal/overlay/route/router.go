package route

import (
	"maps"
	"slices"
	"time"

	"reeltree/internal/timeline"
)

const (
	// BeatInterval is how often an origin renews its routes, and the longest that a node holds a poll.
	BeatInterval = 500 * time.Millisecond

	// A node takes no route to another ended recording once it knows of maxEnded, and none at all past maxRecordings.
	maxEnded      = 16_384
	maxRecordings = 2 * maxEnded
	maxHops       = 64
	// forgetAfter is how long a recording that nobody offers or wants is remembered, with the way that it came.
	forgetAfter = time.Minute
)

// Router is one node's routing. Tell it what has happened, and then call Step. It is not safe for concurrent use.
//
// A link is named as the node that runs the router likes: members by their names, other parents by their URLs.
type Router struct {
	name        string
	maxChildren int
	started     time.Time

	neighbours []string
	strict     bool // the operator named them
	links      map[string]*link
	linkNames  []string // in order
	tracks     map[Key]*track
	ordered    []*track              // by key; nil when a track has been added
	archives   []string              // the origins that there is a route to
	deletions  int64                 // as in Route
	favourites map[string]*favourite // by stream
	leaving    bool
	advert     *Advert
}

// New returns the router of a node that takes up to maxChildren children for each stream.
func New(name string, maxChildren int, now time.Time) *Router {
	return &Router{
		name:        name,
		maxChildren: maxChildren,
		started:     now,
		links:       map[string]*link{},
		tracks:      map[Key]*track{},
		favourites:  map[string]*favourite{},
		advert:      &Advert{Name: name},
	}
}

// SetNeighbours sets the links that parents are chosen from. If strict, a parent that is not among them is left.
func (r *Router) SetNeighbours(links []string, strict bool) {
	r.neighbours = links
	r.strict = strict
}

// Offer sets the recordings that this node is the origin of.
func (r *Router) Offer(recordings []timeline.Summary) {
	for _, t := range r.tracks {
		t.local = nil
	}
	for _, s := range recordings {
		r.track(Key{s.Name, s.Recording}).local = &s
	}
}

// OfferArchive adds a route to the node itself to what Offer has set, for the recordings that are not among those.
func (r *Router) OfferArchive(deletions int64) {
	r.track(OriginKey(r.name)).local = &timeline.Summary{Recording: r.name}
	r.deletions = deletions
}

// track returns the state for a recording, which it makes if there is none.
func (r *Router) track(key Key) *track {
	if r.tracks[key] == nil {
		r.tracks[key] = &track{Router: r, key: key}
		r.ordered = nil
	}
	return r.tracks[key]
}

// Heard takes an advert that came over a link, and the round trip that it took, or a negative one if that is not known.
// It returns how many of its routes there is no room for.
func (r *Router) Heard(name string, a *Advert, trip time.Duration) (refused int) {
	l := r.links[name]
	if l == nil {
		return 0
	}
	if trip >= 0 {
		l.measure(trip)
	}
	l.advert = a
	l.tried = true
	clear(l.routes)
	for i := range a.Routes {
		route := &a.Routes[i]
		switch {
		case !r.isUsablePath(route.Path):
		case r.hasRoomFor(route):
			l.routes[route.Key()] = route
			r.track(route.Key())
		default:
			refused++
		}
	}
	return refused
}

func (r *Router) hasRoomFor(route *Route) bool {
	if r.tracks[route.Key()] != nil {
		return true
	}
	if route.Summary.Live || route.Key().IsOrigin() {
		return len(r.tracks) < maxRecordings
	}
	return len(r.tracks) < maxEnded
}

// isUsablePath reports whether a path begins somewhere, is not too long, and does not pass through this node.
func (r *Router) isUsablePath(path []string) bool {
	return len(path) > 0 && len(path) < maxHops && !slices.Contains(path, r.name)
}

// Lost notes that a poll over a link has failed.
func (r *Router) Lost(name string) {
	if l := r.links[name]; l != nil {
		if l.count > 0 { // one that has not started yet has lost nothing
			l.measure(Timeout)
		}
		l.advert = nil
		l.tried = true
		clear(l.routes)
	}
}

// Want says whether this node is following a recording. While it is, it keeps its parent for all but a lasting gain.
func (r *Router) Want(key Key, wanted bool) { r.track(key).wanted = wanted }

// Shun keeps a recording away from a link for a while, if there is another way to it.
func (r *Router) Shun(key Key, name string, now time.Time) {
	if t := r.tracks[key]; t != nil {
		t.shunned = name
		t.shunnedUntil = now.Add(shunFor)
	}
}

// Admit takes a child for a recording, unless there are enough and it has other places to go.
func (r *Router) Admit(key Key, child string, insists bool) bool {
	t := r.track(key)
	if !slices.Contains(t.children, child) {
		if len(t.children) >= r.maxChildren && !insists {
			return false
		}
		t.children = append(t.children, child)
	}
	return true
}

// Dismiss notes that a child has gone.
func (r *Router) Dismiss(key Key, child string) {
	if t := r.tracks[key]; t != nil {
		t.children = slices.DeleteFunc(t.children, func(c string) bool { return c == child })
	}
}

// SetLeaving asks all children to find other parents, or ends that.
func (r *Router) SetLeaving(leaving bool) { r.leaving = leaving }

// Step makes every decision that is due. It reports whether the advert has changed enough to be sent at once.
func (r *Router) Step(now time.Time) (news bool) {
	a := &Advert{Name: r.name, Routes: make([]Route, 0, len(r.advert.Routes))}
	r.archives = nil
	for _, t := range r.inOrder() {
		before := t.route
		t.step(now)
		news = news || isNews(before, t.route)
		a.Sending += len(t.children)
		if t.route != nil {
			a.Routes = append(a.Routes, *t.route)
		} else if !t.wanted && len(t.children) == 0 && now.Sub(t.beatAt) > forgetAfter {
			delete(r.tracks, t.key)
			r.ordered = nil
		}
		if t.route != nil && t.key.IsOrigin() {
			r.archives = append(r.archives, t.key.Recording)
		}
	}
	r.advert = a
	r.pickFavourites(now)
	r.updateLinks()
	return news
}

func (r *Router) inOrder() []*track {
	if r.ordered == nil {
		r.ordered = slices.SortedFunc(maps.Values(r.tracks), func(a, b *track) int { return a.key.Compare(b.key) })
	}
	return r.ordered
}

// isNews reports whether a route has changed in more than the figures that drift, which can wait for the next beat.
func isNews(before, after *Route) bool {
	if before == nil || after == nil {
		return before != after
	}
	return urgentFieldsOf(before) != urgentFieldsOf(after) ||
		!slices.Equal(before.Full, after.Full) ||
		!slices.Equal(before.Path, after.Path)
}

// urgentFields is the plain fields of a route whose change is sent at once.
type urgentFields struct {
	beat                    int64
	carrying, held, leaving bool
	live, idle              bool
	broadcast               int64
}

func urgentFieldsOf(r *Route) urgentFields {
	return urgentFields{
		beat:      r.Beat,
		carrying:  r.Carrying,
		held:      r.Held,
		leaving:   r.Leaving,
		live:      r.Summary.Live,
		idle:      r.Summary.Idle,
		broadcast: r.Summary.Broadcast,
	}
}

func (r *Router) updateLinks() {
	needed := slices.Clone(r.neighbours)
	for _, t := range r.tracks {
		needed = append(needed, t.extra...)
		if t.parent != "" && !slices.Contains(needed, t.parent) {
			needed = append(needed, t.parent)
		}
	}
	maps.DeleteFunc(r.links, func(name string, _ *link) bool { return !slices.Contains(needed, name) })
	for _, name := range needed {
		if r.links[name] == nil {
			r.links[name] = &link{routes: map[Key]*Route{}}
		}
	}
	r.linkNames = slices.Sorted(maps.Keys(r.links))
}

// Links returns the links to poll, in order. The list must not be changed.
func (r *Router) Links() []string { return r.linkNames }

// Connected reports whether any link is up.
func (r *Router) Connected() bool {
	for _, l := range r.links {
		if l.advert != nil {
			return true
		}
	}
	return false
}

// Advert returns what the node has to say as of the last Step. It must not be changed.
func (r *Router) Advert() *Advert { return r.advert }

// Route returns the node's route to a recording, or if the key has none, to the stream's favourite. It may be nil.
func (r *Router) Route(key Key) *Route {
	if f := r.favourites[key.Stream]; f != nil && key.Recording == "" {
		key.Recording = f.order[0].Recording
	}
	if t := r.tracks[key]; t != nil {
		return t.route
	}
	return nil
}

// Archives returns the origins that have more recordings than they advertise. The list must not be changed.
func (r *Router) Archives() []string { return r.archives }

// Parent returns the link to pull a recording from, or "". insist says that it is full, and that no other will do.
func (r *Router) Parent(key Key) (name string, insist bool) {
	if t := r.tracks[key]; t != nil {
		return t.parent, t.insist
	}
	return "", false
}

// Children returns the children for a recording, in the order that they came.
func (r *Router) Children(key Key) []string {
	if t := r.tracks[key]; t != nil {
		return slices.Clone(t.children)
	}
	return nil
}
