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
// like any other. The steering manifest clones those for the other PoPs.

// SteeringRoute is where a node serves steering manifests, from its root.
const SteeringRoute = "api/steering/"

const (
	steeringTTL = 10 // seconds; a player that meets an error moves on without asking
	maxSteered  = 16 // recordings, and renditions
)

// Steering is a request for a steering manifest.
type Steering struct {
	Stream     string
	Query      Query
	Recordings []string
	Renditions []string
	Settled    bool   // the player has had a manifest before
	Home       string // the node that it has the playlist from; empty in its first request, which is to that node
	pathway    string // the one that it is using
}

func newSteering(stream string, q Query, recordings []timeline.Summary, variants []Variant) Steering {
	s := Steering{Stream: stream, Query: q}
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
	return strings.TrimPrefix(q.String()+"&recordings="+recordings+"&renditions="+renditions, "&")
}

// appendTag writes the tag that leads a player to the manifest.
func (s Steering) appendTag(b []byte, root string) []byte {
	uri := root + SteeringRoute + hls.EscapePath(s.Stream) + "?" + s.query()
	return fmt.Appendf(b, "#EXT-X-CONTENT-STEERING:SERVER-URI=%q,PATHWAY-ID=%q\n", uri, basePathway(0))
}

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
				return s, fault.Invalid("this is not the URL of a steering manifest; take it from /hls/NAME.m3u8")
			}
		}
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
	Root string // the URL that its routes are under; empty for the node that the player has the playlist from
}

// Manifest is a steering manifest.
type Manifest struct {
	Version  int      `json:"VERSION"`
	TTL      int      `json:"TTL"`
	Reload   string   `json:"RELOAD-URI"`
	Priority []string `json:"PATHWAY-PRIORITY"`
	Clones   []clone  `json:"PATHWAY-CLONES,omitempty"`
}

type clone struct {
	Base        string `json:"BASE-ID"`
	ID          string `json:"ID"`
	Replacement struct {
		// Replacing only the host would leave the scheme, port and path as they were.
		URIs map[string]string `json:"PER-VARIANT-URIS"`
	} `json:"URI-REPLACEMENT"`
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
// the root of the node to ask for the next manifest, or empty for the same node.
func (s Steering) Manifest(pops []Pathway, fed []string, next string) Manifest {
	route := "./"
	if next != "" {
		route = next + SteeringRoute
	}
	m := Manifest{
		Version: 1,
		TTL:     steeringTTL,
		Reload:  route + s.Stream + "?" + s.query() + "&settled&home=" + url.QueryEscape(s.Home),
	}
	for _, i := range s.ranked(fed) {
		for _, p := range pops {
			if p.Root == "" {
				m.Priority = append(m.Priority, basePathway(i))
				continue
			}
			c := s.cloneFor(p, i)
			m.Clones = append(m.Clones, c)
			m.Priority = append(m.Priority, c.ID)
		}
	}
	return m
}

// cloneFor returns the pathway to the i-th recording through another PoP.
func (s Steering) cloneFor(p Pathway, i int) clone {
	base := basePathway(i)
	c := clone{Base: base, ID: pathwayPrefix(p.Name) + base}
	c.Replacement.URIs = map[string]string{}
	q := s.Query
	q.Recording = s.Recordings[i]
	for _, rendition := range s.Renditions {
		q.Rendition = rendition
		c.Replacement.URIs[rendition] = p.Root + "dvr/" + s.Stream + ".m3u8?" + q.String()
	}
	return c
}
