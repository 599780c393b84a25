package edge_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"reeltree/edge"
	"reeltree/internal/recording"
	"reeltree/internal/testkit"
	"reeltree/internal/testkit/testnode"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestEveryNodeOfAChainGivesTheSameAnswers(t *testing.T) {
	s := newScene(t, 1998)
	last := s.edge
	for range 3 {
		last, _ = startEdge(t, edge.Config{Parent: []string{last}})
	}
	for newest := 1997; newest < 2002; newest++ { // across the turn of a page
		awaitListed(t, last, fmt.Sprint(newest, ".ts"))
		for _, path := range []string{
			"/dvr/s", "/dvr/s?live", "/dvr/s?start=1991&duration=40", "/dvr/s?event&start=2026-01-31T21:00:00Z",
			"/dvr/s?start=-10", "/dvr/s?start=9999", "/dvr/s?live&vod", "/dvr/other",
			"/hls/s.m3u8", "/api/streams/s", s.segment(3), s.segment(newest),
		} {
			want := testkit.Get(s.origin.URL() + path)
			got := testkit.Get(last + path)
			require.Equal(t, want.Status, got.Status, path)
			require.Equal(t, want.Body, got.Body, path)
			for _, name := range []string{"ETag", "Cache-Control", "Location"} {
				require.Equal(t, want.Header.Get(name), got.Header.Get(name), path)
			}
		}
		s.stream.Grow(1)
	}
	assert.Equal(t, 1, s.wire.count("/link/pages/"), "the page that closed while it was followed is not fetched")
	assert.Contains(t, testkit.Get(last+"/").Body, `href="watch/s"`)
}

func TestQueriesOnHeldPagesCostTheParentNothing(t *testing.T) {
	s := newScene(t, 2100)
	require.Equal(t, 200, testkit.Get(s.edge+"/dvr/s?live").Status)
	assert.Zero(t, s.wire.count("/link/pages/"), "a cold edge fetches only the pages that a query touches")
	require.Equal(t, 200, testkit.Get(s.edge+"/dvr/s").Status)
	require.Equal(t, 2, s.wire.count("/link/pages/"))

	s.wire.on("/link/streams/s", func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() })
	polls := s.wire.count("/link/streams/s")
	others := s.wire.count("/") - polls
	began := time.Now()
	for i := range 1000 {
		require.Len(t, testkit.Get(fmt.Sprint(s.edge, "/dvr/s?duration=40&start=", i*4)).URIs(), 20)
	}
	assert.Equal(t, others, s.wire.count("/")-s.wire.count("/link/streams/s"))
	renewals := int(time.Since(began) / (3 * time.Second))
	assert.LessOrEqual(t, s.wire.count("/link/streams/s")-polls, 1+renewals, "only the standing poll")
}

func TestABranchIsQuietUnlessSomeoneWatches(t *testing.T) {
	testkit.Slow(t, "it waits for a viewer's stay to run out")
	s := newScene(t, 5)
	leaf, _ := startEdge(t, edge.Config{Parent: []string{s.edge}})
	assert.Zero(t, s.wire.count("/"))

	awaitListed(t, leaf, "4.ts")
	testkit.Eventually(t, "the branch goes quiet", func() bool { return s.wire.quiet() && s.wire.count("/") > 1 })
	requests := s.wire.count("/")
	s.stream.Grow(2)
	assert.Equal(t, requests, s.wire.count("/"))
	awaitListed(t, leaf, "6.ts")
}

func TestNewSegmentsAreFetchedForLiveViewersOnly(t *testing.T) {
	s := newScene(t, 5)
	require.Equal(t, 200, testkit.Get(s.edge+"/dvr/s?duration=4").Status)
	s.stream.Grow(1)
	testkit.Eventually(t, "it is announced", func() bool {
		return testkit.Get(s.edge+"/dvr/s?start=10&duration=2").Status == 200
	})

	awaitListed(t, s.edge, "5.ts")
	s.stream.Grow(1)
	testkit.Eventually(t, "it is fetched unasked", func() bool { return s.wire.count("/6.ts") == 1 })
	assert.Equal(t, string(testkit.SegmentBytes(6)), testkit.Get(s.edge+s.segment(6)).Body)
	assert.Equal(t, 1, s.wire.count(".ts"))
}

func TestWithTheParentDownItServesWhatItHasAndCatchesUp(t *testing.T) {
	s := newScene(t, 1010)
	held := s.segment(3)
	missing := s.segment(4)
	for _, path := range []string{"/dvr/s", held, "/"} {
		require.Equal(t, 200, testkit.Get(s.edge+path).Status)
	}
	s.wire.cut()
	s.stream.Grow(1500)

	assert.Len(t, testkit.Get(s.edge+"/dvr/s?start=100&duration=20").URIs(), 10)
	assert.Contains(t, testkit.Get(s.edge+"/dvr/s?live").Body, "/1009.ts")
	assert.Equal(t, string(testkit.SegmentBytes(3)), testkit.Get(s.edge+held).Body)
	assert.Contains(t, testkit.Get(s.edge+"/").Body, `href="watch/s"`)
	for _, path := range []string{missing, "/dvr/other"} {
		r := testkit.Get(s.edge + path)
		assert.Equal(t, http.StatusBadGateway, r.Status)
		assert.Equal(t, "this edge cannot reach its parent\n", r.Body)
	}

	s.wire.on("", nil)
	awaitListed(t, s.edge, "2509.ts")
	assert.Equal(t, testkit.Get(s.origin.URL()+"/dvr/s").Body, testkit.Get(s.edge+"/dvr/s").Body)
	assert.Equal(t, 200, testkit.Get(s.edge+missing).Status)
}

