package dnslb

import (
	"context"
	"net/netip"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"reeltree/dnslb/internal/fleet"
	"reeltree/dnslb/internal/policy"
	"reeltree/dnslb/internal/topology"
	"reeltree/internal/base/reload"
	"reeltree/internal/overlay/gossip"
	"reeltree/internal/security/certs"
)

const (
	// loadInterval is how often loads are taken up. A change of health or of a file does not wait for it.
	loadInterval = 250 * time.Millisecond
	// burstGap lets the checks of many servers that fail together become one update.
	burstGap = 20 * time.Millisecond
)

// chooser keeps a balancer current with the files, the cluster and the health checks.
type chooser struct {
	policy.Balancer
	config  Config
	fleet   *fleet.Fleet
	rules   func() rules
	files   []func(ctx context.Context) // each follows one
	woken   chan struct{}
	stale   atomic.Bool // a file has changed
	servers atomic.Pointer[[]policy.Server]
	lost    map[netip.Addr]bool // servers that the rules cannot place, and that the log has told of
}

// rules is a policy, and whether it knows where a server is.
type rules struct {
	policy policy.Policy
	places func(policy.Server) bool
}

func newChooser(c Config, members func() []gossip.Member) (_ *chooser, err error) {
	ch := &chooser{config: c, woken: make(chan struct{}, 1)}
	ch.servers.Store(new([]policy.Server))
	listed := func() []fleet.Listed { return nil }
	if c.Servers != "" {
		if listed, err = follow(ch, c.Servers, fleet.ReadList); err != nil {
			return nil, err
		}
	}
	roots, err := certs.Roots(c.Cluster.TLSCA)
	if err != nil {
		return nil, err
	}
	ch.fleet = fleet.New(fleet.Options{
		Listed: listed, Members: members, Roots: roots, CheckPort: c.CheckPort, CheckPath: c.CheckPath, Unchecked: c.NoChecks, Changed: ch.wake, Log: c.Log,
	})
	fixed := rules{policy.RoundRobin, func(policy.Server) bool { return true }}
	switch ch.rules = func() rules { return fixed }; c.Policy {
	case Load:
		fixed.policy = policy.LeastLoaded()
	case Nearest:
		ch.rules, err = follow(ch, c.LSA, readNearest)
	case Geo:
		ch.rules, err = follow(ch, c.GeoIP, readGeo)
	}
	return ch, err
}

func readNearest(path string) (rules, error) {
	g, err := topology.Read(path)
	return rules{policy.Nearest(g), func(s policy.Server) bool {
		node, _ := g.Locate(netip.PrefixFrom(s.Addr, s.Addr.BitLen()))
		return node != topology.Nowhere
	}}, err
}

func readGeo(path string) (rules, error) {
	atlas, err := policy.ReadAtlas(path)
	return rules{policy.Geo(atlas), func(s policy.Server) bool { return atlas.Locate(s) != nil }}, err
}

// follow reads a file now, and again on each change once the chooser has started.
func follow[T any](ch *chooser, path string, read func(string) (T, error)) (func() T, error) {
	file, err := reload.Open(func() (T, error) { return read(path) }, path)
	ch.files = append(ch.files, func(ctx context.Context) {
		file.Run(ctx, ch.config.Log, func() {
			ch.stale.Store(true)
			ch.wake()
		})
	})
	return file.Get, err
}

func (ch *chooser) wake() {
	select {
	case ch.woken <- struct{}{}:
	default:
	}
}

// start returns once the balancer can answer, and keeps it current in the background.
func (ch *chooser) start(ctx context.Context, work *errgroup.Group) {
	ch.fleet.Settle(ctx)
	ch.update()
	for _, followFile := range ch.files {
		work.Go(func() error { followFile(ctx); return nil })
	}
	work.Go(func() error {
		defer ch.fleet.Close()
		for {
			select {
			case <-ch.woken:
				time.Sleep(burstGap)
			case <-time.After(loadInterval):
			case <-ctx.Done():
				return nil
			}
			ch.update()
		}
	})
}

func (ch *chooser) update() {
	stale := ch.stale.Swap(false)
	servers, rules := ch.fleet.Servers(), ch.rules()
	if before := ch.servers.Swap(&servers); !stale && ch.config.Policy != Load && policy.SameChoices(*before, servers) {
		return
	}
	ch.Set(rules.policy, servers)
	lost := map[netip.Addr]bool{}
	for _, s := range servers {
		if lost[s.Addr] = !rules.places(s); lost[s.Addr] && !ch.lost[s.Addr] {
			ch.config.Log.Warn("the policy's file does not place this server, so it is nobody's nearest", "server", s.Addr)
		}
	}
	ch.lost = lost
}
