package timeline_test

import (
	"context"
	"math/rand/v2"
	"testing"
	"time"

	"reeltree/internal/testkit"
	"reeltree/internal/timeline"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

// random returns a timeline of up to three pages, with holes and overlaps in its dates, and the same as a plain list.
func random(t *rapid.T) (*timeline.Timeline, []timeline.Segment) {
	from := timeline.Mark{Number: rapid.Int64Range(0, 2000).Draw(t, "first")}
	tl := timeline.New("rec", from, nil)
	rng := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
	var list []timeline.Segment
	date := testkit.Epoch
	for range rapid.IntRange(1, 2200).Draw(t, "count") {
		s := timeline.Segment{
			Number:        tl.End().Number,
			Start:         tl.End().Start,
			Sequence:      tl.End().Discontinuities,
			Duration:      time.Duration(10+rng.IntN(4000)) * time.Millisecond,
			Discontinuity: rng.IntN(20) == 0,
			Dependent:     rng.IntN(3) == 0,
			Checksum:      timeline.Checksum{Size: rng.Int64N(1000)},
		}
		if s.Discontinuity {
			date = date.Add(time.Duration(rng.IntN(9000)-3000) * time.Millisecond)
		}
		s.Date = date
		date = date.Add(s.Duration)
		tl.Record(s)
		list = append(list, s)
	}
	return &tl, list
}

func TestLookupsAgreeWithAPlainList(t *testing.T) {
	ctx := t.Context()
	rapid.Check(t, func(t *rapid.T) {
		tl, list := random(t)
		expired := rapid.IntRange(0, len(list)-1).Draw(t, "expired")
		oldest, err := tl.Mark(ctx, list[expired].Number)
		require.NoError(t, err)
		next, err := tl.Mark(ctx, oldest.Number+1)
		require.NoError(t, err)
		require.Equal(t, next, oldest.After(list[expired]))
		tl.Expire(oldest)
		list = list[expired:]

		want := list[rapid.IntRange(0, len(list)-1).Draw(t, "segment")]
		got, err := tl.Segment(ctx, want.Number)
		require.NoError(t, err)
		require.Equal(t, want, got)

		into := time.Duration(rapid.Int64Range(0, int64(want.Duration)-1).Draw(t, "into"))
		number, start, err := tl.Seek(ctx, want.End()-into)
		require.NoError(t, err)
		require.Equal(t, want.Number+1, number)
		require.Equal(t, want.End(), start)

		date := want.Date.Add(want.Duration / 2)
		at, err := tl.MediaTime(ctx, date)
		require.NoError(t, err)
		if oldest.Clock.After(date) {
			require.LessOrEqual(t, at, want.End())
			return
		}
		const slack = 2 * time.Millisecond
		reached := date.Sub(oldest.Clock) <= slack
		for _, s := range list {
			end := s.Date.Add(s.Duration)
			if end.Sub(date) <= slack {
				reached = reached || date.Sub(end) <= slack
				continue
			}
			wanted := s.Start
			if !reached {
				wanted += max(0, date.Sub(s.Date))
			}
			require.InDelta(t, wanted, at, float64(slack))
			break
		}
	})
}

func TestADateThatWasReachedKeepsItsPlaceWhenTheClockStepsBack(t *testing.T) {
	tl := testkit.Timeline(3, 2*time.Second)
	end := tl.End()
	tl.Record(timeline.Segment{Duration: 2 * time.Second, Date: end.Clock.Add(-time.Second), Discontinuity: true})

	at, err := tl.MediaTime(t.Context(), end.Clock)
	require.NoError(t, err)
	require.Equal(t, end.Start, at)
}

func TestASnapshotNeverChanges(t *testing.T) {
	tl := testkit.Timeline(990, 2*time.Second)
	snapshot := *tl
	before, err := snapshot.AppendLines(t.Context(), nil, 0, 990, "")
	require.NoError(t, err)
	done := make(chan struct{})
	go func() { // the race detector is the judge
		defer close(done)
		testkit.Grow(tl, 1100, 3*time.Second)
		tl.Expire(tl.Open.From)
	}()
	during, _ := snapshot.AppendLines(t.Context(), nil, 0, 990, "")
	<-done
	after, _ := snapshot.AppendLines(t.Context(), nil, 0, 990, "")
	assert.Equal(t, before, during)
	assert.Equal(t, before, after)
}

func TestALoadedPageReadsLikeAGrownOne(t *testing.T) {
	var segments []timeline.Segment
	grown := timeline.New("rec", timeline.Mark{Number: 998}, nil)
	for i, key := range []timeline.Key{{true, 998}, {true, 998}, {}, {true, 1001}} {
		segments = append(segments, timeline.Segment{
			Duration: time.Second,
			Date:     testkit.Epoch.Add(time.Duration(i) * time.Second),
			Key:      key,
			Checksum: timeline.Checksum{Size: 1},
		})
		grown.Record(segments[i])
	}
	loaded := grown
	loaded.Open = *timeline.NewPage(grown.Open.From, segments[2:])
	loaded.Load = func(context.Context, int64, bool) (*timeline.Page, error) {
		return timeline.NewPage(grown.Oldest, segments[:2]), nil
	}
	for _, tl := range []timeline.Timeline{grown, loaded} {
		text, err := tl.AppendLines(t.Context(), nil, 999, 1002, "b/")
		require.NoError(t, err)
		assert.Equal(t, `#EXT-X-KEY:METHOD=AES-128,URI="b/998.key"
#EXT-X-PROGRAM-DATE-TIME:2026-01-31T20:00:01.000Z
#EXTINF:1.000,
b/999.ts
#EXT-X-KEY:METHOD=NONE
#EXT-X-PROGRAM-DATE-TIME:2026-01-31T20:00:02.000Z
#EXTINF:1.000,
b/1000.ts
#EXT-X-KEY:METHOD=AES-128,URI="b/1001.key"
#EXTINF:1.000,
b/1001.ts
`, string(text))
	}
}

func TestNames(t *testing.T) {
	for _, name := range []string{"a", "Match_2026-01.final", "_"} {
		assert.NoError(t, timeline.CheckName(name))
	}
	for _, name := range []string{"", ".", "..", "../x", "a/b", `a\b`, "-y", "a b", "a.", "a.m3u8", "é", "a\n"} {
		assert.Error(t, timeline.CheckName(name), name)
	}
}

func FuzzParseFile(f *testing.F) {
	f.Add("s/r/main/12.ts")
	f.Add("s/r/main/+012.ts")
	f.Fuzz(func(t *testing.T, path string) {
		if file, err := timeline.ParseFile(path, timeline.SegmentSuffix); err == nil {
			require.Equal(t, path, file.String(), "a file has one spelling, and so one place in a cache")
		}
	})
}
