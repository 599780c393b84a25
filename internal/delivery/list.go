package delivery

import (
	"net/http"
	"net/url"

	"reeltree/internal/base/fault"
	"reeltree/internal/security/token"
	"reeltree/internal/source"
	"reeltree/internal/timeline"
)

// pageOfStreams is how many streams one answer lists. The first also has all the live ones that come later.
const pageOfStreams = 4000

// maxAfter is longer than any stream's name, or any path in another segmenter's folder.
const maxAfter = 1024

// visibleStreams lists a page of the streams that a request may know of: where tokens are needed, only its token's. If
// there is another page, it returns the query for that.
func (s *Server) visibleStreams(r *http.Request, t target) (page []timeline.Summary, next string, err error) {
	listing := source.Listing{After: r.URL.Query().Get("after"), Limit: pageOfStreams + 1}
	if len(listing.After) > maxAfter {
		return nil, "", fault.Invalid("after must be a stream's name; got %.40q", listing.After)
	}
	if !s.gate.open {
		if err := s.gate.admitViewer(t); err != nil {
			return nil, "", err
		}
		listing.Name = token.Stream(t.token)
		if listing.Name == "" {
			return []timeline.Summary{}, "", nil
		}
	}
	page, err = source.List(r.Context(), s.source, listing)
	if len(page) <= pageOfStreams {
		return page, "", err
	}
	listing.Limit = pageOfStreams
	return listing.Of(page), "?after=" + url.QueryEscape(page[pageOfStreams-1].Name), err
}

func (s *Server) serveSummaries(w http.ResponseWriter, r *http.Request, t target) error {
	summaries, next, err := s.visibleStreams(r, t)
	if err != nil {
		return err
	}
	if next != "" {
		w.Header().Set("Link", "<"+next+`>; rel="next"`)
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
