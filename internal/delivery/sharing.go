package delivery

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"time"

	"reeltree/internal/base/fault"
	"reeltree/internal/timeline"
)

const (
	sharingRoute = "/p2p/"
	digestSuffix = ".sha256"

	// A peer may hear of a segment through another PoP a moment before this one lists it.
	digestTries = 10
	digestGap   = 50 * time.Millisecond
)

// Sharing is the server's part in sharing between browsers.
type Sharing interface {
	ServeProbe(w http.ResponseWriter)
	// ServeReport is told when the viewer's token expires, if it has one.
	ServeReport(w http.ResponseWriter, r *http.Request, stream string, expires time.Time) error
}

func (s *Server) serveProbe(w http.ResponseWriter, _ *http.Request, _ string) error {
	s.Sharing.ServeProbe(w)
	return nil
}

func (s *Server) serveReport(w http.ResponseWriter, r *http.Request, stream string) error {
	if _, err := s.Source.Stream(r.Context(), stream, ""); err != nil {
		return err
	}
	return s.Sharing.ServeReport(w, r, stream, s.expiry(r))
}

func (s *Server) isDigest(name string) bool {
	return s.Sharing != nil && strings.HasSuffix(name, digestSuffix)
}

// serveDigest answers with the origin's SHA-256 of a segment, by which a browser checks what a peer has sent.
func (s *Server) serveDigest(w http.ResponseWriter, r *http.Request, name string) error {
	f, err := timeline.ParseFile(strings.TrimSuffix(name, digestSuffix), timeline.SegmentSuffix)
	if err != nil {
		return err
	}
	segment, err := s.findSegment(r.Context(), f)
	if err != nil {
		return err
	}
	if segment.Size == 0 {
		return fault.NotFound("segment %d has no digest", f.Number)
	}
	w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	w.Header().Set("Cache-Control", forEver)
	_, _ = fmt.Fprintf(w, "%x\n", segment.SHA256)
	return nil
}

func (s *Server) findSegment(ctx context.Context, f timeline.File) (timeline.Segment, error) {
	for tries := 1; ; tries++ {
		recording, err := s.Source.Stream(ctx, f.Stream, f.Recording)
		if err != nil {
			return timeline.Segment{}, err
		}
		x, err := recording.Locate(f)
		if err == nil {
			return x.Segment(ctx, f.Number)
		}
		if x = recording.Rendition(f.Rendition); x == nil || f.Number != x.End().Number || tries == digestTries {
			return timeline.Segment{}, err
		}
		time.Sleep(digestGap)
	}
}
