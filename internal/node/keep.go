package node

import (
	"context"
	"encoding/json"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strconv"

	"reeltree/internal/base/fault"
	"reeltree/internal/dvr"
	"reeltree/internal/overlay"
	"reeltree/internal/overlay/route"
	"reeltree/internal/recording"
	"reeltree/internal/source"
	"reeltree/internal/timeline"
)

// maxTitleBody is several times the size of the longest title, with every character escaped.
const maxTitleBody = 16 << 10

// editor answers the admin port's requests that keep ranges and set titles.
type editor struct {
	store   *recording.Store
	routing *overlay.Node
}

func (e editor) keep(r *http.Request) (any, error) {
	name, query, err := parseKeep(r.URL.RawQuery)
	if err != nil {
		return nil, err
	}
	// A long copy goes on if its client, or a proxy between, tires of waiting.
	ctx := context.WithoutCancel(r.Context())
	others, err := othersStreams(ctx, e.routing, name)
	if err != nil {
		return nil, err
	}
	return e.store.Keep(ctx, r.PathValue("name"), name, query, others...)
}

// OthersStreams lists the streams of other origins whose names begin with a prefix, in any letter case.
func (n *Node) OthersStreams(ctx context.Context, prefix string) ([]timeline.Summary, error) {
	return othersStreams(ctx, n.routing, prefix)
}

func othersStreams(ctx context.Context, routing *overlay.Node, prefix string) ([]timeline.Summary, error) {
	listing := source.Listing{Prefix: prefix, Limit: source.MaxListed}
	routed := slices.DeleteFunc(routing.Streams(), func(s timeline.Summary) bool {
		return !listing.Matches(s.Name) || routing.IsOriginOf(route.Key{Stream: s.Name, Recording: s.Recording})
	})
	isSelf := func(origin string) bool { return origin == routing.Self() }
	archived, err := routing.List(ctx, slices.DeleteFunc(slices.Clone(routing.Archives()), isSelf), listing)
	if err != nil {
		return nil, fault.Upstream("another origin does not say which names it has used; try again")
	}
	return append(routed, archived...), nil
}

// parseKeep reads the name and the range of a request to keep. It refuses other parameters, since with a misspelt one
// left out, the whole recording would be kept.
func parseKeep(raw string) (name string, q dvr.Query, err error) {
	if q, err = dvr.ParseQuery(raw); err != nil {
		return "", q, err
	}
	rest, err := url.ParseQuery(dvr.UnknownParameters(raw))
	if err != nil {
		return "", q, fault.Invalid("the query cannot be read: %v", err)
	}
	// A type that is turned off, as in live=0, is among the rest.
	allowed := []string{"as", string(dvr.Live), string(dvr.Event), string(dvr.VOD)}
	for parameter := range rest {
		if !slices.Contains(allowed, parameter) {
			return "", q, fault.Invalid(
				"%.40q is unknown or empty; give as, and any of broadcast, start, end, duration, window and rendition",
				parameter)
		}
	}
	if len(rest["as"]) != 1 {
		return "", q, fault.Invalid("give the kept stream one name, such as as=easter")
	}
	return rest.Get("as"), q, nil
}

func (e editor) setTitle(r *http.Request) (any, error) {
	number, err := strconv.ParseInt(r.PathValue("number"), 10, 64)
	if err != nil || number < 1 {
		return nil, fault.Invalid("a broadcast's number is 1 or more; got %.40q", r.PathValue("number"))
	}
	text, err := io.ReadAll(http.MaxBytesReader(nil, r.Body, maxTitleBody))
	if err != nil {
		return nil, fault.Invalid("the body cannot be read, or has over %d bytes", maxTitleBody)
	}
	var body struct {
		Title *string `json:"title"`
	}
	if json.Unmarshal(text, &body) != nil || body.Title == nil {
		return nil, fault.Invalid(`the body must be JSON such as {"title": "Easter"}; got %.40q`, text)
	}
	return nil, e.store.SetTitle(r.PathValue("name"), number, *body.Title)
}
