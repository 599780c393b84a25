package link

import (
	"context"
	"fmt"
	"net/http"
	"net/url"
	"strconv"

	"github.com/go-chi/chi/v5"

	"reeltree/internal/base/fault"
	"reeltree/internal/overlay/route"
	"reeltree/internal/timeline"
)

// A recording's broadcasts cross the link as its segments do: each update has the latest, and a child fetches a shelf
// of older ones when a query touches it.

const shelvesRoute = "/link/broadcasts/"

// catalogFor returns what an update says of the recording's broadcasts.
func catalogFor(r *timeline.Recording, child position) *timeline.Catalog {
	if r.Catalog == nil {
		return nil
	}
	c := *r.Catalog
	if child.recording == r.ID && child.revision >= c.Revision {
		c.Shelves = nil
	}
	return &c
}

// applyCatalog returns the catalog that results from the update. Under a parent that sends none there is none, since
// the old one would miss the next broadcast.
func (u *Update) applyCatalog(old *timeline.Recording, load timeline.ShelfLoader) (*timeline.Catalog, error) {
	if u.Catalog == nil {
		return nil, nil
	}
	c := *u.Catalog
	c.Load = load
	if old != nil && old.ID == u.Recording && old.Catalog != nil {
		if c.Revision < old.Catalog.Revision {
			return old.Catalog, nil // this parent is behind the one that we had
		}
		if c.Revision == old.Catalog.Revision {
			c.Shelves = old.Catalog.Shelves
		}
	}
	if err := c.Check(); err != nil {
		return nil, fmt.Errorf("%w: %w", ErrDiverged, err)
	}
	return &c, nil
}

// Shelf fetches a shelf of broadcasts, as it was at a revision or later.
func (p *Parent) Shelf(ctx context.Context, key route.Key, index, revision int64) ([]timeline.Broadcast, error) {
	var list []timeline.Broadcast
	err := p.getJSON(ctx, request{
		path:  fmt.Sprintf("%s%s/%s/%d", shelvesRoute, key.Stream, key.Recording, index),
		query: url.Values{"revision": {strconv.FormatInt(revision, 10)}},
	}, &list)
	if err != nil {
		return nil, err
	}
	if err := timeline.CheckShelf(list, index); err != nil {
		return nil, fault.Upstream("the parent sent a bad list of broadcasts: %v", err)
	}
	return list, nil
}

func (s *Server) shelf(r *http.Request) (any, error) {
	index, indexErr := strconv.ParseUint(chi.URLParam(r, "index"), 10, 63)
	revision, revisionErr := strconv.ParseInt(r.URL.Query().Get("revision"), 10, 64)
	if indexErr != nil || revisionErr != nil {
		return nil, fault.Invalid("a shelf of broadcasts is named by a number and a revision")
	}
	recording, release, err := s.await(r, chi.URLParam(r, "name"), chi.URLParam(r, "id"),
		func(r *timeline.Recording) bool {
			return r.Catalog != nil && r.Catalog.Revision >= revision && index < uint64(len(r.Catalog.Shelves))
		})
	if err != nil {
		return nil, err
	}
	defer release()
	if recording == nil {
		return nil, fault.NotFound("the parent does not have those broadcasts yet")
	}
	return recording.Catalog.Shelf(r.Context(), int64(index))
}
