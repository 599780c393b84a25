package overlay

import (
	"maps"
	"slices"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"reeltree/internal/overlay/link"
	"reeltree/internal/overlay/route"
	"reeltree/internal/source"
	"reeltree/internal/timeline"
)

const (
	// latelyEnded is how many of the last recordings to end or be kept an origin advertises unasked.
	latelyEnded = 32
	// offeredFor is how long it advertises another after it was last asked to.
	offeredFor = 3 * renewAfter
	// maxAsked is how many it advertises on request. Past that, those that were asked for longest ago give way.
	maxAsked = 2048
	// everything stands for a stream's name in a request for as many as a node of the first release can take.
	everything = ""
)

// Own is the recordings that a node is the origin of.
type Own interface {
	// Current returns the live ones, and then as many as ended of those that ended or were kept last.
	Current(ended int) []timeline.Summary
	// Find returns a page of all of them.
	Find(source.Listing) []timeline.Summary
	// Census returns how many are not live, and a number that changes whenever one is deleted.
	Census() (ended int, deletions int64)
}

// offers decides which of its own recordings a node advertises.
type offers struct {
	own      Own
	warnFull func()

	mu    sync.Mutex
	asked map[string]time.Time // by stream
}

func newOffers(o Options) *offers {
	warning := &rate.Sometimes{Interval: time.Minute}
	warnFull := func() {
		warning.Do(func() {
			o.Log.Warn("more ended recordings are wanted than can have routes, so some will be slower to fetch",
				"most", maxAsked)
		})
	}
	return &offers{own: o.Own, warnFull: warnFull, asked: map[string]time.Time{}}
}

// answer answers a search that has reached its origin.
func (o *offers) answer(s link.Search, now time.Time) []timeline.Summary {
	if s.Offer && s.Name == everything {
		o.ask(everything, now)
		return []timeline.Summary{}
	}
	found := o.own.Find(s.Listing)
	if s.Offer && len(found) > 0 {
		o.ask(s.Name, now)
	}
	return found
}

func (o *offers) ask(stream string, now time.Time) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.asked[stream] = now
}

// askedFor returns the streams that are to be advertised on request, and whether everything is.
func (o *offers) askedFor(now time.Time) (streams map[string]time.Time, all bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	maps.DeleteFunc(o.asked, func(_ string, at time.Time) bool { return now.Sub(at) > offeredFor })
	streams = maps.Clone(o.asked)
	_, all = streams[everything]
	delete(streams, everything)
	if len(streams) > maxAsked {
		o.warnFull()
		newestFirst := func(a, b string) int { return streams[b].Compare(streams[a]) }
		for _, stream := range slices.SortedFunc(maps.Keys(streams), newestFirst)[maxAsked:] {
			delete(streams, stream)
			delete(o.asked, stream)
		}
	}
	return streams, all
}

// list returns the recordings to advertise.
func (o *offers) list(now time.Time) []timeline.Summary {
	asked, all := o.askedFor(now)
	ended := latelyEnded
	if all {
		ended = link.FirstReleaseRoutes
	}
	offered := o.own.Current(ended)
	for _, s := range offered {
		delete(asked, s.Name)
	}
	for stream := range asked {
		offered = append(offered, o.own.Find(source.Listing{Name: stream, Limit: 1})...)
	}
	return offered
}

// Offered returns those of its own recordings that the node advertises.
func (n *Node) Offered() []timeline.Summary { return n.offers.list(time.Now()) }

// Use has one of the node's own recordings advertised for a while, so that its status shows it.
func (n *Node) Use(stream string) {
	if n.hasArchive.Load() {
		n.offers.ask(stream, time.Now())
	}
}

// offering is what the router has been told of the node's own recordings, and during which beat.
type offering struct {
	recordings []timeline.Summary
	hasArchive bool
	deletions  int64
	beat       int64
}

func (o offering) equal(other offering) bool {
	sameArchive := o.hasArchive == other.hasArchive && o.deletions == other.deletions
	sameSummary := func(a, b timeline.Summary) bool { return a.Equal(&b) }
	return o.beat == other.beat && sameArchive && slices.EqualFunc(o.recordings, other.recordings, sameSummary)
}

// offer tells the router of the node's own recordings, and takes a step. An idle node does so only once in each beat,
// unless they differ from the last.
func (n *Node) offer(last offering) offering {
	ended, deletions := n.Own.Census()
	next := offering{
		recordings: n.Offered(),
		hasArchive: ended > latelyEnded,
		deletions:  deletions,
		beat:       int64(time.Since(n.started) / route.BeatInterval),
	}
	if n.isIdle() && next.equal(last) {
		return last
	}
	n.hasArchive.Store(next.hasArchive)
	n.update(func() {
		n.router.Offer(next.recordings)
		if next.hasArchive {
			n.router.OfferArchive(deletions)
		}
		n.dismissSilent()
		n.forgetLookups()
	})
	return next
}

// isIdle reports whether the node has routes, and none of them is live or in use.
func (n *Node) isIdle() bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	routes := n.router.Advert().Routes
	isUnused := len(n.wants) == 0 && len(n.children) == 0
	isLive := func(r route.Route) bool { return r.Summary.Live }
	return len(routes) > 0 && isUnused && !slices.ContainsFunc(routes, isLive)
}
