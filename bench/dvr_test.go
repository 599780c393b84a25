package main

import (
	"bytes"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"reeltree/internal/dvr"
	"reeltree/internal/format/hls"
	"reeltree/internal/recording"
	"reeltree/internal/testkit"
	"reeltree/internal/timeline"
)

func own(b *testing.B, count int) *timeline.Timeline {
	dir := b.TempDir()
	testkit.WriteRecording(b, dir, "s", count)
	store, err := recording.Open(dir, slog.Default())
	require.NoError(b, err)
	b.Cleanup(func() { require.NoError(b, store.Close()) })
	r, err := store.Stream(b.Context(), "s", "")
	require.NoError(b, err)
	return &r.Lead().Timeline
}

func foreign(b *testing.B, count int) *timeline.Timeline {
	text := testkit.ForeignPlaylist(0, count)
	t := timeline.New("rec", timeline.Mark{}, nil)
	require.NoError(b, new(hls.Tail).Read(bytes.NewReader(text), int64(len(text)), t.Append))
	return &t
}

// BenchmarkCut selects and renders playlists with no cache of rendered ones. Each case alternates between a recording
// of 20 minutes and one of 30 days, so that both meet the same machine.
func BenchmarkCut(b *testing.B) {
	anywhere := func(length time.Duration) dvr.Query {
		const duration = 300 * time.Second
		return dvr.Query{Start: dvr.Point{Set: true, At: rand.N(length - duration)}, Duration: duration}
	}
	for _, kind := range []struct {
		name string
		make func(*testing.B, int) *timeline.Timeline
	}{{"own", own}, {"foreign", foreign}} {
		timelines := []*timeline.Timeline{kind.make(b, testkit.TwentyMinutes), kind.make(b, testkit.ThirtyDays)}
		// Our own pages are read from disk at their first use, once. That is measured apart.
		began := time.Now()
		for number := int64(0); number < testkit.ThirtyDays; number += timeline.PageLength {
			_, err := timelines[1].Timing(b.Context(), number)
			require.NoError(b, err)
		}
		firstUse := time.Since(began) / (testkit.ThirtyDays / timeline.PageLength)
		for _, c := range []struct {
			name  string
			query func(length time.Duration) dvr.Query
		}{
			{"window=3", func(time.Duration) dvr.Query { return dvr.Query{Window: 3} }},
			{"300s-anywhere", anywhere},
		} {
			b.Run(fmt.Sprint(kind.name, "/", c.name), func(b *testing.B) {
				const batch = 200
				var spent [2]time.Duration
				for b.Loop() {
					for i, t := range timelines {
						began := time.Now()
						for range batch {
							cut, err := dvr.Select(b.Context(), t, c.query(t.End().Start))
							if err == nil {
								_, err = dvr.Render(b.Context(), t, &cut, "../seg/s/0123456789abcdef/main/")
							}
							if err != nil {
								b.Fatal(err)
							}
						}
						spent[i] += time.Since(began)
					}
				}
				b.ReportMetric(0, "ns/op")
				b.ReportMetric(float64(firstUse)/1e3, "µs/first-use")
				b.ReportMetric(float64(spent[0])/1e3/float64(b.N*batch), "µs/20min")
				b.ReportMetric(float64(spent[1])/1e3/float64(b.N*batch), "µs/30days")
				b.ReportMetric(float64(spent[1])/float64(spent[0]), "ratio")
			})
		}
	}
}
