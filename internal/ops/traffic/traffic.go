// Package traffic counts what an HTTP server answers, and keeps its access log.
package traffic

import (
	"net/http"
	"strings"
	"sync/atomic"
	"time"

	"github.com/go-chi/chi/v5/middleware"

	"reeltree/internal/security/token"
)

// Kind is a kind of request.
type Kind int

// The kinds.
const (
	Other Kind = iota
	Playlist
	Segment
	Clip
	Sharing
	Link
	LinkSegment
	kinds
)

func (k Kind) String() string {
	return [...]string{"other", "playlist", "segment", "clip", "p2p", "link", "link_segment"}[k]
}

func kindOf(path string) Kind {
	_, path = token.Split(path)
	route, rest, _ := strings.Cut(strings.TrimPrefix(path, "/"), "/")
	switch {
	case route == "p2p", strings.HasSuffix(rest, ".sha256"):
		return Sharing
	case route == "seg":
		return Segment
	case route == "link" && strings.HasPrefix(rest, "seg/"):
		return LinkSegment
	case route == "link":
		return Link
	case route == "dvr", route == "hls", strings.HasSuffix(path, ".m3u8"):
		return Playlist
	case route == "clip":
		return Clip
	}
	return Other
}

// Entry is one answer.
type Entry struct {
	Remote, Method, Path, Query string
	Status                      int
	Bytes                       int64
}

// Counter counts answers. The zero value is ready, and keeps no log.
type Counter struct {
	Log *AccessLog

	answers [kinds][6]atomic.Uint64 // by the first digit of their status
	bytes   [kinds]atomic.Uint64
}

// Note counts an answer.
func (c *Counter) Note(e Entry) {
	kind := kindOf(e.Path)
	c.answers[kind][min(e.Status/100, 5)].Add(1)
	c.bytes[kind].Add(uint64(e.Bytes))
	if c.Log != nil {
		c.Log.add(e, time.Now())
	}
}

// Wrap counts a handler's answers.
func (c *Counter) Wrap(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		noted := middleware.NewWrapResponseWriter(w, r.ProtoMajor)
		defer func() {
			c.Note(Entry{r.RemoteAddr, r.Method, r.URL.Path, r.URL.RawQuery, max(noted.Status(), http.StatusOK), int64(noted.BytesWritten())})
		}()
		next.ServeHTTP(noted, r)
	})
}

// Total is the count of one kind.
type Total struct {
	Kind    Kind
	Answers [6]uint64 // by the first digit of their status
	Bytes   uint64
}

// Totals returns the counts, by Kind.
func (c *Counter) Totals() (totals [kinds]Total) {
	for kind := range kinds {
		totals[kind] = Total{Kind: kind, Bytes: c.bytes[kind].Load()}
		for class := range c.answers[kind] {
			totals[kind].Answers[class] = c.answers[kind][class].Load()
		}
	}
	return totals
}
