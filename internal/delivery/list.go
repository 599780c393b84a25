package delivery

import (
	"context"
	"net/http"
	"slices"

	"reeltree/internal/security/token"
	"reeltree/internal/timeline"
)

// visibleStreams lists the streams that a request may know of: where tokens are needed, only its token's.
func (s *Server) visibleStreams(ctx context.Context, t target) ([]timeline.Summary, error) {
	if s.gate.open {
		return s.source.Streams(ctx)
	}
	if err := s.gate.admitViewer(t); err != nil {
		return nil, err
	}
	own := token.Stream(t.token)
	all, err := s.source.Streams(ctx)
	return slices.DeleteFunc(slices.Clone(all), func(s timeline.Summary) bool { return s.Name != own }), err
}

func (s *Server) serveSummaries(w http.ResponseWriter, r *http.Request, t target) error {
	summaries, err := s.visibleStreams(r.Context(), t)
	if err != nil {
		return err
	}
	return writeJSON(w, summaries)
}

func (s *Server) serveSummary(w http.ResponseWriter, r *http.Request, t target) error {
	recording, err := s.source.Stream(r.Context(), t.stream(), r.URL.Query().Get("recording"))
	if err != nil {
		return err
	}
	return writeJSON(w, recording.Summary())
}
