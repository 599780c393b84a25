package edge_test

import (
	"context"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"sync"
	"testing"
	"time"

	"reeltree/edge"
	"reeltree/internal/testkit"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// mostThen sends most of data, and the rest when proceed is closed.
func mostThen(proceed <-chan struct{}, data []byte) http.HandlerFunc {
	return trickle(proceed, data, time.Hour)
}

// trickle is mostThen with one more byte after each pause, so that the sender is not taken for dead.
func trickle(proceed <-chan struct{}, data []byte, pause time.Duration) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Length", strconv.Itoa(len(data)))
		sent := len(data) * 3 / 4
		_, _ = w.Write(data[:sent])
		for ; sent < len(data); sent++ {
			w.(http.Flusher).Flush()
			select {
			case <-time.After(pause):
				_, _ = w.Write(data[sent : sent+1])
			case <-proceed:
				_, _ = w.Write(data[sent:])
				return
			case <-r.Context().Done():
				return
			}
		}
	}
}

// begin returns the body of a response that has begun to arrive.
func begin(ctx context.Context, t *testing.T, address string) io.ReadCloser {
	request, _ := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	response, err := http.DefaultClient.Do(request)
	if !assert.NoError(t, err) {
		return http.NoBody
	}
	return response.Body
}

func TestACrowdOfMissesIsOneFetchThatBelongsToNobody(t *testing.T) {
	s := newScene(t, 3)
	want := testkit.SegmentBytes(1)
	address := s.edge + s.segment(1)
	proceed := make(chan struct{})
	s.wire.on("/1.ts", trickle(proceed, want, time.Second))

	first, hangUp := context.WithCancel(t.Context())
	defer begin(first, t, address).Close()
	var streaming, done sync.WaitGroup
	streaming.Add(1000)
	for range 1000 {
		done.Go(func() {
			body := begin(t.Context(), t, address)
			defer body.Close()
			streaming.Done()
			got, err := io.ReadAll(body)
			assert.NoError(t, err)
			assert.Equal(t, want, got)
		})
	}
	streaming.Wait() // all have their first bytes while the parent has yet to finish
	hangUp()
	close(proceed)
	done.Wait()
	assert.Equal(t, string(want), testkit.Get(address).Body)
	assert.Equal(t, 1, s.wire.count(".ts"))
}

func TestWrongBytesAreNeverCompletedOrKept(t *testing.T) {
	s := newScene(t, 3)
	want := testkit.SegmentBytes(1)
	address := s.edge + s.segment(1)
	proceed := make(chan struct{})
	s.wire.on("/1.ts", mostThen(proceed, testkit.SegmentBytes(2)))
	body := begin(t.Context(), t, address)
	defer body.Close()
	close(proceed)
	_, err := io.ReadAll(body)
	assert.ErrorIs(t, err, io.ErrUnexpectedEOF)

	for _, wrong := range [][]byte{testkit.SegmentBytes(2), want[:100], append(testkit.SegmentBytes(1), 0)} {
		s.wire.on("/1.ts", mostThen(proceed, wrong))
		assert.Equal(t, http.StatusBadGateway, testkit.Get(address, "Range", "bytes=0-9").Status)
	}
	s.wire.on("", nil)
	assert.Equal(t, string(want), testkit.Get(address).Body)
}

func TestAFirstRequestForARangeSpoilsNothing(t *testing.T) {
	s := newScene(t, 3)
	want := string(testkit.SegmentBytes(1))
	assert.Equal(t, want[5:10], testkit.Get(s.edge+s.segment(1), "Range", "bytes=5-9").Body)
	later := testkit.Get(s.edge+s.segment(1), "Origin", "https://site.example")
	assert.Equal(t, want, later.Body)
	assert.Equal(t, "*", later.Header.Get("Access-Control-Allow-Origin"))
	assert.Equal(t, 1, s.wire.count(".ts"))
}

func TestASegmentThatAnotherNodeListedFirst(t *testing.T) {
	s := newScene(t, 3)
	awaitListed(t, s.edge, "2.ts")
	s.stream.Grow(1)
	assert.Equal(t, string(testkit.SegmentBytes(3)), testkit.Get(s.edge+s.segment(3)).Body)
}

func cached(t *testing.T, dir string) []string {
	files, err := filepath.Glob(filepath.Join(dir, "*.segment"))
	require.NoError(t, err)
	return files
}

func TestTheCacheIsBounded(t *testing.T) {
	s := newScene(t, 30)
	for size, want := range map[int64]int{5 * 4096: 5, 100: 0} {
		dir := t.TempDir()
		require.NoError(t, os.WriteFile(filepath.Join(dir, "notes.txt"), nil, 0o600))
		node, _ := startEdge(t, edge.Config{Parent: []string{s.origin.URL()}, Cache: dir, CacheSize: size})
		for i, address := range testkit.Get(node + "/dvr/s").URIs() {
			require.Equal(t, string(testkit.SegmentBytes(int64(i))), testkit.Get(address).Body)
		}
		assert.Len(t, cached(t, dir), want)
		assert.FileExists(t, filepath.Join(dir, "notes.txt"))
	}
}

func TestTheCacheOutlastsARestartAndIsCheckedAgain(t *testing.T) {
	s := newScene(t, 3)
	config := edge.Config{Parent: []string{s.wire.URL}, Cache: t.TempDir()}
	node, stop := startEdge(t, config)
	require.Equal(t, 200, testkit.Get(node+s.segment(0)).Status)
	torn := cached(t, config.Cache)[0]
	require.Equal(t, 200, testkit.Get(node+s.segment(1)).Status)
	_, err := edge.New(config)
	assert.ErrorContains(t, err, "in use by another node")
	stop()
	require.NoError(t, os.Truncate(torn, 100))

	s.wire.cut()
	node, _ = startEdge(t, config)
	assert.Equal(t, string(testkit.SegmentBytes(1)), testkit.Get(node+s.segment(1)).Body)
	assert.Equal(t, http.StatusBadGateway, testkit.Get(node+s.segment(0)).Status)
	s.wire.on("", nil)
	assert.Equal(t, string(testkit.SegmentBytes(0)), testkit.Get(node+s.segment(0)).Body)
}
