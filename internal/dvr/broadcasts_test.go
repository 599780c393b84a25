package dvr

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"reeltree/internal/base/fault"
	"reeltree/internal/testkit"
	"reeltree/internal/timeline"
)

const week = 7 * 24 * time.Hour

func after(d time.Duration) time.Time { return testkit.Epoch.Add(d) }
func stamp(d time.Duration) string    { return after(d).Format(time.RFC3339) }

func chosen(r *timeline.Recording, raw string) (testkit.Meaning, Cut, error) {
	q, err := ParseQuery(raw)
	if err != nil {
		return testkit.Meaning{}, Cut{}, err
	}
	x, err := ChooseForPlayers(context.Background(), r, r.Lead(), q)
	if err != nil {
		return testkit.Meaning{}, Cut{}, err
	}
	text, err := Render(context.Background(), &x.Timeline, &x.Cut, "")
	return testkit.Interpret(string(text)), x.Cut, err
}

// expectShows sums up each answer as "30-33 /2 END": its segments, target duration and end tag; or as its status.
func expectShows(t *testing.T, shows *testkit.Shows, table map[string]string) {
	t.Helper()
	for raw, want := range table {
		m, cut, err := chosen(shows.Recording(), raw)
		got := fmt.Sprintf("%d-%d /%s", cut.First.Number, cut.Next-1, m.Header["#EXT-X-TARGETDURATION"])
		if m.Ended {
			got += " END"
		}
		if err != nil {
			got = fmt.Sprint(fault.Status(err))
		}
		assert.Equal(t, want, got, raw)
	}
}

// threeWeeks has segments 0-9 of 2 s, 10-14 of 10 s, and 15-17 of 2 s, which are live. They begin at 0, 20 and 70 s.
func threeWeeks() *testkit.Shows {
	shows := testkit.NewShows()
	shows.Begin(after(0), 2, 1_000_000).Grow(10).End(after(time.Minute))
	shows.Begin(after(week), 10, 3_000_000).Grow(5).End(after(week + time.Minute))
	return shows.Begin(after(2*week), 2, 500_000).Grow(3)
}

func TestQueriesOnBroadcasts(t *testing.T) {
	expectShows(t, threeWeeks(), map[string]string{
		"live":                           "15-17 /2",
		"live&window=900":                "15-17 /2",
		"live&start=10":                  "15-17 /2",
		"live&end=40":                    "10-11 /10 END",
		"live&broadcast=1":               "4-9 /2 END",
		"broadcast=latest":               "15-17 /2",
		"Broadcast=2":                    "10-14 /10 END",
		"broadcast=2&start=15&end=30":    "11-12 /10 END",
		"broadcast=2&start=45&end=500":   "14-14 /10 END",
		"broadcast=3&duration=4":         "15-16 /2 END",
		"broadcast=2&start=50":           "404",
		"broadcast=4":                    "404",
		"broadcast=0":                    "400",
		"broadcast=last":                 "400",
		"broadcast=1&broadcast=2":        "400",
		"broadcast=2&start=" + stamp(0):  "10-14 /10 END",
		"broadcast=2&end=" + stamp(9e9):  "400",
		"broadcast=1&end=" + stamp(week): "0-9 /2 END",

		// Without a broadcast, seconds are those of the recording.
		"":                    "0-17 /10",
		"start=4&duration=6":  "2-4 /2 END",
		"start=16&duration=6": "8-10 /10 END",
		"start=70":            "15-17 /2",
		"window=4":            "14-17 /10",
		"window=1":            "17-17 /2",

		"start=" + stamp(week+12*time.Second) + "&duration=10":  "11-12 /10 END",
		"start=" + stamp(time.Hour):                             "10-17 /10",
		"start=" + stamp(time.Hour) + "&duration=60":            "404",
		"start=" + stamp(4e9) + "&end=" + stamp(week+time.Hour): "2-14 /10 END",
		"start=" + stamp(3*week):                                "404",
	})
}

