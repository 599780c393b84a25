package delivery

import (
	"cmp"
	"context"
	"io"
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
	Adrift    func() bool // nil for a node that needs no parent

	// These are set only for a node that offers others.

	Others     func() []pop.PoP
	Sampled    func() bool                                       // whether those are a sample, so that another node may not offer this one
	Fed        func(ctx context.Context, stream string) []string // the recordings that have an encoder
	Advertised string                                            // where other nodes reach this one
}

// Health returns what the server says of itself.
func (s *Server) Health() pop.Health {
	r := pop.Report{Role: cmp.Or(s.Steering.Role, pop.Edge), URL: s.Steering.PublicURL, Viewers: s.audience.total()}
	r.Adrift = s.Steering.Adrift != nil && s.Steering.Adrift()
	r.Load = float64(r.Viewers) / float64(cmp.Or(s.Steering.Capacity, s.front.Limit()))
	// Connections that play nothing are no load to speak of, until there is hardly room for more.
	const crowded = 0.95
	if float64(s.front.Connections()) >= crowded*float64(s.front.Limit()) {
		r.Load = max(r.Load, 1)
	}
	return pop.Health{Report: r, Up: !s.draining.Load()}
}

// serveHealth is also the player's ping. A player that will not be back soon says "once", so as to hold no connection.
func (s *Server) serveHealth(w http.ResponseWriter, r *http.Request, _ string) error {
	health := s.Health()
	health.Write(w.Header())
	w.Header().Set("Timing-Allow-Origin", "*")
	if r.URL.Query().Has("once") && r.ProtoMajor == 1 {
		w.Header().Set("Connection", "close")
	}
	if !health.Up {
		return fault.Busy("draining")
	}
	w.Header().Set("Cache-Control", "no-store")
	_, _ = io.WriteString(w, "ok\n")
	return nil
}

func proxied(r *http.Request) bool {
	return slices.ContainsFunc(r.Header["Via"], func(via string) bool { return strings.Contains(via, pop.ViaProxy) })
}

// pops returns this node and those that it offers.
func (s *Server) pops(r *http.Request) []pop.PoP {
	pops := []pop.PoP{{Name: s.Steering.Name, Here: true, Health: s.Health()}}
	if s.Steering.Others != nil && !proxied(r) {
		pops = append(pops, s.Steering.Others()...)
	}
	return pops
}

func (s *Server) servePoPs(w http.ResponseWriter, r *http.Request, _ string) error {
	return writeJSON(w, s.pops(r))
}

// serveSteering answers with a steering manifest. Its URL says all that it needs, so any node can.
func (s *Server) serveSteering(w http.ResponseWriter, r *http.Request, stream string) error {
	request, err := dvr.ParseSteering(stream, r.URL.RawQuery)
	if err != nil {
		return err
	}
	request.Home = cmp.Or(request.Home, s.Steering.Name)
	pops := s.pops(r)
	if request.Home != s.Steering.Name && (s.Steering.Others == nil || pops[0].Adrift) {
		return fault.Busy("this node cannot tell how the others are") // the player keeps its last list
	}
	current := request.Home
	if i := slices.IndexFunc(pops, func(p pop.PoP) bool { return request.Uses(p.Name) }); i >= 0 {
		current = pops[i].Name
	}
	pops = pop.Rank(pops, current, request.Settled, rand.Float64())
	root := func(p pop.PoP) string {
		return strings.TrimRight(cmp.Or(p.URL, s.Steering.Advertised), "/") + signedRoot(r)
	}
	next := ""
	if watcher := pop.Watcher(pops); !watcher.Here && !s.Steering.Sampled() {
		next = root(watcher)
	}
	var fed []string
	if s.Steering.Fed != nil {
		fed = s.Steering.Fed(r.Context(), stream)
	}
	return writeJSON(w, request.Manifest(pathways(pops, request.Home, root), fed, next))
}

// pathways always has the node that the player has its playlist from, if only as a last resort.
func pathways(pops []pop.PoP, home string, root func(pop.PoP) string) (list []dvr.Pathway) {
	for _, p := range pops {
		if list = append(list, dvr.Pathway{Name: p.Name}); p.Name != home {
			list[len(list)-1].Root = root(p)
		}
	}
	if own := (dvr.Pathway{Name: home}); !slices.Contains(list, own) {
		list = append(list, own)
	}
	return list
}
