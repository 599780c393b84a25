package link

import (
	"context"
	"encoding/json"
	"errors"
	"strings"
	"testing"
	"time"

	"reeltree/internal/dvr"
	"reeltree/internal/overlay/route"
	"reeltree/internal/testkit"
	"reeltree/internal/timeline"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

func snapshot(t *timeline.Timeline) *timeline.Recording {
	return &timeline.Recording{Stream: "s", ID: t.ID, Renditions: []*timeline.Rendition{{Name: "main", Timeline: *t}}}
}

// pull brings a child up to date with a parent, through JSON as on the wire.
func pull(child *timeline.Recording, parent *timeline.Timeline) (*timeline.Recording, error) {
	var at position
	if child != nil {
		at = position{recording: child.ID, next: map[string]int64{"main": child.Lead().End().Number}}
	}
	wire, _ := json.Marshal(newUpdate(snapshot(parent), at))
	var u Update
	_ = json.Unmarshal(wire, &u)
	return u.Apply("s", child, timeline.NewPageCache(), reader{timeline: parent})
}

// reader answers for a parent that has a recording.
type reader struct {
	timeline *timeline.Timeline
	catalog  *timeline.Catalog
}

func (r reader) ReadPage(_ timeline.Place, index int64) (*timeline.Page, error) {
	return r.timeline.Page(context.Background(), min(index+1, 1e6)*timeline.PageLength-1)
}

func (r reader) ReadShelf(_ route.Key, index, _ int64) ([]timeline.Broadcast, error) {
	if index >= int64(len(r.catalog.Shelves)) {
		return nil, errors.New("no such shelf")
	}
	return r.catalog.Shelf(context.Background(), index)
}

func TestAChildAlwaysEndsUpWithItsParentsTimeline(t *testing.T) {
	ctx := t.Context()
	rapid.Check(t, func(t *rapid.T) {
		parent := timeline.New("rec", timeline.Mark{Number: 990}, nil)
		var child *timeline.Recording
		for range 5 {
			count := rapid.SampledFrom([]int{1, 1, 3, 9, 10, 300}).Draw(t, "count")
			length := time.Duration(rapid.IntRange(1, 4).Draw(t, "seconds")) * time.Second
			testkit.GrowKeyframes(&parent, strings.Repeat("..K", count)[:count], length)
			number := rapid.Int64Range(parent.Oldest.Number, parent.End().Number-1).Draw(t, "oldest")
			oldest, err := parent.Mark(ctx, number)
			require.NoError(t, err)
			parent.Expire(oldest)
			parent.Ended = rapid.Bool().Draw(t, "ended")

			child, err = pull(child, &parent)
			require.NoError(t, err)
			require.Equal(t, snapshot(&parent).Version(), child.Version())
			want, _ := parent.AppendLines(ctx, nil, oldest.Number, parent.End().Number, "")
			got, err := child.Lead().AppendLines(ctx, nil, oldest.Number, parent.End().Number, "")
			require.NoError(t, err)
			require.Equal(t, string(want), string(got))
			wantOldest, _ := parent.Segment(ctx, oldest.Number)
			gotOldest, err := child.Lead().Segment(ctx, oldest.Number)
			require.NoError(t, err)
			require.Equal(t, wantOldest, gotOldest)
		}
	})
}

func TestAParentThatIsBehindTakesNobodyBack(t *testing.T) {
	child, err := pull(nil, testkit.Timeline(10, time.Second))
	require.NoError(t, err)
	child, err = pull(child, testkit.Timeline(8, time.Second))
	require.NoError(t, err)
	assert.EqualValues(t, 10, child.Lead().End().Number)

	_, err = pull(child, testkit.Timeline(12, 2*time.Second))
	assert.ErrorIs(t, err, ErrDiverged)
}

// overTheWire returns what a child makes of a parent's update, and that update's size.
func overTheWire(t *testing.T, child, parent *timeline.Recording) (*timeline.Recording, int) {
	var at position
	if child != nil {
		at = position{recording: child.ID, next: map[string]int64{"main": child.Lead().End().Number}}
	}
	if child != nil && child.Catalog != nil {
		at.revision = child.Catalog.Revision
	}
	wire, err := json.Marshal(newUpdate(parent, at))
	require.NoError(t, err)
	var u Update
	require.NoError(t, json.Unmarshal(wire, &u))
	child, err = u.Apply("s", child, timeline.NewPageCache(), reader{&parent.Lead().Timeline, parent.Catalog})
	require.NoError(t, err)
	return child, len(wire)
}

func TestAnUpdateDoesNotGrowWithTheBroadcasts(t *testing.T) {
	shows := testkit.NewShows()
	for i := range 10_000 {
		shows.Begin(testkit.Epoch.Add(time.Duration(i)*time.Hour), 2, 1000).Grow(1)
	}
	child, _ := overTheWire(t, nil, shows.Recording())
	child, size := overTheWire(t, child, shows.Grow(1).Recording())
	assert.Less(t, size, 1500)
	b, err := child.Broadcast(t.Context(), 4321)
	require.NoError(t, err)
	assert.EqualValues(t, 4320, b.First)
}

func TestTheCatalogFollowsTheParent(t *testing.T) {
	shows := testkit.NewShows().Begin(testkit.Epoch, 2, 1000).Grow(3)
	behind := shows.Recording()
	child, _ := overTheWire(t, nil, behind)
	current := shows.Begin(testkit.Epoch.Add(time.Hour), 2, 1000).Grow(3).Recording()
	child, _ = overTheWire(t, child, current)
	assert.Equal(t, current.Version(), child.Version())

	child, _ = overTheWire(t, child, behind)
	assert.EqualValues(t, 2, child.LatestNumber(), "a parent that is behind takes nobody back")

	firstRelease := *current
	firstRelease.Catalog = nil
	child, _ = overTheWire(t, child, &firstRelease)
	assert.Nil(t, child.Catalog)
	child, _ = overTheWire(t, child, current)
	assert.Len(t, child.Catalog.Shelves, 1)
}

func FuzzUpdate(f *testing.F) {
	shows := testkit.NewShows()
	parent := shows.Begin(testkit.Epoch, 1, 1000).Grow(999).Begin(testkit.Epoch, 2, 1000).Grow(3).Recording()
	wire, _ := json.Marshal(newUpdate(parent, position{}))
	f.Add(wire)
	queries := []string{
		"", "live", "window=5", "start=998.5&duration=1", "start=2026-01-31T20:00:00Z&_HLS_skip=YES",
		"broadcast=1&start=3", "broadcast=latest&end=2026-01-31T20:00:03Z",
	}
	f.Fuzz(func(t *testing.T, wire []byte) {
		var u Update
		if json.Unmarshal(wire, &u) != nil {
			return
		}
		r, err := u.Apply("s", nil, timeline.NewPageCache(), reader{&parent.Lead().Timeline, parent.Catalog})
		if err != nil {
			return
		}
		// Whatever a parent sends, queries on it give a playlist or an error.
		for _, raw := range queries {
			q, _ := dvr.ParseQuery(raw)
			variants, _ := dvr.Variants(t.Context(), r, q)
			for _, x := range variants {
				text, err := dvr.Render(t.Context(), &x.Timeline, &x.Cut, "")
				require.True(t, err != nil || len(text) > 0)
			}
		}
	})
}
