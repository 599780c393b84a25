package edge_test

import (
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync"
	"testing"
	"time"

	"reeltree/edge"
	"reeltree/internal/testkit"
	"reeltree/internal/testkit/testnode"

	"github.com/stretchr/testify/require"
)

// wire stands between an edge and its parent. It notes each request, and lets a test interfere.
type wire struct {
	*httptest.Server
	parent http.Handler

	mu        sync.Mutex
	paths     []string
	open      int
	ended     time.Time
	interfere func(w http.ResponseWriter, r *http.Request) (handled bool)
}

func newWire(t *testing.T, parent string) *wire {
	target, err := url.Parse(parent)
	require.NoError(t, err)
	proxy := httputil.NewSingleHostReverseProxy(target)
	proxy.ErrorHandler = func(http.ResponseWriter, *http.Request, error) { panic(http.ErrAbortHandler) }
	w := &wire{parent: proxy}
	w.Server = httptest.NewServer(w)
	t.Cleanup(w.Close)
	return w
}

func (w *wire) ServeHTTP(out http.ResponseWriter, r *http.Request) {
	w.mu.Lock()
	w.paths = append(w.paths, r.URL.Path)
	w.open++
	interfere := w.interfere
	w.mu.Unlock()
	defer func() {
		w.mu.Lock()
		defer w.mu.Unlock()
		w.open--
		w.ended = time.Now()
	}()
	if interfere == nil || !interfere(out, r) {
		w.parent.ServeHTTP(out, r)
	}
}

// on hands the requests whose path contains part to handler. nil ends that.
func (w *wire) on(part string, handler http.HandlerFunc) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.interfere = func(out http.ResponseWriter, r *http.Request) bool {
		chosen := handler != nil && strings.Contains(r.URL.Path, part)
		if chosen {
			handler(out, r)
		}
		return chosen
	}
}

// cut makes the parent look dead until on is called.
func (w *wire) cut() {
	w.on("/", func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) })
	w.CloseClientConnections()
}

func (w *wire) count(part string) (n int) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, path := range w.paths {
		if strings.Contains(path, part) {
			n++
		}
	}
	return n
}

func (w *wire) quiet() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.open == 0 && time.Since(w.ended) > 2*time.Second // longer than the gap between two polls
}

func startEdge(t *testing.T, c edge.Config) (address string, stop func()) {
	c.HTTP = "127.0.0.1:0"
	c.Log = testkit.NewLog(t, "edge").Logger()
	if c.Cache == "" {
		c.Cache = t.TempDir()
	}
	e, err := edge.New(c)
	require.NoError(t, err)
	return e.URL(), testnode.Serve(t, e.Run)
}

// scene is an origin with the stream "s", a wire, and an edge.
type scene struct {
	origin *testnode.Origin
	stream *testnode.Stream
	wire   *wire
	edge   string
}

func newScene(t *testing.T, segments int) scene {
	t.Parallel()
	s := scene{origin: testnode.Start(t)}
	s.stream = testnode.Publish(t, s.origin.Store, "s", 2*time.Second).Grow(segments)
	s.wire = newWire(t, s.origin.URL())
	s.edge, _ = startEdge(t, edge.Config{Parent: []string{s.wire.URL}})
	return s
}

// segment returns the path of a segment, without asking the edge.
func (s scene) segment(number int) string {
	return strings.TrimPrefix(testkit.Get(s.origin.URL() + "/dvr/s").URIs()[number], s.origin.URL())
}

func awaitListed(t *testing.T, node, name string) {
	t.Helper()
	testkit.Eventually(t, name+" is listed", func() bool {
		return strings.Contains(testkit.Get(node+"/dvr/s?live").Body, "/"+name)
	})
}