func TestExpiredBroadcasts(t *testing.T) {
	shows := threeWeeks().Expire(12)
	expectShows(t, shows, map[string]string{
		"broadcast=1":                         "410",
		"broadcast=2":                         "12-14 /10 END",
		"broadcast=2&start=30":                "13-14 /10 END",
		"broadcast=2&end=10":                  "410",
		"start=" + stamp(4e9):                 "12-17 /10",
		"start=" + stamp(4e9) + "&duration=2": "410",
	})
	expectShows(t, shows.Expire(15), map[string]string{"": "15-17 /10"})
	expectShows(t, shows.Begin(after(3*week), 2, 1).Grow(1), map[string]string{"": "15-18 /2"})
}

func TestWhereDatesOverlapTheLaterBroadcastWins(t *testing.T) {
	shows := testkit.NewShows()
	shows.Begin(after(0), 2, 1).Grow(2300).End(after(30 * time.Second)) // a file, pushed in seconds
	shows.Begin(after(time.Minute), 2, 1).Grow(1500)
	from := func(seconds int) string { return "start=" + stamp(time.Duration(seconds)*time.Second) }
	expectShows(t, shows, map[string]string{
		from(70) + "&duration=4":                  "2305-2306 /2 END",
		from(2060) + "&duration=4":                "3300-3301 /2 END",
		from(4000):                                "404",
		from(10) + "&duration=100":                "5-54 /2 END",
		from(50) + "&duration=4":                  "25-26 /2 END",
		from(59) + "&duration=5":                  "2300-2301 /2 END",
		from(70) + "&duration=4&broadcast=1":      "35-36 /2 END",
		from(4000) + "&duration=4&broadcast=1":    "2000-2001 /2 END",
		from(3050) + "&duration=60":               "3795-3799 /2",
		from(70) + "&duration=4&broadcast=latest": "2305-2306 /2 END",
	})
	expectShows(t, shows.End(after(time.Hour)), map[string]string{
		from(4000) + "&duration=4":  "2000-2001 /2 END",
		from(3050) + "&duration=60": "3795-3799 /2 END",
	})
}

func TestPlayersSeeABroadcastEndThoughTheNextBeginsAtOnce(t *testing.T) {
	shows := testkit.NewShows()
	shows.Begin(after(0), 6, 1).Grow(8).End(after(time.Minute))
	shows.Begin(after(time.Minute), 2, 1).Grow(2)
	expectShows(t, shows, map[string]string{
		"live":             "2-7 /6 END",
		"window=1":         "7-7 /6 END",
		"live&broadcast=2": "8-9 /2",
		"broadcast=latest": "0-7 /6 END",
		"start=48":         "8-9 /2",
		"":                 "0-9 /6",
	})
	assert.Contains(t, multivariant(t, shows.Recording(), "live"), "broadcast=2")
	expectShows(t, shows.Grow(1), map[string]string{"live": "8-10 /2", "window=1": "10-10 /2"})

	shows.End(after(2*time.Minute)).Begin(after(2*time.Minute-9*time.Second), 10, 1).Grow(1)
	expectShows(t, shows, map[string]string{"": "0-10 /6 END", "vod": "0-11 /10 END"})
}

func TestEachBroadcastHasItsOwnBandwidth(t *testing.T) {
	r := threeWeeks().Recording()
	for raw, want := range map[string]string{
		"live":                "BANDWIDTH=500000,",
		"broadcast=1":         "BANDWIDTH=1000000,",
		"start=2&duration=4":  "BANDWIDTH=1000000,",
		"start=2&duration=40": "BANDWIDTH=3000000,",
	} {
		assert.Contains(t, multivariant(t, r, raw), ":"+want, raw)
	}
}

func TestALiveVariantNamesItsBroadcast(t *testing.T) {
	r := threeWeeks().Recording()
	assert.Contains(t, multivariant(t, r, "live"), "\ns.m3u8?live&broadcast=3\n")
	assert.Contains(t, multivariant(t, r, "broadcast=latest&start=2"), "\ns.m3u8?start=2&broadcast=3\n")
	assert.Contains(t, multivariant(t, r, "window=4"), "\ns.m3u8?window=4\n")

	r.Choices = []timeline.Summary{{Recording: r.ID}, {Recording: "backup", Renditions: []string{"main"}}}
	assert.NotContains(t, multivariant(t, r, "live"), "broadcast=")
	assert.NotContains(t, multivariant(t, r, "live&broadcast=3"), "backup", "it numbers its broadcasts apart")
}

