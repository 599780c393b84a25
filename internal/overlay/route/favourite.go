package route

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"reeltree/internal/timeline"
)

// silentAfter is how long an origin's beat may be missing before new viewers get another origin's recording.
const silentAfter = 2 * time.Second

// favourite is which of the recordings of one stream a node gives its viewers.
type favourite struct {
	order   []timeline.Summary // the favourite, and then those that are as sound
	outdone since              // another origin is clearly nearer than the favourite's
}

func (r *Router) pickFavourites(now time.Time) {
	byStream := map[string][]*track{}
	for _, t := range r.inOrder() {
		if t.route != nil && !t.key.IsOrigin() {
			byStream[t.key.Stream] = append(byStream[t.key.Stream], t)
		}
	}
	maps.DeleteFunc(r.favourites, func(stream string, _ *favourite) bool { return byStream[stream] == nil })
	for stream, tracks := range byStream {
		if r.favourites[stream] == nil {
			r.favourites[stream] = &favourite{}
		}
		r.favourites[stream].pick(tracks, now)
	}
}

// pick orders the soundest recordings by delay: those whose origin is heard from, and of them those that are live. The
// favourite stays first unless another is clearly nearer. While it is watched, that must have lasted for moveAfter.
func (f *favourite) pick(tracks []*track, now time.Time) {
	bySoundness := func(a, b *track) int {
		return cmp.Or(
			trueFirst(now.Sub(a.beatAt) < silentAfter, now.Sub(b.beatAt) < silentAfter),
			trueFirst(a.route.Summary.Live, b.route.Summary.Live),
		)
	}
	slices.SortStableFunc(tracks, func(a, b *track) int {
		return cmp.Or(bySoundness(a, b), cmp.Compare(a.route.Delay, b.route.Delay))
	})
	best := tracks[0]
	tracks = slices.DeleteFunc(tracks, func(t *track) bool { return bySoundness(t, best) != 0 })

	current := slices.IndexFunc(tracks, f.is)
	outdone := current > 0 && !near(tracks[current].route.Delay, best.route.Delay)
	outdoneFor := f.outdone.update(outdone, now)
	if current > 0 {
		tooSoon := tracks[current].wanted && outdoneFor < moveAfter
		if !outdone || tooSoon {
			tracks[0], tracks[current] = tracks[current], tracks[0]
		}
	}
	f.order = f.order[:0]
	for _, t := range tracks {
		f.order = append(f.order, t.route.Summary)
	}
}

// is reports whether t is the favourite's track.
func (f *favourite) is(t *track) bool {
	return len(f.order) > 0 && t.key.Recording == f.order[0].Recording
}

// Recordings returns the recording of a stream that viewers should get, and then the others that are as sound.
func (r *Router) Recordings(stream string) []timeline.Summary {
	if f := r.favourites[stream]; f != nil {
		return slices.Clone(f.order)
	}
	return nil
}

// Streams returns the favourite recording of each stream, by name.
func (r *Router) Streams() []timeline.Summary {
	list := make([]timeline.Summary, 0, len(r.favourites))
	for _, stream := range slices.Sorted(maps.Keys(r.favourites)) {
		list = append(list, r.favourites[stream].order[0])
	}
	return list
}
