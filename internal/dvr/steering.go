package dvr

import (
	"fmt"
	"net/url"
	"slices"
	"strings"

	"reeltree/internal/base/fault"
	"reeltree/internal/format/hls"
	"reeltree/internal/timeline"
)

// HLS content steering (RFC 8216bis §7). A multivariant playlist has a pathway for each recording, with relative URIs
// like any other. The steering manifest clones those for the other PoPs that it does not list as mirrors.

// SteeringRoute is where a node serves steering manifests, from its root.
const SteeringRoute = "api/steering/"

const (
	steeringTTL = 10 // seconds; a player that meets an error moves on without asking
	maxSteered  = 16 // recordings, and renditions
)

// Steered says how a multivariant playlist leads to other PoPs.
type Steered struct {
	Mirrors []Pathway
	Root    string // the path that the viewer's routes are under on any node: a slash, or its token's
}

// Steering is a request for a steering manifest.
type Steering struct {
	Stream     string
	Query      Query
	Recordings []string
	Renditions []string
	Mirrors    []Pathway // the other PoPs that the playlist lists
	Settled    bool      // the player has had a manifest before
	Home       string    // the node that it has the playlist from; empty in its first request, which is to that node
	pathway    string    // the one that it is using
}

func newSteering(
	stream string, q Query, recordings []timeline.Summary, variants []Variant, mirrors []Pathway,
) Steering {
	s := Steering{Stream: stream, Query: q, Mirrors: mirrors}
	for _, recording := range recordings {
		s.Recordings = append(s.Recordings, recording.Recording)
	}
	for _, x := range variants {
		s.Renditions = append(s.Renditions, x.Name)
	}
	return s
}

// basePathway names the pathway of a playlist's i-th recording.
func basePathway(i int) string { return fmt.Sprint("r", i+1) }

// pathwayPrefix is what a PoP's clones have before the name of their base. A pathway's name may hold no colon.
func pathwayPrefix(pop string) string { return strings.ReplaceAll(pop, ":", "-") + "." }

func (s Steering) query() string {
	q := s.Query
	q.Recording = ""
	q.Rendition = ""
	recordings := strings.Join(s.Recordings, ",")
	renditions := strings.Join(s.Renditions, ",")
	query := strings.TrimPrefix(q.String()+"&recordings="+recordings+"&renditions="+renditions, "&")
	return query + mirrorsQuery(s.Mirrors)
}

// appendTag writes the tag that leads a player to the manifest.
func (s Steering) appendTag(b []byte, root string) []byte {
	uri := root + SteeringRoute + hls.EscapePath(s.Stream) + "?" + s.query()
	return fmt.Appendf(b, "#EXT-X-CONTENT-STEERING:SERVER-URI=%q,PATHWAY-ID=%q\n", uri, basePathway(0))
}

var errNotSteering = fault.Invalid("this is not the URL of a steering manifest; take it from /hls/NAME.m3u8")

// ParseSteering reads the query of a manifest's URL.
func ParseSteering(stream, raw string) (s Steering, err error) {
	values, _ := url.ParseQuery(raw)
	s = Steering{
		Stream:     stream,
		Recordings: strings.Split(values.Get("recordings"), ","),
		Renditions: strings.Split(values.Get("renditions"), ","),
		Settled:    values.Has("settled"),
		Home:       values.Get("home"),
		pathway:    strings.Trim(values.Get("_HLS_pathway"), `"`),
	}
	for _, names := range [][]string{{stream}, s.Recordings, s.Renditions} {
		for _, name := range names {
			if timeline.CheckName(name) != nil || len(names) > maxSteered {
				return s, errNotSteering
			}
		}
	}
	s.Mirrors, err = parseMirrors(values["mirror"])
	if err != nil {
		return s, err
	}
	s.Query, err = ParseQuery(raw)
	return s, err
}

