package e2e

import (
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"
)

// viewerPage is a page in which viewer.js runs.
type viewerPage struct {
	*page
	front *front
}

// seat is what one test leaves of a viewerPage to the next.
type seat struct {
	index any
	front *front
}

// seats holds each seat that no test is using, or nil for one that has yet to be made. Opening a page costs as much as
// playing in it, and more than a few at once would starve each other.
var seats = func() chan *seat {
	free := make(chan *seat, 4)
	for range cap(free) {
		free <- nil
	}
	return free
}()

// openViewer returns a page until the test ends.
func openViewer(t *testing.T) viewerPage {
	browser := sharedDriver(t)
	taken := <-seats
	t.Cleanup(func() { seats <- taken })
	if taken == nil {
		taken = newSeat(t, browser)
	}
	p := &page{t: t, driver: browser, index: taken.index}
	t.Cleanup(func() { p.checkLog("leave") })
	return viewerPage{page: p, front: taken.front}
}

func newSeat(t *testing.T, browser *driver) *seat {
	index, err := browser.call(nil, "open")
	require.NoError(t, err)
	_, err = browser.call(index, "addScript", "viewer.js")
	require.NoError(t, err)
	return &seat{index: index, front: startFront()}
}

// visit opens one of a node's pages.
func (p viewerPage) visit(n *node, path string) {
	p.t.Helper()
	target, err := url.Parse(n.url)
	require.NoError(p.t, err)
	p.front.target.Store(target)
	p.call("goto", p.front.url+path)
}

// front is a proxy that shows one node after another at the same address. The browser then keeps the player's scripts,
// which are the same on every node. Fetching and compiling them anew would cost more than playing ten seconds.
type front struct {
	url    string
	target atomic.Pointer[url.URL]
}

// startFront starts one that lasts as long as the process.
func startFront() *front {
	f := &front{}
	f.url = httptest.NewServer(&httputil.ReverseProxy{
		Rewrite: func(r *httputil.ProxyRequest) {
			r.SetURL(f.target.Load())
			r.Out.Host = r.In.Host
		},
		ModifyResponse: keepOnlyScripts,
		// A page that is left abandons its requests, which is nothing to log.
		ErrorHandler: func(w http.ResponseWriter, _ *http.Request, err error) {
			http.Error(w, err.Error(), http.StatusBadGateway)
		},
	}).URL
	return f
}

func keepOnlyScripts(r *http.Response) error {
	caching := "no-store"
	if strings.HasPrefix(r.Request.URL.Path, "/static/") && r.StatusCode == http.StatusOK {
		caching = "max-age=3600"
	}
	r.Header.Set("Cache-Control", caching)
	return nil
}
