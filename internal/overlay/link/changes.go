package link

import (
	"slices"
	"sync"
	"time"

	"reeltree/internal/overlay/route"
)

// A child names the advert that it has, its base, and is sent the next as changes to that. Most routes differ from one
// advert to the next only in their label and delay, and all from one origin have the same.

// maxBases is how many of the adverts that it has sent a parent remembers. A child with an older one gets all anew.
const maxBases = 32

// Routes is the answer to a poll for routes.
type Routes struct {
	Advert  *route.Advert `json:"advert"`
	Edition int64         `json:"edition"`
	Held    time.Duration `json:"held"` // how long the parent kept the poll, which is not round-trip time

	Serial int64 `json:"serial,omitempty"` // names the advert as a base; the first release sends none
	// Runs is the routes that are to be copied from the base. On the wire, Advert has only the others.
	Runs []run `json:"runs,omitempty"`
}

// run is consecutive routes of the base that have changed in nothing but their label and delay, which are now these.
type run struct {
	From  int `json:"from"`
	Count int `json:"count"`
	route.Label
	Delay time.Duration `json:"delay"`
}

// changes returns an advert as runs of a base, and the rest of it.
func changes(base, next *route.Advert) (runs []run, rest *route.Advert) {
	places := make(map[route.Key]int, len(base.Routes))
	for i := range base.Routes {
		places[base.Routes[i].Key()] = i
	}
	rest = &route.Advert{Name: next.Name, Sending: next.Sending}
	for i := range next.Routes {
		r := &next.Routes[i]
		place, known := places[r.Key()]
		switch {
		case !known || !r.SameButForFigures(&base.Routes[place]):
			rest.Routes = append(rest.Routes, *r)
		case len(runs) > 0 && runs[len(runs)-1].goesOnWith(place, r):
			runs[len(runs)-1].Count++
		default:
			runs = append(runs, run{From: place, Count: 1, Label: r.Label, Delay: r.Delay})
		}
	}
	return runs, rest
}

func (u run) goesOnWith(place int, r *route.Route) bool {
	return place == u.From+u.Count && r.Label == u.Label && r.Delay == u.Delay
}

// complete makes the advert whole, given the one that the poll named as its base. Its routes are then in the parent's
// order, which the next runs go by.
func (r *Routes) complete(base *route.Advert) error {
	if r.Advert == nil {
		return errNotLink
	}
	if len(r.Runs) == 0 {
		return nil
	}
	end := 0
	for _, u := range r.Runs {
		isInOrder := u.From >= end && u.Count > 0
		if base == nil || !isInOrder || u.Count > len(base.Routes)-u.From {
			return errNotLink
		}
		end = u.From + u.Count
		for _, copied := range base.Routes[u.From:end] {
			copied.Label = u.Label
			copied.Delay = u.Delay
			r.Advert.Routes = append(r.Advert.Routes, copied)
		}
	}
	r.Runs = nil
	slices.SortFunc(r.Advert.Routes, func(a, b route.Route) int { return a.Key().Compare(b.Key()) })
	return nil
}

// bases is the adverts that a parent has sent last.
type bases struct {
	mu      sync.Mutex
	newest  int64                   // its serial
	adverts [maxBases]*route.Advert // a ring, by serial
}

// newBases begins the serials at the time, so that those of an earlier process are unknown.
func newBases() *bases { return &bases{newest: time.Now().UnixNano()} }

// answer returns an advert for a child that has the given base.
func (b *bases) answer(advert *route.Advert, baseSerial int64) Routes {
	b.mu.Lock()
	var base *route.Advert
	if baseSerial <= b.newest && baseSerial > b.newest-maxBases {
		base = b.adverts[baseSerial%maxBases]
	}
	if b.adverts[b.newest%maxBases] != advert {
		b.newest++
		b.adverts[b.newest%maxBases] = advert
	}
	routes := Routes{Advert: advert, Serial: b.newest}
	b.mu.Unlock()
	if base != nil {
		routes.Runs, routes.Advert = changes(base, advert)
	}
	return routes
}
