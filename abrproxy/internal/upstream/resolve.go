package upstream

import (
	"context"
	"errors"
	"math/rand/v2"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/miekg/dns"

	"reeltree/internal/base/fault"
)

const (
	queryTimeout = time.Second
	queryTries   = 3
)

// resolver asks one DNS server, and keeps nothing: a balancer's answer is for one connection.
type resolver struct {
	server, name string
	bind         netip.Addr // a balancer chooses by where the query comes from
}

func (r *resolver) resolve(ctx context.Context) ([]netip.Addr, error) {
	for _, kind := range []uint16{dns.TypeA, dns.TypeAAAA} {
		if r.bind.IsValid() && r.bind.Is4() != (kind == dns.TypeA) {
			continue
		}
		reply, err := r.exchange(ctx, new(dns.Msg).SetQuestion(dns.Fqdn(r.name), kind))
		if err != nil {
			return nil, fault.Upstream("the proxy cannot reach its DNS server %s: %v", r.server, err)
		}
		if reply.Rcode != dns.RcodeSuccess {
			rcode := dns.RcodeToString[reply.Rcode]
			return nil, fault.Upstream("the DNS server %s answers %s for %s", r.server, rcode, r.name)
		}
		var addrs []netip.Addr
		for _, record := range reply.Answer {
			if addr, err := netip.ParseAddr(dns.Field(record, 1)); err == nil && record.Header().Rrtype == kind {
				addrs = append(addrs, addr)
			}
		}
		if addrs != nil {
			return addrs, nil
		}
	}
	return nil, fault.Upstream("the DNS server %s has no address for %s", r.server, r.name)
}

func (r *resolver) exchange(ctx context.Context, query *dns.Msg) (reply *dns.Msg, err error) {
	client := dns.Client{Net: "udp", Timeout: queryTimeout}
	for range queryTries {
		client.Dialer = r.dialer(client.Net)
		reply, _, err = client.ExchangeContext(ctx, query, r.server)
		if err != nil {
			continue
		}
		if !reply.Truncated {
			return reply, nil
		}
		client.Net = "tcp"
		err = errors.New("its answer is cut short")
	}
	return nil, withoutAddresses(err)
}

func (r *resolver) dialer(network string) *net.Dialer {
	dialer := &net.Dialer{Timeout: queryTimeout}
	if !r.bind.IsValid() {
		return dialer
	}
	local := netip.AddrPortFrom(r.bind, 0)
	if network == "udp" {
		dialer.LocalAddr = net.UDPAddrFromAddrPort(local)
	} else {
		dialer.LocalAddr = net.TCPAddrFromAddrPort(local)
	}
	return dialer
}

// pin is the address that one player connection uses.
type pin struct {
	mu   sync.Mutex
	addr netip.Addr
}

type pinKey struct{}

// ForConnection returns the context for a new connection from a player.
func ForConnection(ctx context.Context) context.Context {
	return context.WithValue(ctx, pinKey{}, &pin{})
}

func pinOf(ctx context.Context) *pin {
	if p, ok := ctx.Value(pinKey{}).(*pin); ok {
		return p
	}
	return &pin{}
}

func (p *pin) address(ctx context.Context, r *resolver) (netip.Addr, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.addr.IsValid() {
		addrs, err := r.resolve(ctx)
		if err != nil {
			return p.addr, err
		}
		p.addr = addrs[rand.IntN(len(addrs))]
	}
	return p.addr, nil
}

func (p *pin) fail(addr netip.Addr) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.addr == addr {
		p.addr = netip.Addr{}
	}
}