// Uses reports whether the player is on a clone for the named PoP.
func (s Steering) Uses(pop string) bool {
	base, ok := strings.CutPrefix(s.pathway, pathwayPrefix(pop))
	return ok && !strings.Contains(base, ".")
}

// Pathway is a PoP as a manifest offers it.
type Pathway struct {
	Name string
	URL  string // without a final slash; it may be empty for the node that the player has the playlist from
}

// id names the pathway to a playlist's i-th recording through the PoP.
func (p Pathway) id(i int) string { return pathwayPrefix(p.Name) + basePathway(i) }

// Manifest is a steering manifest.
type Manifest struct {
	Version  int      `json:"VERSION"`
	TTL      int      `json:"TTL"`
	Reload   string   `json:"RELOAD-URI"`
	Priority []string `json:"PATHWAY-PRIORITY"`
	Clones   []clone  `json:"PATHWAY-CLONES,omitempty"`
}

type clone struct {
	Base        string      `json:"BASE-ID"`
	ID          string      `json:"ID"`
	Replacement replacement `json:"URI-REPLACEMENT"`
}

// replacement says where a clone's variants are. A player that reads URIs ignores the rest.
type replacement struct {
	Host   string            `json:"HOST,omitempty"`
	Params map[string]string `json:"PARAMS,omitzero"` // empty, but video.js fails without it
	URIs   map[string]string `json:"PER-VARIANT-URIS"`
}

// ranked returns the indexes of the recordings in the order to offer them. At the live edge, those that an encoder is
// feeding come first. Among equals the one in use does, since a change of recording shows.
func (s Steering) ranked(fed []string) []int {
	cost := func(i int) (n int) {
		if s.Query.Sliding() && !slices.Contains(fed, s.Recordings[i]) {
			n += 2
		}
		if !strings.HasSuffix("."+s.pathway, "."+basePathway(i)) {
			n++
		}
		return n
	}
	order := make([]int, len(s.Recordings))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(a, b int) int { return cost(a) - cost(b) })
	return order
}

// Manifest offers each recording through each PoP, in their order. fed is the recordings that have an encoder. next is
// the URL of the node to ask for the next manifest, or empty for the same node. root is as in Steered.
func (s Steering) Manifest(pops []Pathway, fed []string, next, root string) Manifest {
	route := "./"
	if next != "" {
		route = next + root + SteeringRoute
	}
	m := Manifest{
		Version: 1,
		TTL:     steeringTTL,
		Reload:  route + s.Stream + "?" + s.query() + "&settled&home=" + url.QueryEscape(s.Home),
	}
	home := ""
	if i := slices.IndexFunc(pops, func(p Pathway) bool { return p.Name == s.Home }); i >= 0 {
		home = pops[i].URL
	}
	for _, i := range s.ranked(fed) {
		for _, p := range pops {
			if p.Name == s.Home {
				m.Priority = append(m.Priority, basePathway(i))
				continue
			}
			m.Priority = append(m.Priority, p.id(i))
			if !s.isMirror(p) {
				m.Clones = append(m.Clones, s.cloneFor(p, i, home, root))
			}
		}
	}
	return m
}

// cloneFor returns the pathway to the i-th recording through another PoP.
func (s Steering) cloneFor(p Pathway, i int, home, root string) clone {
	base, host := s.baseFor(p, home, i)
	c := clone{
		Base:        base,
		ID:          p.id(i),
		Replacement: replacement{Host: host, URIs: map[string]string{}},
	}
	if host != "" {
		c.Replacement.Params = map[string]string{}
	}
	q := s.Query
	q.Recording = s.Recordings[i]
	for _, rendition := range s.Renditions {
		q.Rendition = rendition
		c.Replacement.URIs[rendition] = mediaPlaylistURL(p.URL+root, s.Stream) + "?" + q.String()
	}
	return c
}

func mediaPlaylistURL(root, stream string) string {
	return root + "dvr/" + hls.EscapePath(stream) + ".m3u8"
}
