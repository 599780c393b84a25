package link

import (
	"context"
	"encoding/json"
	"strings"
	"testing"
	"time"

	"reeltree/internal/dvr"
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
		at = position{child.ID, map[string]int64{"main": child.Lead().End().Number}}
	}
	wire, _ := json.Marshal(newUpdate(snapshot(parent), at))
	var u Update
	_ = json.Unmarshal(wire, &u)
	return u.Apply("s", child, timeline.NewPageCache(), func(_ timeline.Place, index int64) (*timeline.Page, error) {
		return parent.Page(context.Background(), (index+1)*timeline.PageLength-1)
	})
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

func FuzzUpdate(f *testing.F) {
	wire, _ := json.Marshal(newUpdate(snapshot(testkit.Timeline(1002, time.Second)), position{}))
	f.Add(wire)
	page := timeline.NewPage(timeline.Mark{Number: 999}, []timeline.Segment{{Duration: time.Second}})
	f.Fuzz(func(t *testing.T, wire []byte) {
		var u Update
		if json.Unmarshal(wire, &u) != nil {
			return
		}
		readPage := func(timeline.Place, int64) (*timeline.Page, error) { return page, nil }
		r, err := u.Apply("s", nil, timeline.NewPageCache(), readPage)
		if err != nil {
			return
		}
		// Whatever a parent sends, queries on it give a playlist or an error.
		for _, raw := range []string{"", "live", "start=999.5&duration=1", "start=2026-01-31T20:00:00Z&_HLS_skip=YES"} {
			q, _ := dvr.ParseQuery(raw)
			if cut, err := dvr.Select(t.Context(), &r.Lead().Timeline, q); err == nil {
				text, err := dvr.Render(t.Context(), &r.Lead().Timeline, &cut, "")
				require.True(t, err != nil || len(text) > 0)
			}
		}
	})
}
