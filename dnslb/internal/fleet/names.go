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