func TestARecordingWithoutACatalogIsOneBroadcast(t *testing.T) {
	r := threeWeeks().Recording()
	r.Catalog = nil
	for raw, first := range map[string]int64{"broadcast=1&start=4": 2, "broadcast=latest": 0, "live&broadcast=3": 12} {
		_, cut, err := chosen(r, raw)
		require.NoError(t, err, raw)
		assert.Equal(t, first, cut.First.Number, raw)
	}
	_, _, err := chosen(r, "broadcast=3&start=4")
	assert.Equal(t, http.StatusNotFound, fault.Status(err), "its seconds would lead to another moment")
	assert.NotContains(t, multivariant(t, r, "live"), "broadcast=")
}

func TestAQueryLoadsFewShelvesOfTenThousandBroadcasts(t *testing.T) {
	shows := testkit.NewShows()
	for i := range 10_000 {
		shows.Begin(after(time.Duration(i)*time.Hour), 2+i%7/6, 1000+i).Grow(2)
	}
	r := shows.Recording()
	for raw, most := range map[string]int{
		"live":                               0,
		"broadcast=latest":                   0,
		"broadcast=4321":                     4,
		"vod":                                2,
		"start=9000&duration=9000":           9,
		"start=" + stamp(4321*time.Hour+2e9): 9,
	} {
		shows.Loads = 0
		assert.Contains(t, multivariant(t, r, raw), "BANDWIDTH=", raw)
		assert.LessOrEqual(t, shows.Loads, most, raw)
	}
	assert.Contains(t, multivariant(t, r, "start=400&end=4000"), ":BANDWIDTH=1933,")
	expectShows(t, shows, map[string]string{
		"broadcast=4321": "8640-8641 /2 END",
		"start=" + stamp(4299*time.Hour+time.Minute) + "&duration=3600": "8600-8601 /2 END",
	})
}

// A player reloads until it sees the end.
func TestReloadsAcrossBroadcastsChangeOnlyAsRFC8216Allows(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		shows := testkit.NewShows()
		clock := time.Duration(0)
		for range 4 {
			seconds := rapid.SampledFrom([]int{1, 2, 2, 6}).Draw(t, "target")
			shows.Begin(after(clock), seconds, 1).Grow(1)
			var watchers []watcher
			for range 3 {
				broadcast := rapid.SampledFrom([]string{"", "", "&broadcast=latest"}).Draw(t, "broadcast")
				watchers = append(watchers, watcher{query: randomQuery(t) + broadcast})
			}
			for range rapid.IntRange(1, 8).Draw(t, "segments") {
				if listed := shows.Main.End().Number - shows.Main.Oldest.Number; listed > 9 {
					shows.Expire(shows.Main.Oldest.Number + rapid.Int64Range(0, 3).Draw(t, "expired"))
				}
				for i := range watchers {
					watchers[i].reload(t, shows.Recording())
				}
				shows.Grow(1)
			}
			clock += time.Duration(rapid.IntRange(2, 30).Draw(t, "until the next")) * time.Second
			shows.End(after(clock - time.Duration(seconds)*time.Second))
			for i := range watchers {
				watchers[i].reload(t, shows.Recording())
			}
		}
	})
}

type watcher struct {
	query    string
	previous testkit.Meaning
}

func (w *watcher) reload(t *rapid.T, r *timeline.Recording) {
	if w.previous.Ended {
		return
	}
	now, cut, err := chosen(r, w.query)
	answeredBefore := w.previous.Segments != nil
	if err != nil {
		require.True(t, !answeredBefore || fault.IsGone(err), "%s: %v", w.query, err)
		return
	}
	for _, s := range now.Segments {
		require.True(t, s.Duration <= target(now), "%s: segment %d is longer than the target", w.query, s.Number)
	}
	isConfined := strings.HasPrefix(w.query, "live") || strings.HasSuffix(w.query, "latest")
	if isConfined && !cut.Complete {
		require.GreaterOrEqual(t, cut.First.Number, r.Catalog.Latest.First, w.query)
	}
	if answeredBefore {
		checkReload(t, w.query, w.previous, now)
		require.Equal(t, target(w.previous), target(now), w.query)
	}
	w.previous = now
}
