package loadtest

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/internal/testkit"
	"reeltree/internal/testkit/testnode"
	"reeltree/loadtest/internal/report"
)

var tsSegment = bytes.Repeat([]byte("G"), 188*20)

// station is a live HLS server with two variants in 1 s segments. A test may replace its parts.
type station struct {
	*httptest.Server
	clock       func() int // the number of the next segment
	segment     http.HandlerFunc
	connections atomic.Int32

	mu    sync.Mutex
	paths []string
}

func newStation(t *testing.T) *station {
	t.Parallel()
	began := time.Now()
	s := &station{
		clock:   func() int { return 20 + int(time.Since(began).Seconds()) },
		segment: func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(tsSegment) },
	}
	s.Server = httptest.NewUnstartedServer(s)
	s.Config.ConnState = func(_ net.Conn, state http.ConnState) {
		if state == http.StateNew {
			s.connections.Add(1)
		}
	}
	t.Cleanup(s.Close)
	return s
}

func (s *station) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	s.mu.Lock()
	s.paths = append(s.paths, r.URL.Path)
	s.mu.Unlock()
	switch filepath.Ext(r.URL.Path) {
	case "":
		http.Redirect(w, r, "/show/all.m3u", http.StatusFound)
	case ".m3u":
		fmt.Fprint(w, "#EXTM3U\n",
			"#EXT-X-STREAM-INF:BANDWIDTH=2000\nhi/v.m3u8\n",
			"#EXT-X-STREAM-INF:BANDWIDTH=1000\nlo/v.m3u8\n")
	case ".m3u8":
		next := s.clock()
		fmt.Fprintf(w, "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXT-X-MEDIA-SEQUENCE:%d\n", next-20)
		for n := next - 20; n < next; n++ {
			fmt.Fprintf(w, "#EXTINF:1,\n%d.ts\n", n)
		}
	default:
		s.segment(w, r)
	}
}

func (s *station) count(part string) int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return strings.Count(strings.Join(s.paths, " "), part)
}

// runUntil runs a load test until a condition holds, and then interrupts it as Ctrl-C would.
func runUntil(t *testing.T, c Config, until func() bool) (*report.Report, error) {
	c.JSON = filepath.Join(t.TempDir(), "r.json")
	c.For = time.Hour
	c.Ramp = 100
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	done := make(chan error)
	go func() { done <- Run(ctx, c) }()
	testkit.Eventually(t, "enough has happened", until)
	interrupt()
	err := <-done
	return read(t, c.JSON), err
}

func read(t *testing.T, path string) (r *report.Report) {
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	require.NoError(t, json.Unmarshal(text, &r))
	return r
}

func (s *station) runUntil(t *testing.T, c Config, until func() bool) (*report.Report, error) {
	s.Start()
	c.URLs = []string{s.URL + "/start?token=SECRET"}
	c.Viewers = 3
	return runUntil(t, c, until)
}

func TestAGoodServerPasses(t *testing.T) {
	s := newStation(t)
	s.clock = func() int { return 20 + s.count(".m3u8") } // it is never short of segments, however slow this machine
	page := filepath.Join(t.TempDir(), "r.html")
	r, err := s.runUntil(t, Config{Report: page}, func() bool { return s.count(".m3u8") >= 15 })
	require.NoError(t, err)
	assert.EqualValues(t, 3, r.Started)
	assert.Empty(t, r.Errors)
	assert.EqualValues(t, 3, r.Latency[report.Multivariant].Count())
	assert.Equal(t, 6, s.count("/lo/"), "each starts low, and then finds that it can do better")
	assert.GreaterOrEqual(t, r.FromLive.Percentile(0), 990.0)
	assert.GreaterOrEqual(t, s.connections.Load(), int32(3))
	assert.Less(t, int(s.connections.Load()), s.count("/show/")/3)

	html, err := os.ReadFile(page)
	require.NoError(t, err)
	for _, title := range []string{"Latency over time", "ECDF", "Viewers", "memory", "Passed"} {
		assert.Contains(t, string(html), title)
	}
	assert.NotContains(t, string(html), "SECRET")
}

func TestItCatchesASlowServer(t *testing.T) {
	testkit.Slow(t, "its viewers' buffers run dry by the real clock")
	s := newStation(t)
	s.segment = func(w http.ResponseWriter, _ *http.Request) {
		time.Sleep(1800 * time.Millisecond) // for a second of media
		_, _ = w.Write(tsSegment)
	}
	r, err := s.runUntil(t, Config{Variant: "1"}, func() bool { return s.count(".ts") >= 12 })
	assert.ErrorIs(t, err, ErrFailed)
	assert.ErrorContains(t, err, "buffering at once")
	assert.GreaterOrEqual(t, r.Stalls, int64(3))
	assert.Greater(t, r.Latency[report.Segment].Percentile(50), 1700.0)
	assert.Zero(t, s.count("/lo/"))
	assert.Greater(t, s.count(".m3u8"), 9, "reloads do not wait for segments")
}

func TestItCatchesAFrozenPlaylist(t *testing.T) {
	testkit.Slow(t, "a playlist is frozen only after three target durations of the real clock")
	s := newStation(t)
	s.clock = func() int { return 20 }
	r, err := s.runUntil(t, Config{Variant: "lowest"}, func() bool { return s.count(".m3u8") >= 30 })
	assert.ErrorContains(t, err, "3 of 3 viewers were buffering")
	assert.Positive(t, r.Errors["playlist: frozen"])
	assert.EqualValues(t, 3, r.Stalls)
	assert.Equal(t, 9, s.count(".ts"), "each started three target durations from the end")
}

