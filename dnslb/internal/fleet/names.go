package fleet

import (
	"context"
	"net"
	"net/netip"
	"net/url"
	"slices"
	"sync/atomic"
	"time"

	"reeltree/internal/base/lru"
	"reeltree/internal/overlay/gossip"
)

const (
	resolveInterval = 30 * time.Second
	resolveTimeout  = 5 * time.Second
)

// names finds the addresses of edges that go by host names, without ever waiting for them.
type names struct{ known *lru.Cache[string, *name] }

type name struct {
	asked time.Time
	addrs atomic.Pointer[[]netip.Addr]
}

func newNames() *names { return &names{lru.New[string, *name](maxListed, nil)} }

// resolve returns the addresses of a URL's host, or while there are none, the fallback.
func (n *names) resolve(address, fallback string) []netip.Addr {
	if u, err := url.Parse(address); err == nil {
		if addr, err := netip.ParseAddr(u.Hostname()); err == nil {
			return []netip.Addr{addr.Unmap()}
		}
		if addrs := n.lookUp(u.Hostname()); addrs != nil {
			return *addrs
		}
	}
	if addr, err := netip.ParseAddr(fallback); err == nil {
		return []netip.Addr{addr.Unmap()}
	}
	return nil
}

func (n *names) lookUp(host string) *[]netip.Addr {
	entry, ok := n.known.Get(host)
	if !ok {
		entry = &name{}
		n.known.Put(host, entry, 1)
	}
	if time.Since(entry.asked) > resolveInterval {
		entry.asked = time.Now()
		go func() {
			ctx, cancel := context.WithTimeout(context.Background(), resolveTimeout)
			defer cancel()
			if addrs, err := net.DefaultResolver.LookupNetIP(ctx, "ip", host); err == nil {
				for i := range addrs {
					addrs[i] = addrs[i].Unmap()
				}
				slices.SortFunc(addrs, netip.Addr.Compare)
				entry.addrs.Store(&addrs)
			}
		}()
	}
	return entry.addrs.Load()
}

// withoutLoopback returns those of an edge's addresses that viewers can reach. A machine's own name often stands for
// loopback on that machine alone, so a name with no other address gives way to the fallback.
func withoutLoopback(addrs []netip.Addr, edgeURL, fallback string) []netip.Addr {
	if gossip.OnLoopback(edgeURL) {
		return nil
	}
	addrs = slices.DeleteFunc(slices.Clone(addrs), netip.Addr.IsLoopback)
	addr, err := netip.ParseAddr(fallback)
	if len(addrs) == 0 && err == nil && !addr.IsLoopback() {
		return []netip.Addr{addr}
	}
	return addrs
}
