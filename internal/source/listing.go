package source

import (
	"context"
	"slices"
	"strings"

	"reeltree/internal/timeline"
)

// MaxListed is the highest limit that a listing may have.
const MaxListed = 4096

// Listing selects a page of the streams, which are in order of name.
type Listing struct {
	Name   string // if set, only the stream of this name
	Prefix string // only names that begin with this, in any letter case
	After  string // only names that come after this
	// Limit is the length of the page. The first page goes on past that with the rest of the live streams.
	Limit int
}

// Matches reports whether a name is on this page or a later one.
func (l Listing) Matches(name string) bool {
	if l.Name != "" && name != l.Name {
		return false
	}
	hasPrefix := len(name) >= len(l.Prefix) && strings.EqualFold(name[:len(l.Prefix)], l.Prefix)
	return hasPrefix && name > l.After
}

// Of returns the page of some streams, which may be in any order. Of those with one name it takes the first.
func (l Listing) Of(streams []timeline.Summary) []timeline.Summary {
	matching := []timeline.Summary{}
	for _, s := range streams {
		if l.Matches(s.Name) {
			matching = append(matching, s)
		}
	}
	slices.SortStableFunc(matching, func(a, b timeline.Summary) int { return strings.Compare(a.Name, b.Name) })
	matching = slices.CompactFunc(matching, func(a, b timeline.Summary) bool { return a.Name == b.Name })
	page := matching[:min(l.Limit, len(matching))]
	for _, s := range matching[len(page):] {
		if s.Live && l.After == "" {
			page = append(page, s)
		}
	}
	return page
}

// Lister is a source that may have too many streams to list them all.
type Lister interface {
	// List returns a page of the streams.
	List(ctx context.Context, l Listing) ([]timeline.Summary, error)
}

// List returns a page of any source's streams.
func List(ctx context.Context, s Source, l Listing) ([]timeline.Summary, error) {
	if lister, ok := s.(Lister); ok {
		return lister.List(ctx, l)
	}
	all, err := s.Streams(ctx)
	return l.Of(all), err
}
