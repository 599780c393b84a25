// Package fleet keeps track of the servers that DNS may give out: those in a file, and the edges of a cluster.
package fleet

import (
	"cmp"
	"context"
	"crypto/x509"
	"log/slog"
	"net/netip"
	"slices"
	"strings"

	"reeltree/dnslb/internal/policy"
	"reeltree/internal/overlay/gossip"
	"reeltree/internal/pop"
)

// Options is what a fleet is made of.
type Options struct {
	Listed  func() []Listed
	Members func() []gossip.Member
	Roots   *x509.CertPool // who may vouch for a member's certificate

	CheckPort uint16 // of a listed server that names none
	CheckPath string
	Unchecked bool // listed servers are taken to be up

	// Changed is called when Servers may give another result. It must not block.
	Changed func()
	Log     *slog.Logger
}

// Fleet is for one goroutine.
type Fleet struct {
	Options
	listed, members *pop.Monitor
	names           *names
	tiers           map[string]pop.Tier // as last logged, by URL
	edges           []policy.Server     // the last that the cluster had
}

// New returns a fleet that has begun no checks.
func New(o Options) *Fleet {
	return &Fleet{
		Options: o,
		listed:  pop.NewMonitor(o.CheckPath, nil, o.Changed),
		members: pop.NewMonitor(pop.HealthPath, o.Roots, o.Changed),
		names:   newNames(),
	}
}

// Settle waits until each listed server has been checked, so that the first answers are as good as later ones.
func (f *Fleet) Settle(ctx context.Context) {
	f.Servers()
	f.listed.Settle(ctx)
}

// Close ends the checks.
func (f *Fleet) Close() {
	f.listed.Watch()
	f.members.Watch()
}

// Servers returns the listed servers in their order, and then the cluster's other edges by name.
func (f *Fleet) Servers() []policy.Server {
	logged := f.tiers
	f.tiers = map[string]pop.Tier{}
	check := func(m *pop.Monitor, url string) pop.Health {
		h := m.Health(url)
		if isChecked(h) {
			_, seen := f.tiers[url]
			if !seen && h.Tier() != logged[url] {
				f.log(url, h)
			}
			f.tiers[url] = h.Tier()
		}
		return h
	}
	servers := f.fromFile(check)
	listed := len(servers)
	for _, edge := range f.fromCluster(check) {
		// A line of the file gives a member its place and its turn. What the member says of itself still counts.
		i := slices.IndexFunc(servers[:listed], func(s policy.Server) bool { return s.Addr == edge.Addr })
		if i < 0 {
			servers = append(servers, edge)
			continue
		}
		servers[i].Tier = edge.Tier
		servers[i].Load = edge.Load
		servers[i].Reports = edge.Reports
	}
	return servers
}

// isChecked reports whether a server's first check has ended, well or badly.
func isChecked(h pop.Health) bool { return h.Up || h.Err != nil }

// checker returns a server's health, and logs a change in it.
type checker func(m *pop.Monitor, url string) pop.Health

func (f *Fleet) fromFile(check checker) (servers []policy.Server) {
	var urls []string
	for _, l := range f.Listed() {
		s := policy.Server{Addr: l.Addr.Addr(), Place: l.Place}
		if !f.Unchecked {
			url := "http://" + netip.AddrPortFrom(s.Addr, cmp.Or(l.Addr.Port(), f.CheckPort)).String()
			h := check(f.listed, url)
			s.Tier = h.Tier()
			s.Load = h.Load
			s.Reports = h.Role != ""
			urls = append(urls, url)
		}
		servers = append(servers, s)
	}
	f.listed.Watch(urls...)
	return servers
}

func (f *Fleet) fromCluster(check checker) []policy.Server {
	var urls []string
	var edges, origins []policy.Server
	members := f.Members()
	allOnLoopback := gossip.AllOnLoopback(members)
	for _, m := range members {
		url := strings.TrimRight(m.URL, "/")
		urls = append(urls, url)
		h := check(f.members, url)
		unknown := h.Role == "" && !isChecked(h)
		if h.Role == pop.Private || unknown {
			continue
		}
		addrs := f.names.resolve(h.URL, m.IP)
		if !allOnLoopback {
			addrs = withoutLoopback(addrs, h.URL, m.IP)
		}
		for _, addr := range addrs {
			s := policy.Server{Addr: addr, Tier: h.Tier(), Load: h.Load, Reports: h.Role != ""}
			if h.Role == pop.Origin {
				origins = append(origins, s)
			} else {
				edges = append(edges, s)
			}
		}
	}
	f.members.Watch(urls...)
	switch {
	case edges != nil:
		f.edges = edges
	case origins != nil && len(f.Listed()) == 0:
		return origins
	default: // it is more likely that we are cut off than that the cluster is gone
		for i := range f.edges {
			f.edges[i].Tier = pop.Down
		}
	}
	return f.edges
}

func (f *Fleet) log(url string, h pop.Health) {
	switch h.Tier() {
	case pop.Down:
		f.Log.Warn("server is down", "url", url, "err", h.Err)
	case pop.Full:
		f.Log.Warn("server is full", "url", url, "viewers", h.Viewers)
	case pop.Adrift:
		f.Log.Warn("server is cut off from its parents", "url", url)
	case pop.Ready:
		f.Log.Info("server is back", "url", url)
	}
}