func TestA404DoesNotStick(t *testing.T) {
	s := newScene(t, 1)
	assert.Equal(t, http.StatusNotFound, testkit.Get(s.edge+"/hls/later.m3u8").Status)
	testnode.Publish(t, s.origin.Store, "later", time.Second).Grow(1)
	assert.Equal(t, http.StatusOK, testkit.Get(s.edge+"/hls/later.m3u8").Status)
}

func TestAnotherRecordingOfTheSameNameReplacesTheOld(t *testing.T) {
	s := newScene(t, 9)
	other := testnode.Start(t)
	testnode.Publish(t, other.Store, "s", 2*time.Second).Grow(3)
	second := newWire(t, other.URL())
	second.cut()
	node, _ := startEdge(t, edge.Config{Parent: []string{s.wire.URL, second.URL}})
	awaitListed(t, node, "8.ts")
	second.on("", nil)
	s.wire.cut()
	want := testkit.Get(other.URL() + "/dvr/s").Body
	testkit.Eventually(t, "it follows the second parent", func() bool {
		return testkit.Get(node+"/dvr/s").Body == want
	})
}

func TestAParentThatIsNotReeltree(t *testing.T) {
	t.Parallel()
	stranger := httptest.NewServer(http.NotFoundHandler())
	defer stranger.Close()
	node, _ := startEdge(t, edge.Config{Parent: []string{strings.TrimPrefix(stranger.URL, "http://")}})
	r := testkit.Get(node + "/dvr/s")
	assert.Equal(t, http.StatusBadGateway, r.Status)
	assert.Contains(t, r.Body, "not as a Reeltree origin or edge does")
}

func TestAParentThatHasLostItsOwnIsLeftForAnother(t *testing.T) {
	s := newScene(t, 5)
	direct := newWire(t, s.origin.URL())
	direct.cut()
	node, _ := startEdge(t, edge.Config{Parent: []string{s.edge, direct.URL}})
	awaitListed(t, node, "4.ts")
	direct.on("", nil)
	s.wire.cut()
	s.stream.Grow(1)
	awaitListed(t, node, "5.ts")
}

// twoWays returns an edge with two wires to the origin. The first request for segment 1, on either, goes to first.
func twoWays(t *testing.T, s scene, first func(*wire) http.HandlerFunc) (node string, wires [2]*wire) {
	var used atomic.Bool
	wires = [2]*wire{s.wire, newWire(t, s.origin.URL())}
	for _, w := range wires {
		w.on("/1.ts", func(out http.ResponseWriter, r *http.Request) {
			if used.Swap(true) {
				w.parent.ServeHTTP(out, r)
			} else {
				first(w)(out, r)
			}
		})
	}
	node, _ = startEdge(t, edge.Config{Parent: []string{wires[0].URL, wires[1].URL}})
	awaitListed(t, node, "4.ts")
	testkit.Eventually(t, "both are measured", func() bool {
		return min(wires[0].count("/routes"), wires[1].count("/routes")) > 2
	})
	return node, wires
}

func TestABadCopyAtOneParentIsFetchedFromAnother(t *testing.T) {
	s := newScene(t, 5)
	node, wires := twoWays(t, s, func(*wire) http.HandlerFunc {
		return func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(testkit.SegmentBytes(2)) }
	})
	assert.Equal(t, http.StatusBadGateway, testkit.Get(node+s.segment(1), "Range", "bytes=0-").Status)
	assert.Equal(t, string(testkit.SegmentBytes(1)), testkit.Get(node+s.segment(1)).Body)
	assert.Equal(t, []int{1, 1}, []int{wires[0].count("/1.ts"), wires[1].count("/1.ts")})
}

func TestAHalfFetchedSegmentResumesFromTheNewParent(t *testing.T) {
	s := newScene(t, 5)
	want := testkit.SegmentBytes(1)
	frozen := make(chan *wire, 1)
	node, wires := twoWays(t, s, func(w *wire) http.HandlerFunc {
		frozen <- w
		return mostThen(nil, want)
	})
	body := begin(t.Context(), t, node+s.segment(1))
	defer body.Close()
	resumed := make(chan string, 1)
	for _, w := range wires {
		w.on("/1.ts", func(out http.ResponseWriter, r *http.Request) {
			resumed <- r.Header.Get("Range")
			w.parent.ServeHTTP(out, r)
		})
	}
	(<-frozen).on("/", func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() })
	got, err := io.ReadAll(body)
	require.NoError(t, err)
	assert.Equal(t, want, got)
	assert.Equal(t, fmt.Sprintf("bytes=%d-", len(want)*3/4), <-resumed)
}

func TestAnEdgeLearnsWhatHasExpired(t *testing.T) {
	s := newScene(t, 1100)
	cachedOne := s.segment(1)
	otherOne := s.segment(2)
	require.Equal(t, 200, testkit.Get(s.edge+cachedOne).Status)
	require.Equal(t, 200, testkit.Get(s.edge+"/dvr/s?duration=10").Status)
	policy := recording.Retention{Age: 100 * time.Second, Grace: time.Minute}
	s.origin.Store.Expire(testkit.Epoch, policy)
	testkit.Eventually(t, "the range is gone", func() bool {
		return testkit.Get(s.edge+"/dvr/s?duration=10").Status == http.StatusGone
	})
	cold, _ := startEdge(t, edge.Config{Parent: []string{s.edge}})
	assert.Equal(t, 200, testkit.Get(cold+otherOne).Status, "a viewer at the oldest point is not cut off")

	s.origin.Store.Expire(testkit.Epoch.Add(time.Minute), policy)
	testkit.Eventually(t, "the segment is gone", func() bool {
		return testkit.Get(s.edge+"/dvr/s").Status == 200 && testkit.Get(s.edge+cachedOne).Status == http.StatusGone
	})
}
