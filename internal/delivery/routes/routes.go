// Package routes is the one table of what a path on a node's public port means: who may ask for it, how it is counted,
// and how long a cache may keep the answer. The fast path, net/http and the bitrate proxy's counts all read it.
package routes

import (
	"net/http"

	"reeltree/internal/ops/traffic"
)

// The routes. A server has those for which it has a handler.
var (
	Multivariant = declare("GET /hls/*", streamIn(playlistName), traffic.Playlist, WithTimeline)
	Playlist     = declare("GET /dvr/*", streamIn(playlistName), traffic.Playlist, WithTimeline)
	Digest       = declare("GET /seg/*.sha256", streamIn(firstFolder), traffic.Sharing, Immutable)
	File         = declare("GET /seg/*", streamIn(firstFolder), traffic.Segment, Immutable)
	Clip         = declare("GET /clip/*", streamIn(clipName), traffic.Clip, WithTimeline)
	Watch        = declare("GET /watch/*", streamIn(allOfIt), traffic.Other, Revalidate)
	Broadcasts   = declare("GET /api/streams/*/broadcasts", streamIn(allOfIt), traffic.Other, Revalidate)
	Summary      = declare("GET /api/streams/*", streamIn(allOfIt), traffic.Other, Revalidate)
	Steering     = declare("GET /api/steering/*", streamIn(allOfIt), traffic.Other, Revalidate)
	Summaries    = declare("GET /api/streams", anyViewer, traffic.Other, Revalidate)
	PoPs         = declare("GET /api/pops", anyViewer, traffic.Other, Revalidate)
	Probe        = declare("GET /p2p/*", streamIn(allOfIt), traffic.Sharing, Never)
	Report       = declare("POST /p2p/*", streamIn(allOfIt), traffic.Sharing, Never)

	// These name only the streams that a request's token is for, or none.
	Index  = declare("GET /", anyone, traffic.Other, Revalidate)
	Wall   = declare("GET /wall", anyone, traffic.Other, Revalidate)
	Static = declare("GET /static/*", anyone, traffic.Other, Revalidate)
	Health = declare("GET /healthz", anyone, traffic.Other, Never)

	// The link's own routes are in package link.
	LinkDigest = declare("GET /link/seg/*.sha256", children, traffic.Sharing, Immutable)
	LinkFile   = declare("GET /link/seg/*", children, traffic.LinkSegment, Immutable)
	LinkReport = declare("POST /link/p2p", children, traffic.Link, Never)
	Link       = declare("GET /link/*", children, traffic.Link, Never)
)

// All returns every route. The first that fits a path is the one that it means.
func All() Table {
	return Table{
		Playlist, Digest, File, // first, since viewers ask for these over and over
		Multivariant, Clip, Watch, Broadcasts, Summary, Summaries, Steering, PoPs, Probe, Report,
		Index, Wall, Static, Health,
		LinkDigest, LinkFile, LinkReport, Link,
	}
}

// Route is one meaning of a path.
type Route struct {
	Access  Access
	Kind    traffic.Kind
	Caching Caching

	pattern
}

// declare takes a method and a path, in which one * may stand for any text.
func declare(methodAndPath string, access Access, kind traffic.Kind, caching Caching) *Route {
	return &Route{Access: access, Kind: kind, Caching: caching, pattern: parsePattern(methodAndPath)}
}

// Takes reports whether the route answers a method.
func (r *Route) Takes(method string) bool {
	return method == r.method || method == http.MethodHead && r.method == http.MethodGet
}
