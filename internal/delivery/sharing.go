package delivery

import (
	"context"
	"fmt"
	"net/http"
	"time"

	"reeltree/internal/base/fault"
	"reeltree/internal/delivery/routes"
	"reeltree/internal/source"
	"reeltree/internal/timeline"
)

// A peer may hear of a segment through another PoP a moment before this one lists it.
const (
	digestTries = 10
	digestGap   = 50 * time.Millisecond
)

// Sharing is the server's part in sharing between browsers.
type Sharing interface {
	ServeProbe(w http.ResponseWriter)
	// ServeReport is told when the viewer's token expires, if it has one.
	ServeReport(w http.ResponseWriter, r *http.Request, stream string, expires time.Time) error
}

// peers serves the browsers that share.
type peers struct {
	*Server
	sharing Sharing
}

func (p peers) serveProbe(w http.ResponseWriter, _ *http.Request, _ target) error {
	p.sharing.ServeProbe(w)
	return nil
}

func (p peers) serveReport(w http.ResponseWriter, r *http.Request, t target) error {
	if _, err := p.source.Stream(r.Context(), t.stream(), ""); err != nil {
		return err
	}
	return p.sharing.ServeReport(w, r, t.stream(), p.gate.expiry(t))
}

// serveDigest answers with the origin's SHA-256 of a segment, by which a browser checks what a peer has sent.
func (p peers) serveDigest(w http.ResponseWriter, r *http.Request, t target) error {
	f, err := timeline.ParseFile(t.rest, timeline.SegmentSuffix)
	if err != nil {
		return err
	}
	segment, err := p.awaitSegment(r.Context(), f)
	if err != nil {
		return err
	}
	if segment.Size == 0 {
		return fault.NotFound("segment %d has no digest", f.Number)
	}
	w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	_, _ = fmt.Fprintf(w, "%x\n", segment.SHA256)
	if t.route.Access.Who != routes.Child {
		// A viewer who has the segment from a peer asks for this in its place.
		media := source.OwnMedia(f, nil)
		media.Length = segment.Duration
		p.countFile(w, r, media)
	}
	return nil
}

// awaitSegment returns a segment, and waits a little for one that is next to be listed.
func (p peers) awaitSegment(ctx context.Context, f timeline.File) (timeline.Segment, error) {
	for tries := 1; ; tries++ {
		recording, err := p.source.Stream(ctx, f.Stream, f.Recording)
		if err != nil {
			return timeline.Segment{}, err
		}
		x, err := recording.Locate(f)
		if err == nil {
			return x.Segment(ctx, f.Number)
		}
		x = recording.Rendition(f.Rendition)
		isNext := x != nil && f.Number == x.End().Number
		if !isNext || tries == digestTries {
			return timeline.Segment{}, err
		}
		select {
		case <-time.After(digestGap):
		case <-ctx.Done():
			return timeline.Segment{}, ctx.Err()
		}
	}
}
