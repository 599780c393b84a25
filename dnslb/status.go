package dnslb

import (
	"context"

	"github.com/miekg/dns"

	"reeltree/internal/ops/admin"
	"reeltree/internal/pop"
)

func (b *Balancer) status(context.Context) any {
	type server struct {
		Address string  `json:"address"`
		State   string  `json:"state"`
		Load    float64 `json:"load"`
	}
	servers := []server{}
	for _, s := range *b.chooser.servers.Load() {
		servers = append(servers, server{Address: s.Addr.String(), State: s.Tier.String(), Load: s.Load})
	}
	return map[string]any{"domain": b.config.Domain, "policy": b.config.Policy, "servers": servers}
}

func (b *Balancer) metrics(m admin.Metrics) {
	for rcode := dns.RcodeSuccess; rcode <= dns.RcodeRefused; rcode++ {
		answers := b.server.Answers[rcode].Load()
		m.Counter("dns_answers_total", "Queries answered.", answers, "rcode", dns.RcodeToString[rcode])
	}
	m.Counter("dns_limited_total", "Queries that the rate limit dropped or sent to TCP.", b.server.Limited.Load())
	var counts [pop.Down + 1]float64
	for _, s := range *b.chooser.servers.Load() {
		counts[s.Tier]++
	}
	for tier, count := range counts {
		m.Gauge("dns_servers", "Addresses that could be given out.", count, "state", pop.Tier(tier).String())
	}
}
