// Package traffic counts what an HTTP server answers, and keeps its access log.
package traffic

import (
	"log/slog"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/go-chi/chi/v5/middleware"
)

// Kind is a kind of request. Each route has one.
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

// Entry is one answer.
type Entry struct {
	Kind   Kind
	Remote string
	Method string
	Path   string
	Query  string
	Status int
	Bytes  int64
}

// Counter counts answers.
type Counter struct {
	log     *accessLog              // nil without --access-log
	answers [kinds][6]atomic.Uint64 // by the first digit of their status
	bytes   [kinds]atomic.Uint64
}

// Open returns a counter that also appends each answer to the file accessLog, unless that is empty. "-" is standard
// output.
func Open(accessLog string, log *slog.Logger) (*Counter, error) {
	if accessLog == "" {
		return &Counter{}, nil
	}
	lines, err := openAccessLog(accessLog, log)
	if err != nil {
		return nil, err
	}
	return &Counter{log: lines}, nil
}

// Close writes the lines that are waiting.
func (c *Counter) Close() error {
	if c.log == nil {
		return nil
	}
	return c.log.close()
}

// Dropped returns how many lines the access log was too slow for, and whether there is one.
func (c *Counter) Dropped() (lines uint64, logging bool) {
	if c.log == nil {
		return 0, false
	}
	return c.log.dropped.Load(), true
}

// Note counts an answer.
func (c *Counter) Note(e Entry) {
	c.answers[e.Kind][min(e.Status/100, 5)].Add(1)
	c.bytes[e.Kind].Add(uint64(e.Bytes))
	if c.log != nil {
		c.log.add(e, time.Now())
	}
}

// Count has answer write the response to a request, and counts that.
func (c *Counter) Count(kind Kind, w http.ResponseWriter, r *http.Request, answer http.HandlerFunc) {
	noted := middleware.NewWrapResponseWriter(w, r.ProtoMajor)
	defer func() {
		c.Note(Entry{
			Kind:   kind,
			Remote: r.RemoteAddr,
			Method: r.Method,
			Path:   r.URL.Path,
			Query:  r.URL.RawQuery,
			Status: max(noted.Status(), http.StatusOK),
			Bytes:  int64(noted.BytesWritten()),
		})
	}()
	answer(noted, r)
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
