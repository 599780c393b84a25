package edge_test

import (
	"bytes"
	"net/http"
	"path"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/edge"
	"reeltree/internal/recording"
	"reeltree/internal/testkit"
)

// noteFiles returns a function that lists the files that the parent has been asked for, each with its range.
func (w *wire) noteFiles() func() []string {
	var mu sync.Mutex
	var asked []string
	w.on(".ts", func(out http.ResponseWriter, r *http.Request) {
		mu.Lock()
		asked = append(asked, path.Base(r.URL.Path)+r.Header.Get("Range"))
		mu.Unlock()
		w.parent.ServeHTTP(out, r)
	})
	return func() []string {
		mu.Lock()
		defer mu.Unlock()
		return asked
	}
}

func TestBesideALiveStreamOldSegmentsComeInPieces(t *testing.T) {
	s := newScene(t, 1)
	large := bytes.Repeat([]byte("0123456789"), 30_000)
	slice := recording.Slice{Data: [][]byte{large}, Duration: 2 * time.Second, Arrived: testkit.Epoch}
	require.NoError(t, s.stream.Append(slice, slice))
	s.stream.Grow(20)
	leaf, _ := startEdge(t, edge.Config{Parent: []string{s.edge}})
	asked := s.wire.noteFiles()

	assert.Equal(t, string(large), testkit.Get(leaf+s.segment(1)).Body)
	require.Equal(t, http.StatusOK, testkit.Get(leaf+s.segment(22)).Status)
	assert.Equal(t, string(large), testkit.Get(leaf+s.segment(2)).Body)
	assert.Equal(t, []string{"1.ts", "22.ts", "2.tsbytes=0-131071", "2.tsbytes=131072-262143", "2.tsbytes=262144-"},
		asked())
}

func TestAColdEdgeFetchesTheBacklogInOrder(t *testing.T) {
	s := newScene(t, 10)
	asked := s.wire.noteFiles()
	awaitListed(t, s.edge, "9.ts")
	require.Equal(t, http.StatusOK, testkit.Get(s.edge+s.segment(6)).Status)
	testkit.Eventually(t, "the backlog is fetched", func() bool { return len(asked()) == 4 })
	assert.Equal(t, []string{"6.ts", "7.ts", "8.ts", "9.ts"}, asked())
}

func TestAParentMayKeepAnOldSegmentWaiting(t *testing.T) {
	testkit.Slow(t, "it waits until the parent has been silent for too long")
	s := newScene(t, 30)
	s.wire.on("/1.ts", func(out http.ResponseWriter, r *http.Request) {
		if s.wire.count("/1.ts") == 1 {
			<-r.Context().Done()
			return
		}
		s.wire.parent.ServeHTTP(out, r)
	})
	assert.Equal(t, string(testkit.SegmentBytes(1)), testkit.Get(s.edge+s.segment(1)).Body)
}
