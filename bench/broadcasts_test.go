package main

import (
	"fmt"
	"log/slog"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"reeltree/internal/dvr"
	"reeltree/internal/recording"
	"reeltree/internal/testkit"
	"reeltree/internal/testkit/testnode"
	"reeltree/internal/timeline"
)

const (
	showCount    = 10_000
	showSegments = 6
	showLength   = showSegments * 2 * time.Second
)

// recordShows returns a data folder with a show each hour. Unless apart is set, they are all one broadcast.
func recordShows(b *testing.B, apart bool) string {
	dir := b.TempDir()
	store, err := recording.Open(dir, slog.New(slog.DiscardHandler))
	require.NoError(b, err)
	for i := range showCount {
		if apart {
			store.EndIdle(time.Now())
		}
		date := testkit.Epoch.Add(time.Duration(i) * time.Hour)
		testnode.Publish(b, store, "s", 2*time.Second).At(date).Grow(showSegments).Close()
	}
	require.NoError(b, store.Close())
	return dir
}

func openShows(b *testing.B, dir string) *timeline.Recording {
	store, err := recording.Open(dir, slog.Default())
	require.NoError(b, err)
	r, err := store.Stream(b.Context(), "s", "")
	require.NoError(b, err)
	require.NoError(b, store.Close())
	return r
}

// compare times a step on each of two recordings in turn, so that both meet the same machine.
func compare(b *testing.B, name string, step func(b *testing.B, which int)) {
	b.Run(name, func(b *testing.B) {
		const batch = 20
		var spent [2]time.Duration
		for b.Loop() {
			for which := range spent {
				began := time.Now()
				for range batch {
					step(b, which)
				}
				spent[which] += time.Since(began)
			}
		}
		b.ReportMetric(0, "ns/op")
		b.ReportMetric(float64(spent[0])/1e3/float64(b.N*batch), "µs/one")
		b.ReportMetric(float64(spent[1])/1e3/float64(b.N*batch), "µs/many")
		b.ReportMetric(float64(spent[1])/float64(spent[0]), "ratio")
	})
}

// BenchmarkBroadcasts compares the same segments as one broadcast and as 10,000, with no cache of rendered playlists.
func BenchmarkBroadcasts(b *testing.B) {
	dirs := []string{recordShows(b, false), recordShows(b, true)}
	compare(b, "start-up", func(b *testing.B, which int) { openShows(b, dirs[which]) })

	recordings := []*timeline.Recording{openShows(b, dirs[0]), openShows(b, dirs[1])}
	began := time.Now()
	for number := int64(1); number < showCount; number += timeline.ShelfLength {
		_, err := recordings[1].Broadcast(b.Context(), number)
		require.NoError(b, err)
	}
	fmt.Println("the first use of a shelf takes", time.Since(began)/(showCount/timeline.ShelfLength))

	inSeconds := func(show int) dvr.Query {
		return dvr.Query{Start: dvr.Point{Set: true, At: time.Duration(show) * showLength}, Duration: showLength}
	}
	for _, c := range []struct {
		name  string
		query func(which, show int) dvr.Query
	}{
		{"live", func(int, int) dvr.Query { return dvr.Query{Type: dvr.Live} }},
		{"seconds", func(_, show int) dvr.Query { return inSeconds(show) }},
		{"date", func(_, show int) dvr.Query {
			date := testkit.Epoch.Add(time.Duration(show) * time.Hour)
			return dvr.Query{Start: dvr.Point{Set: true, Date: date}, Duration: showLength}
		}},
		{"number", func(which, show int) dvr.Query {
			return []dvr.Query{inSeconds(show), {Broadcast: int64(show + 1)}}[which]
		}},
	} {
		compare(b, c.name, func(b *testing.B, which int) {
			r := recordings[which]
			x, err := dvr.Choose(b.Context(), r, r.Lead(), c.query(which, rand.N(showCount)))
			if err == nil {
				_, err = dvr.Render(b.Context(), &x.Timeline, &x.Cut, "../seg/s/0123456789abcdef/main/")
			}
			if err != nil {
				b.Fatal(err)
			}
		})
	}
}
