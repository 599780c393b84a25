package delivery

import (
	"context"
	"net/http"
	"net/url"
	"path"

	"reeltree/internal/base/fault"
	"reeltree/internal/dvr"
	"reeltree/internal/timeline"
)

// selection is a DVR query, and the recording that it is about.
type selection struct {
	*timeline.Recording
	query dvr.Query
	// moved says that the query counted back from the end. It has been fixed, and the viewer is to be sent to that.
	moved bool
	// latest says that the query asked for the latest broadcast, whose number it now has.
	latest bool
}

// selectRange reads a query, and finds its recording.
func (s *Server) selectRange(ctx context.Context, stream, rawQuery string) (selection, error) {
	q, err := dvr.ParseQuery(rawQuery)
	if err != nil {
		return selection{}, err
	}
	recording, err := s.source.Stream(ctx, stream, q.Recording)
	if err != nil {
		return selection{}, err
	}
	if q.Rendition != "" && recording.Rendition(q.Rendition) == nil {
		return selection{}, fault.NotFound(
			"stream %q has no rendition %.80q; leave that out to get a list of them", stream, q.Rendition)
	}
	fixed, err := q.Fixed(ctx, recording)
	return selection{Recording: recording, query: fixed, moved: q.Relative(), latest: q.Broadcast == dvr.Latest}, err
}

// reloaded returns the query as a player that reloads it means it, with whichever broadcast is then the latest.
func (sel *selection) reloaded() dvr.Query {
	q := sel.query
	if sel.latest {
		q.Broadcast = dvr.Latest
	}
	return q
}

// redirect sends the viewer to the same path with another query. http.Redirect would make the path absolute, and so
// lose a reverse proxy's prefix.
func redirect(w http.ResponseWriter, r *http.Request, q dvr.Query) {
	name := url.PathEscape(path.Base(r.URL.Path))
	w.Header().Set("Location", "./"+name+"?"+q.String()+dvr.UnknownParameters(r.URL.RawQuery))
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(http.StatusFound)
}
