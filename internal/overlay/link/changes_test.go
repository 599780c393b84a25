package link

import (
	"encoding/json"
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"reeltree/internal/overlay/route"
	"reeltree/internal/timeline"
)

// endedRoutes returns an advert of an origin's recordings, of which those with higher numbers ended later.
func endedRoutes(origin string, count int, beat int64) *route.Advert {
	a := &route.Advert{Name: "parent"}
	for i := range count {
		name := fmt.Sprintf("%s-%06d", origin, i)
		summary := timeline.Summary{Name: name, Recording: "r", EndDate: time.Unix(int64(i), 0).UTC()}
		r := route.Route{Summary: summary, Label: route.Label{Beat: beat}, Path: []string{origin}}
		a.Routes = append(a.Routes, r)
	}
	return a
}

// pollOnce returns what a child makes of an advert, and the size of the answer.
func pollOnce(t require.TestingT, parent *bases, advert *route.Advert, last Routes) (got Routes, size int) {
	text, err := json.Marshal(parent.answer(advert, last.Serial))
	require.NoError(t, err)
	require.NoError(t, json.Unmarshal(text, &got))
	require.NoError(t, got.complete(last.Advert))
	return got, len(text)
}

func TestAnAdvertWithOnlyANewBeatIsShort(t *testing.T) {
	parent := newBases()
	last, _ := pollOnce(t, parent, endedRoutes("s", 1000, 1), Routes{})
	next := endedRoutes("s", 1000, 2)
	got, size := pollOnce(t, parent, next, last)
	assert.Equal(t, next, got.Advert)
	assert.Less(t, size, 200)

	for range maxBases {
		parent.answer(endedRoutes("other", 1, 3), 0)
	}
	got, _ = pollOnce(t, parent, next, got)
	assert.Equal(t, next, got.Advert, "a base that the parent has forgotten")
	got, _ = pollOnce(t, newBases(), next, got)
	assert.Equal(t, next, got.Advert, "a parent that has restarted")
}

func TestChangesAlwaysGiveTheParentsAdvert(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		parent := newBases()
		var last Routes
		for range 4 {
			advert := &route.Advert{Name: "parent", Sending: rapid.IntRange(0, 2).Draw(t, "sending")}
			for _, r := range endedRoutes("s", 8, 0).Routes {
				edits := []func(){
					func() {}, func() { r.Beat++ }, func() { r.Rank++ }, func() { r.Delay++ },
					func() { r.Carrying = true }, func() { r.Held = true }, func() { r.Leaving = true },
					func() { r.Deletions++ }, func() { r.Summary.End++ }, func() { r.Path = []string{"s", "e"} },
					func() { r.Parents = []string{"e"} }, func() { r.Full = []string{"e"} },
				}
				edits[rapid.IntRange(0, len(edits)-1).Draw(t, "edit")]()
				if rapid.IntRange(0, 4).Draw(t, "presence") < 4 {
					advert.Routes = append(advert.Routes, r)
				}
			}
			last, _ = pollOnce(t, parent, advert, last)
			require.Equal(t, advert, last.Advert)
		}
	})
}

func FuzzRoutes(f *testing.F) {
	f.Add(`{"advert":{},"runs":[{"from":1,"count":2}]}`)
	f.Add(`{"advert":{},"runs":[{"from":0,"count":3},{"from":0,"count":3}]}`)
	f.Add(`{"advert":{},"runs":[{"from":9223372036854775807,"count":1}]}`)
	f.Add(`{"advert":{},"runs":[{"from":-1,"count":2}]}`)
	f.Add(`{"runs":[{"from":0,"count":1}]}`)
	f.Fuzz(func(t *testing.T, text string) {
		for _, base := range []*route.Advert{nil, endedRoutes("s", 3, 1)} {
			var routes Routes
			if json.Unmarshal([]byte(text), &routes) != nil {
				return
			}
			sent := 0
			if routes.Advert != nil {
				sent = len(routes.Advert.Routes)
			}
			if routes.complete(base) == nil {
				require.LessOrEqual(t, len(routes.Advert.Routes), sent+3)
			}
		}
	})
}

func TestTheFirstReleaseIsNeverToldOfMoreThanItHasRoomFor(t *testing.T) {
	f := firstRelease{told: map[route.Key]time.Time{}}
	now := time.Now()
	known := map[route.Key]bool{}
	tell := func(origin string) *route.Advert {
		whole := endedRoutes(origin, 5000, 1)
		whole.Routes[7].Summary.Live = true
		whole.Routes = append(whole.Routes, route.Route{Summary: timeline.Summary{Recording: origin, Live: true}})
		a, _ := f.advert(whole, now)
		for _, r := range a.Routes {
			known[r.Key()] = true
		}
		assert.Equal(t, origin+"-000007", a.Routes[0].Summary.Name, "the live one")
		assert.Equal(t, origin+"-004999", a.Routes[1].Summary.Name, "the last to end")
		return a
	}
	assert.Len(t, tell("a").Routes, FirstReleaseRoutes)
	tell("b") // one origin has gone and another has come, and the child still remembers the first's
	assert.Less(t, len(known), 4096)
	now = now.Add(2 * time.Minute)
	assert.Len(t, tell("b").Routes, FirstReleaseRoutes)
}
