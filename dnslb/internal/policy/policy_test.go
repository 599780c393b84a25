package policy

import (
	"net/netip"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/dnslb/internal/topology"
	"reeltree/internal/pop"
)

const (
	first    = "192.0.2.1"
	second   = "192.0.2.2"
	third    = "192.0.2.3"
	overIPv6 = "2001:db8::1"

	anyone = "198.51.100.1/32"
)

func inTier(addr string, tier pop.Tier) Server {
	return Server{Addr: netip.MustParseAddr(addr), Tier: tier}
}

func ready(addr string) Server { return inTier(addr, pop.Ready) }

func loaded(addr string, load float64) Server {
	return Server{Addr: netip.MustParseAddr(addr), Load: load, Reports: true}
}

func balancerOf(policy Policy, servers ...Server) *Balancer {
	b := &Balancer{}
	b.Set(policy, servers)
	return b
}

// ask returns the answers to count queries from a client, each with its addresses joined by commas, and the last scope.
func ask(b *Balancer, client string, family Family, count int) (answers []string, scope int) {
	for range count {
		var addrs []netip.Addr
		addrs, scope, _ = b.Choose(netip.MustParsePrefix(client), family)
		var texts []string
		for _, addr := range addrs {
			texts = append(texts, addr.String())
		}
		answers = append(answers, strings.Join(texts, ","))
	}
	return answers, scope
}

// placement is what a policy that goes by the client's address should tell one client.
type placement struct {
	client string
	want   []string // to queries in a row
	scope  int
}

func (p placement) check(t *testing.T, b *Balancer) {
	answers, scope := ask(b, p.client, IPv4, len(p.want))
	assert.Equal(t, p.want, answers)
	assert.Equal(t, p.scope, scope)
}

// checkTieIsShared checks that each client always gets the same server, and that both first and second are given out.
func checkTieIsShared(t *testing.T, b *Balancer, clients []string) {
	given := map[string]bool{}
	for _, client := range clients {
		answers, _ := ask(b, client, IPv4, 2)
		assert.Equal(t, answers[0], answers[1], client)
		given[answers[0]] = true
	}
	assert.Equal(t, map[string]bool{first: true, second: true}, given)
}

func TestRoundRobin(t *testing.T) {
	for name, c := range map[string]struct {
		servers []Server
		want    []string
	}{
		"one server":           {[]Server{ready(first)}, []string{first, first}},
		"in the list's order":  {[]Server{ready(second), ready(first)}, []string{second, first, second}},
		"whatever their loads": {[]Server{loaded(first, 0.9), loaded(second, 0.1)}, []string{first, second, first}},
		"one listed twice":     {[]Server{ready(first), ready(first), ready(second)}, []string{first, first, second}},
	} {
		answers, scope := ask(balancerOf(RoundRobin, c.servers...), anyone, IPv4, len(c.want))
		assert.Equal(t, c.want, answers, name)
		assert.Zero(t, scope, name)
	}
}

func TestLeastLoaded(t *testing.T) {
	for name, c := range map[string]struct {
		servers []Server
		want    []string
	}{
		"the lightest":         {[]Server{loaded(first, 0.5), loaded(second, 0.2)}, []string{second, second}},
		"within a tenth of it": {[]Server{loaded(first, 0.549), loaded(second, 0.5)}, []string{first, second, first}},
		"just past a tenth":    {[]Server{loaded(first, 0.551), loaded(second, 0.5)}, []string{second, second}},
		"one is idle":          {[]Server{loaded(first, 0.01), loaded(second, 0)}, []string{second, second}},
		"all are idle":         {[]Server{loaded(first, 0), loaded(second, 0)}, []string{first, second, first}},
		"none reports":         {[]Server{ready(first), ready(second)}, []string{first, second, first}},
		"one that does not report shares with the lightest": {
			[]Server{ready(first), loaded(second, 0.9), loaded(third, 0.5)}, []string{first, third, first},
		},
	} {
		answers, scope := ask(balancerOf(LeastLoaded(), c.servers...), anyone, IPv4, len(c.want))
		assert.Equal(t, c.want, answers, name)
		assert.Zero(t, scope, name)
	}
}

func TestNearest(t *testing.T) {
	graph, err := topology.Parse("lsa", `
west 1 10.1.0.0/16,192.0.2.1,middle
middle 1 west,east
east 1 10.2.0.0/16,10.1.128.0/17,192.0.2.2,middle
island 1 10.3.0.0/16`)
	require.NoError(t, err)
	all := []Server{ready(first), ready(second), ready(third)} // the third is not in the graph
	inTurn := []string{first, second, third, first}
	for name, c := range map[string]placement{
		"beside a server":        {"10.2.3.0/24", []string{second, second}, 16},
		"in a nested prefix":     {"10.1.200.0/24", []string{second, second}, 17},
		"beside a nested prefix": {"10.1.2.0/24", []string{first, first}, 17},
		"a wide subnet":          {"10.2.0.0/15", []string{second, second}, 15},
		"with no path":           {"10.3.0.0/24", inTurn, 16},
		"not in the graph":       {"64.0.0.0/24", inTurn, 2},
	} {
		t.Run(name, func(t *testing.T) { c.check(t, balancerOf(Nearest(graph), all...)) })
	}
	t.Run("the nearest is full", func(t *testing.T) {
		b := balancerOf(Nearest(graph), ready(third), ready(first), inTier(second, pop.Full))
		placement{"10.2.3.0/24", []string{first, first}, 16}.check(t, b)
	})
}

func TestNearestSharesOutATie(t *testing.T) {
	clients := []string{"10.1.0.0/16", "10.2.0.0/16", "10.3.0.0/16", "10.4.0.0/16", "10.5.0.0/16", "10.6.0.0/16"}
	graph, err := topology.Parse("lsa", "router 1 192.0.2.1,192.0.2.2,"+strings.Join(clients, ","))
	require.NoError(t, err)
	checkTieIsShared(t, balancerOf(Nearest(graph), ready(first), ready(second)), clients)
}

func TestSameChoices(t *testing.T) {
	before := []Server{ready(first), ready(second)}
	for name, c := range map[string]struct {
		after []Server
		same  bool
	}{
		"nothing changed": {[]Server{ready(first), ready(second)}, true},
		"a load":          {[]Server{ready(first), loaded(second, 0.5)}, true},
		"a tier":          {[]Server{ready(first), inTier(second, pop.Full)}, false},
		"an address":      {[]Server{ready(first), ready(third)}, false},
		"a place":         {[]Server{ready(first), placed(second, paris)}, false},
		"the order":       {[]Server{ready(second), ready(first)}, false},
		"one is gone":     {[]Server{ready(first)}, false},
	} {
		assert.Equal(t, c.same, SameChoices(before, c.after), name)
	}
}
