package link

import (
	"cmp"
	"maps"
	"slices"
	"sync"
	"time"

	"reeltree/internal/overlay/route"
)

// A node of the first release takes only whole adverts, and cannot look a recording up. Once it knows of 4,096 it loses
// every route, and it knows of each until a minute after its route has gone.
const (
	// FirstReleaseRoutes is the most routes that such a node is sent. It leaves room for those that come and go.
	FirstReleaseRoutes = 3600
	// maxTold is how many recordings it may know of before it is told of no more that have ended.
	maxTold = 3800
	toldFor = 70 * time.Second
)

// firstRelease makes the adverts for nodes of that release.
type firstRelease struct {
	mu   sync.Mutex
	told map[route.Key]time.Time // when each was last sent
}

// advert returns the live routes of an advert, and as many as fit of those that ended last. All of a node's parents
// choose much the same ones. It also returns how many are left out.
func (f *firstRelease) advert(whole *route.Advert, now time.Time) (a *route.Advert, leftOut int) {
	var routes []*route.Route
	for i := range whole.Routes {
		if !whole.Routes[i].Key().IsOrigin() {
			routes = append(routes, &whole.Routes[i])
		}
	}
	slices.SortFunc(routes, liveThenNewest)

	f.mu.Lock()
	defer f.mu.Unlock()
	maps.DeleteFunc(f.told, func(_ route.Key, at time.Time) bool { return now.Sub(at) > toldFor })
	a = &route.Advert{Name: whole.Name, Sending: whole.Sending}
	for _, r := range routes[:min(len(routes), FirstReleaseRoutes)] {
		_, known := f.told[r.Key()]
		if r.Summary.Live || known || len(f.told) < maxTold {
			f.told[r.Key()] = now
			a.Routes = append(a.Routes, *r)
		}
	}
	return a, len(routes) - len(a.Routes)
}

func liveThenNewest(a, b *route.Route) int {
	switch {
	case a.Summary.Live == b.Summary.Live:
		return cmp.Or(b.Summary.EndDate.Compare(a.Summary.EndDate), a.Key().Compare(b.Key()))
	case a.Summary.Live:
		return -1
	}
	return 1
}
