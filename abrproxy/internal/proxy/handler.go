// Package proxy answers players: it passes requests on, and steps in where there is a bitrate to choose.
package proxy

import (
	"io"
	"log/slog"
	"net/http"
	"path"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/sync/singleflight"

	"reeltree/abrproxy/internal/adapt"
	"reeltree/abrproxy/internal/hds"
	"reeltree/abrproxy/internal/upstream"
	"reeltree/internal/base/fault"
	"reeltree/internal/base/lru"
)

const (
	// maxRequests under way take two descriptors and about 100 KB each.
	maxRequests = 8000

	streamCacheSize = 256 << 20
	maxManifests    = 100_000
	maxWarnings     = 1000

	// verdictHeader says what the proxy has made of a playlist or a manifest.
	verdictHeader = "Reeltree-Abr"
)

// Options is what a handler is made of.
type Options struct {
	Upstream *upstream.Upstream
	Viewers  *adapt.Viewers
	Chunks   io.Writer // if set, gets a line for each chunk
	Log      *slog.Logger
}

// Counts is what a handler has done.
type Counts struct {
	Active                  atomic.Int64
	Chunks, Bytes, Failures atomic.Uint64
}

// Handler is the proxy's http.Handler.
type Handler struct {
	Options
	Counts Counts

	streams   *lru.Cache[adapt.Key, *stream]
	fetching  singleflight.Group
	manifests *lru.Cache[adapt.Key, []float64] // the bitrates for a folder of fragments
	warned    *lru.Cache[string, time.Time]    // when each warning was last logged
}

// New returns a handler.
func New(o Options) *Handler {
	return &Handler{
		Options:   o,
		streams:   lru.New[adapt.Key, *stream](streamCacheSize, nil),
		manifests: lru.New[adapt.Key, []float64](maxManifests, nil),
		warned:    lru.New[string, time.Time](maxWarnings, nil),
	}
}

func (h *Handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	x := &exchange{Handler: h, w: w, r: r, began: time.Now()}
	defer h.Counts.Active.Add(-1)
	if h.Counts.Active.Add(1) > maxRequests {
		x.refuse(fault.Busy("the proxy has the %d requests that it can take at once", maxRequests))
	} else if err := x.route(); err != nil {
		x.refuse(err)
	}
}

func (x *exchange) route() error {
	at := x.r.URL.Path
	if x.r.Method == http.MethodConnect || !strings.HasPrefix(at, "/") {
		return fault.New(http.StatusMethodNotAllowed,
			"this proxy stands in for one server; ask it for a path, as you would that server")
	}
	if upstream.Climbs(at) {
		return fault.Invalid(`a path must not have ".." in it`)
	}
	if x.r.Method == http.MethodGet || x.r.Method == http.MethodHead {
		if rest, ok := strings.CutPrefix(at, "/"+ownRoute); ok {
			return x.serveStream(rest)
		}
		if noList, ok := hds.NoList(at); ok {
			return x.serveManifest(noList)
		}
		if fragment, ok := hds.Fragment(path.Base(at)); ok && !strings.HasSuffix(at, "/") {
			return x.serveFragment(fragment)
		}
	}
	x.pass()
	return nil
}

// warn logs a warning, unless the same has been logged in the last minute.
func (h *Handler) warn(message, stream string, why error) {
	key := message + stream + why.Error()
	if last, ok := h.warned.Get(key); !ok || time.Since(last) > time.Minute {
		h.warned.Put(key, time.Now(), 1)
		h.Log.Warn(message, "stream", stream, "why", why)
	}
}
