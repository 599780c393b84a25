package delivery

import (
	"cmp"
	"context"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"

	"reeltree/internal/base/fault"
	"reeltree/internal/dvr"
	"reeltree/internal/pop"
)

// Steering is how a server takes part in sending viewers to the best PoP.
type Steering struct {
	Name      string
	Role      pop.Role
	PublicURL string
	Capacity  int         // in viewers; 0 leaves only the limit on connections
	Adrift    func() bool // reports whether the node is cut off from its parents
	Cluster   Cluster
}

// Cluster is what a server knows of the other PoPs.
type Cluster interface {
	// Steers reports whether the node sends viewers to others at all.
	Steers() bool
	// Others returns the PoPs that it offers.
	Others() []pop.PoP
	// Sampled reports whether those are only some of them, so that another node may not offer this one.
	Sampled() bool
	// Fed returns the recordings of a stream that have an encoder.
	Fed(ctx context.Context, stream string) []string
	// Advertised returns the URL at which other nodes reach this one.
	Advertised() string
	// Unready returns why the node is not yet of use to viewers, or nil.
	Unready() error
}

// Alone is the Cluster of a node that sends its viewers nowhere else.
type Alone struct{}

// Steers is false.
func (Alone) Steers() bool { return false }

// Others is empty.
func (Alone) Others() []pop.PoP { return nil }

// Sampled is false.
func (Alone) Sampled() bool { return false }

// Fed is empty.
func (Alone) Fed(context.Context, string) []string { return nil }

// Advertised is empty.
func (Alone) Advertised() string { return "" }

// Unready is nil.
func (Alone) Unready() error { return nil }

// viaBitrateProxy reports whether a viewer comes through abrproxy, which it must not be steered away from.
func viaBitrateProxy(r *http.Request) bool {
	return slices.ContainsFunc(r.Header["Via"], func(via string) bool { return strings.Contains(via, pop.ViaProxy) })
}

// pops returns this node, and then those that it offers.
func (s *Server) pops(r *http.Request) []pop.PoP {
	pops := []pop.PoP{{Name: s.steering.Name, Here: true, Health: s.Health()}}
	if viaBitrateProxy(r) {
		return pops
	}
	return append(pops, s.steering.Cluster.Others()...)
}

func (s *Server) servePoPs(w http.ResponseWriter, r *http.Request, _ target) error {
	return writeJSON(w, s.pops(r))
}

// serveSteering answers with a steering manifest. Its URL says all that it needs, so any node can.
func (s *Server) serveSteering(w http.ResponseWriter, r *http.Request, t target) error {
	request, err := dvr.ParseSteering(t.stream(), r.URL.RawQuery)
	if err != nil {
		return err
	}
	request.Home = cmp.Or(request.Home, s.steering.Name)
	cluster := s.steering.Cluster
	pops := s.pops(r)
	knowsOthers := cluster.Steers() && !pops[0].Adrift
	if request.Home != s.steering.Name && !knowsOthers {
		return fault.Busy("this node cannot tell how the others are") // the player keeps its last list
	}
	current := request.Home
	if i := slices.IndexFunc(pops, func(p pop.PoP) bool { return request.Uses(p.Name) }); i >= 0 {
		current = pops[i].Name
	}
	pops = pop.Rank(pops, current, request.Settled, rand.Float64())
	next := pop.NextToAsk(pops)
	nextURL := ""
	switch {
	case !next.Here && !cluster.Sampled():
		nextURL = s.urlOf(next)
	case len(request.Mirrors) > 0: // Shaka Player fails on a relative URI
		here := slices.IndexFunc(pops, func(p pop.PoP) bool { return p.Here })
		nextURL = s.urlOf(pops[here])
	}
	fed := cluster.Fed(r.Context(), t.stream())
	return writeJSON(w, request.Manifest(s.pathways(pops, request.Home), fed, nextURL, t.signedRoot()))
}

// urlOf returns where viewers reach a PoP, without a final slash.
func (s *Server) urlOf(p pop.PoP) string {
	return strings.TrimRight(cmp.Or(p.URL, s.steering.Cluster.Advertised()), "/")
}

// pathways always has home, the node that the player has its playlist from, if only as a last resort.
func (s *Server) pathways(pops []pop.PoP, home string) (list []dvr.Pathway) {
	for _, p := range pops {
		list = append(list, dvr.Pathway{Name: p.Name, URL: s.urlOf(p)})
	}
	if !slices.ContainsFunc(pops, func(p pop.PoP) bool { return p.Name == home }) {
		list = append(list, dvr.Pathway{Name: home})
	}
	return list
}

// steered returns how a multivariant playlist leads to other PoPs, or nil if this node sends viewers nowhere. Only
// browsers are given mirrors: ffmpeg and its like open every variant that is listed.
func (s *Server) steered(w http.ResponseWriter, r *http.Request, t target) *dvr.Steered {
	if !s.steering.Cluster.Steers() {
		return nil
	}
	w.Header().Add("Vary", "User-Agent")
	var others []dvr.Pathway
	if strings.HasPrefix(r.UserAgent(), "Mozilla/") {
		for _, p := range pop.Rank(s.pops(r), "", false, 0) {
			if !p.Here {
				others = append(others, dvr.Pathway{Name: p.Name, URL: s.urlOf(p)})
			}
		}
	}
	return &dvr.Steered{Mirrors: dvr.Mirrors(others), Root: t.signedRoot()}
}
