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
	config      Config
	fleet       *fleet.Fleet
	rules       func() rules
	watchers    []func(ctx context.Context) // each follows one file
	woken       chan struct{}
	fileChanged atomic.Bool
	servers     atomic.Pointer[[]policy.Server]
	unplaced    map[netip.Addr]bool // servers that the rules cannot place, and that the log has told of
}

// rules is a policy, and whether it knows where a server is.
type rules struct {
	policy   policy.Policy
	canPlace func(policy.Server) bool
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
		Listed:    listed,
		Members:   members,
		Roots:     roots,
		CheckPort: c.CheckPort,
		CheckPath: c.CheckPath,
		Unchecked: c.NoChecks,
		Changed:   ch.wake,
		Log:       c.Log,
	})
	switch c.Policy {
	case Load:
		ch.rules = fixedRules(policy.LeastLoaded())
	case Nearest:
		ch.rules, err = follow(ch, c.LSA, readNearest)
	case Geo:
		ch.rules, err = follow(ch, c.GeoIP, readGeo)
	default:
		ch.rules = fixedRules(policy.RoundRobin)
	}
	return ch, err
}

// fixedRules is for a policy that has no file, and does not care where a server is.
func fixedRules(p policy.Policy) func() rules {
	fixed := rules{policy: p, canPlace: func(policy.Server) bool { return true }}
	return func() rules { return fixed }
}

func readNearest(path string) (rules, error) {
	g, err := topology.Read(path)
	inGraph := func(s policy.Server) bool {
		node, _ := g.Locate(netip.PrefixFrom(s.Addr, s.Addr.BitLen()))
		return node != topology.Nowhere
	}
	return rules{policy: policy.Nearest(g), canPlace: inGraph}, err
}

func readGeo(path string) (rules, error) {
	atlas, err := policy.ReadAtlas(path)
	inAtlas := func(s policy.Server) bool { return atlas.Locate(s) != nil }
	return rules{policy: policy.Geo(atlas), canPlace: inAtlas}, err
}

// follow reads a file now, and again on each change once the chooser has started.
func follow[T any](ch *chooser, path string, read func(string) (T, error)) (func() T, error) {
	file, err := reload.Open(func() (T, error) { return read(path) }, path)
	ch.watchers = append(ch.watchers, func(ctx context.Context) {
		file.Run(ctx, ch.config.Log, func() {
			ch.fileChanged.Store(true)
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
	for _, watch := range ch.watchers {
		work.Go(func() error {
			watch(ctx)
			return nil
		})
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

// update gives the balancer the servers as they are now, unless nothing that the policy goes by has changed.
func (ch *chooser) update() {
	fileChanged := ch.fileChanged.Swap(false)
	servers := ch.fleet.Servers()
	rules := ch.rules()
	before := ch.servers.Swap(&servers)
	loadsMatter := ch.config.Policy == Load
	if !fileChanged && !loadsMatter && policy.SameChoices(*before, servers) {
		return
	}
	ch.Set(rules.policy, servers)
	ch.warnOfUnplaced(rules, servers)
}

// warnOfUnplaced logs each server that the rules cannot place, once for as long as that lasts.
func (ch *chooser) warnOfUnplaced(rules rules, servers []policy.Server) {
	const warning = "the policy's file does not place this server, so it is nobody's nearest"
	unplaced := map[netip.Addr]bool{}
	for _, s := range servers {
		unplaced[s.Addr] = !rules.canPlace(s)
		if unplaced[s.Addr] && !ch.unplaced[s.Addr] {
			ch.config.Log.Warn(warning, "server", s.Addr)
		}
	}
	ch.unplaced = unplaced
}
