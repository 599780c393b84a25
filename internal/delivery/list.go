package delivery

import (
	"net/http"
	"slices"

	"reeltree/internal/security/token"
	"reeltree/internal/timeline"
)

// streams lists the streams that a request may know of.
func (s *Server) streams(r *http.Request) ([]timeline.Summary, error) {
	if s.tokens == nil {
		return s.Source.Streams(r.Context())
	}
	own := token.Stream(tokenOf(r))
	if err := s.allow(tokenOf(r), own); err != nil {
		return nil, err
	}
	all, err := s.Source.Streams(r.Context())
	return slices.DeleteFunc(slices.Clone(all), func(s timeline.Summary) bool { return s.Name != own }), err
}

func (s *Server) serveSummaries(w http.ResponseWriter, r *http.Request, _ string) error {
	summaries, err := s.streams(r)
	if err != nil {
		return err
	}
	return writeJSON(w, summaries)
}

func (s *Server) serveSummary(w http.ResponseWriter, r *http.Request, name string) error {
	recording, err := s.Source.Stream(r.Context(), name, r.URL.Query().Get("recording"))
	if err != nil {
		return err
	}
	return writeJSON(w, recording.Summary())
}