func TestItCatchesATruncatedSegment(t *testing.T) {
	lengths := map[string]int{"the connection breaks": len(tsSegment), "the file itself is short": 1000}
	for name, length := range lengths {
		t.Run(name, func(t *testing.T) {
			s := newStation(t)
			s.segment = func(w http.ResponseWriter, _ *http.Request) {
				w.Header().Set("Content-Length", fmt.Sprint(length))
				_, _ = w.Write(tsSegment[:1000])
			}
			r, err := s.runUntil(t, Config{}, func() bool { return s.count(".ts") >= 9 })
			assert.ErrorIs(t, err, ErrFailed)
			assert.Equal(t, r.ErrorCount(), r.Errors["segment: truncated"])
			assert.Positive(t, r.ErrorCount())
		})
	}
}

func TestDVRViewersAskForDifferentRangesAndFillTheirBuffers(t *testing.T) {
	testkit.Slow(t, "it syncs a quarter of an hour of segments to disk")
	t.Parallel()
	o := testnode.Start(t)
	testnode.Publish(t, o.Store, "s", 2*time.Second).Grow(450)
	var mu sync.Mutex
	queries := map[string]bool{}
	segments := 0
	spy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.WriteString(w, testkit.Get(o.URL()+r.URL.RequestURI()).Body)
		mu.Lock()
		defer mu.Unlock()
		queries[r.URL.RawQuery] = true
		if strings.HasSuffix(r.URL.Path, ".ts") {
			segments++
		} else {
			assert.Regexp(t, `^start=(600|[1-5]?\d?\d)&duration=300$`, r.URL.RawQuery)
		}
	}))
	defer spy.Close()
	c := Config{URLs: []string{spy.URL + "/hls/s.m3u8"}, Viewers: 10, Mode: "dvr", DVRStart: 600 * time.Second}
	r, err := runUntil(t, c, func() bool {
		mu.Lock()
		defer mu.Unlock()
		return segments >= 10*17
	})
	require.NoError(t, err)
	assert.Greater(t, len(queries), 6)
	fetched := float64(r.Latency[report.Segment].Count())
	assert.LessOrEqual(t, fetched, 10*(17+r.Seconds/2), "none runs further ahead than its buffer")
}

func TestReportsMerge(t *testing.T) {
	dir := t.TempDir()
	var paths []string
	for i, took := range []time.Duration{time.Millisecond, time.Second} {
		r := report.New()
		r.Viewers = 6
		r.Began = time.Unix(100+int64(i), 0)
		r.Seconds = 10
		c := report.NewCollector(r)
		for range 100 - 50*i {
			c.Request(report.Segment, took, 10, "")
		}
		c.Started(took, true)
		c.Headcount(6, 2+i)
		c.Cut(func(s *report.Sample) {
			s.At = 105
			s.Seconds = 1
		})
		paths = append(paths, filepath.Join(dir, fmt.Sprint(i)))
		require.NoError(t, Config{JSON: paths[i], Out: io.Discard}.write(r))
	}
	out := filepath.Join(dir, "all")
	err := Run(t.Context(), Config{URLs: paths, Merge: true, JSON: out, Report: out + ".html"})
	assert.ErrorContains(t, err, "5 of 12 viewers")
	all := read(t, out)
	assert.Equal(t, 11.0, all.Seconds)
	assert.EqualValues(t, 1500, all.Bytes)
	for _, h := range []report.Histogram{*all.Latency[report.Segment], all.Samples[0].Segment} {
		assert.InEpsilon(t, 1, h.Percentile(66), 0.01)
		assert.InEpsilon(t, 1000, h.Percentile(68), 0.01)
	}
	err = Run(t.Context(), Config{URLs: []string{out + ".html"}, Merge: true})
	assert.ErrorContains(t, err, "all.html:1: this is not a report")
}

func TestExactlyAThirdMayBuffer(t *testing.T) {
	for buffering, failures := range map[int]int{1000: 0, 1001: 1} {
		r := &report.Report{Viewers: 3000, Started: 1, PeakBuffering: buffering}
		Config{}.withDefaults().judge(r)
		assert.Len(t, r.Failures, failures)
	}
}

func TestTheSearchFindsTheLimit(t *testing.T) {
	for _, limit := range []int{0, 3, 777, 5000} {
		c := Config{Viewers: 100, MaxViewers: 2000, Progress: io.Discard}
		r := search(c, func(viewers int) (*report.Report, bool) {
			return &report.Report{Viewers: viewers, Stalls: int64(max(0, viewers-limit))}, true
		})
		assert.LessOrEqual(t, r.Limit, limit)
		assert.GreaterOrEqual(t, r.Limit, min(limit, 2000)*95/100)
		assert.Equal(t, limit == 0, len(r.Failures) > 0)
	}
}

func TestTheTesterSaysWhenItWasTheBottleneck(t *testing.T) {
	var late report.Histogram
	late.Add(time.Millisecond)
	assert.Empty(t, bottleneck(&report.Report{}, late))
	busy := &report.Report{Samples: []report.Sample{{TesterCores: 999}, {TesterCores: 999}}}
	assert.Contains(t, bottleneck(busy, late), "processors")
	late.Add(time.Second)
	assert.Contains(t, bottleneck(&report.Report{}, late), "late")
}

func FuzzMerge(f *testing.F) {
	f.Add(`{"version":1,"latency":{"segment":{"counts":[[5,2]]}},` +
		`"samples":[{"at":3,"seconds":2,"segment":{"counts":[[5,2]]}}]}`)
	f.Fuzz(func(t *testing.T, text string) {
		var r report.Report
		if json.Unmarshal([]byte(text), &r) == nil {
			all := report.Merge([]*report.Report{&r, &r})
			require.Equal(t, 2*r.Startup.Count(), all.Startup.Count())
			require.NoError(t, all.WriteText(io.Discard))
		}
	})
}
