package edge_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/edge"
	"reeltree/internal/dvr"
	"reeltree/internal/testkit"
	"reeltree/internal/testkit/testnode"
)

// nextShow ends the broadcast, and begins one of three segments.
func (s *scene) nextShow(t *testing.T, date time.Time, length time.Duration) {
	s.stream.Close()
	s.origin.Store.EndIdle(time.Now())
	s.stream = testnode.Publish(t, s.origin.Store, "s", length).At(date).Grow(3)
}

func TestEveryNodeKnowsTheBroadcasts(t *testing.T) {
	s := newScene(t, 30)
	leaf, _ := startEdge(t, edge.Config{Parent: []string{s.edge}})
	atTen := "/dvr/s?start=2026-01-31T20:00:10Z&duration=2"
	assert.Contains(t, testkit.Get(leaf+atTen).Body, "/5.ts")
	s.nextShow(t, testkit.Epoch.Add(10*time.Second), 10*time.Second)
	s.nextShow(t, testkit.Epoch.Add(time.Hour), 2*time.Second)
	awaitListed(t, leaf, "35.ts")

	assert.Len(t, testkit.Get(leaf+"/dvr/s?live").URIs(), 3)
	assert.Contains(t, testkit.Get(leaf+"/dvr/s?live").Body, "TARGETDURATION:2\n")
	assert.Contains(t, testkit.Get(leaf+atTen).Body, "/30.ts", "the later broadcast has taken that date over")
	assert.Equal(t, "./s?start=20&broadcast=2", testkit.Get(leaf+"/dvr/s?broadcast=2&start=-10").Header.Get("Location"))
	assert.Equal(t, "60", testkit.Get(leaf+"/dvr/s?broadcast=2").Header.Get("Reeltree-Start"))
	assert.Equal(t, "public, max-age=10", testkit.Get(leaf+"/dvr/s?broadcast=2").Header.Get("Cache-Control"))
	latest := testkit.Get(leaf + "/dvr/s?broadcast=latest&duration=2")
	assert.Equal(t, "public, max-age=1", latest.Header.Get("Cache-Control"), "the next broadcast changes it")
	assert.Equal(t, 1, s.wire.count("/link/broadcasts/"))

	require.NoError(t, s.origin.Store.SetTitle("s", 2, "Second"))
	testkit.Eventually(t, "the title arrives", func() bool {
		return strings.Contains(testkit.Get(leaf+"/api/streams/s/broadcasts").Body, "Second")
	})
	assert.JSONEq(t, `[{"number": 2, "title": "Second", "live": false, "start": 60, "end": 90, "oldest": 60,
		"date": "2026-01-31T20:00:10Z", "endDate": "2026-01-31T20:00:40Z"}]`,
		testkit.Get(leaf+"/api/streams/s/broadcasts?before=3&limit=1").Body)
	for _, path := range []string{
		"/api/streams/s", "/api/streams/s/broadcasts", "/api/streams/s/broadcasts?limit=0", "/api/streams/x/broadcasts",
		"/hls/s.m3u8", "/hls/s.m3u8?broadcast=2", "/dvr/s?broadcast=1&start=7", "/dvr/s?broadcast=9", "/dvr/s?window=4",
	} {
		want := testkit.Get(s.origin.URL() + path)
		got := testkit.Get(leaf + path)
		assert.Equal(t, want.Status, got.Status, path)
		assert.Equal(t, want.Body, got.Body, path)
	}
}

func TestAMediaPlaylistStaysOneWhenTheNextShowHasMoreRenditions(t *testing.T) {
	s := newScene(t, 3)
	variant := testkit.Get(s.edge + "/hls/s.m3u8").URIs()[0]
	s.stream.Close()
	s.origin.Store.EndIdle(time.Now())
	next := testnode.Publish(t, s.origin.Store, "s", time.Second, "hi", "lo").At(time.Now().Add(-time.Minute)).Grow(1)
	testkit.Eventually(t, "it begins", func() bool { return len(testkit.Get(s.edge+"/hls/s.m3u8").URIs()) == 2 })
	for _, query := range []string{"live", "broadcast=latest", "broadcast=1"} {
		assert.Contains(t, testkit.Get(s.edge+"/dvr/s?"+query).Body, "/2.ts\n#EXT-X-ENDLIST", query)
	}

	next.Grow(120)
	awaitListed(t, s.edge, "s.m3u8?live&broadcast=2&rendition=hi")
	assert.Contains(t, testkit.Get(variant).Body, "/2.ts\n#EXT-X-ENDLIST")
}

func TestAKeptStreamPlaysFromItsBeginning(t *testing.T) {
	s := newScene(t, 30)
	_, err := s.origin.Store.Keep(t.Context(), "s", "kept", dvr.Query{})
	require.NoError(t, err)
	variant := testkit.Get(s.edge + "/hls/kept.m3u8").URIs()[0]
	assert.Len(t, testkit.Get(variant).URIs(), 30)
}

func TestTheListOfBroadcastsIsPaged(t *testing.T) {
	s := newScene(t, 3)
	for i := range 104 {
		s.nextShow(t, testkit.Epoch.AddDate(0, 0, 1+i), 2*time.Second)
	}
	next := 105
	for page := "broadcasts"; page != ""; {
		answer := testkit.Get(s.edge + "/api/streams/s/" + page)
		var list []struct {
			Number int
			Live   bool
		}
		require.NoError(t, json.Unmarshal([]byte(answer.Body), &list), answer.Body)
		require.Len(t, list, min(next, 100))
		for _, b := range list {
			require.Equal(t, fmt.Sprint(next, next == 105), fmt.Sprint(b.Number, b.Live))
			next--
		}
		page, _, _ = strings.Cut(strings.TrimPrefix(answer.Header.Get("Link"), "<"), ">")
	}
	assert.Zero(t, next)
}
