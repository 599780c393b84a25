package link

import (
	"context"
	"net/http"
	"net/url"
	"strconv"

	"reeltree/internal/base/fault"
	"reeltree/internal/source"
	"reeltree/internal/timeline"
)

const searchRoute = "/link/search"

// Search is a question to an origin about its streams. Each node passes it on along its route to that origin.
type Search struct {
	Origin string
	source.Listing
	// Offer asks the origin to advertise the named stream for a while. With no name it asks for as many as a node of
	// the first release can take, and the answer is empty.
	Offer bool
	Hops  int // how many nodes have passed it on
}

// Search returns the origin's answer.
func (p *Parent) Search(ctx context.Context, s Search) (found []timeline.Summary, err error) {
	query := listingQuery(s.Listing)
	query.Set("origin", s.Origin)
	query.Set("hops", strconv.Itoa(s.Hops))
	if s.Offer {
		query.Set("offer", "")
	}
	err = p.getJSON(ctx, request{path: searchRoute, query: query}, &found)
	return found, err
}

func (s *Server) search(r *http.Request) (any, error) {
	query := r.URL.Query()
	listing, err := parseListing(query)
	if err != nil {
		return nil, err
	}
	hops, err := strconv.ParseUint(query.Get("hops"), 10, 8)
	if err != nil || query.Get("origin") == "" {
		return nil, fault.Invalid("a search needs an origin's name, and its hops so far: 0 to 255")
	}
	search := Search{Origin: query.Get("origin"), Listing: listing, Offer: query.Has("offer"), Hops: int(hops)}
	return s.Routing.Search(r.Context(), search)
}

// List returns a page of the parent's streams.
func (p *Parent) List(ctx context.Context, l source.Listing) ([]timeline.Summary, error) {
	var found []timeline.Summary
	err := p.getJSON(ctx, request{path: streamsRoute, query: listingQuery(l)}, &found)
	return l.Of(found), err // the first release sends them all
}

func (s *Server) list(r *http.Request) (any, error) {
	listing, err := parseListing(r.URL.Query())
	if err != nil {
		return nil, err
	}
	return source.List(r.Context(), s.Source, listing)
}

func listingQuery(l source.Listing) url.Values {
	return url.Values{"name": {l.Name}, "prefix": {l.Prefix}, "after": {l.After}, "limit": {strconv.Itoa(l.Limit)}}
}

func parseListing(query url.Values) (source.Listing, error) {
	l := source.Listing{
		Name:   query.Get("name"),
		Prefix: query.Get("prefix"),
		After:  query.Get("after"),
		Limit:  source.MaxListed,
	}
	if !query.Has("limit") {
		return l, nil
	}
	limit, err := strconv.Atoi(query.Get("limit"))
	if err != nil || limit < 1 || limit > source.MaxListed {
		return l, fault.Invalid("limit must be from 1 to %d; got %.40q", source.MaxListed, query.Get("limit"))
	}
	l.Limit = limit
	return l, nil
}
