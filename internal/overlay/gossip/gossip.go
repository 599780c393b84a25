// Package gossip keeps the list of a cluster's members, by memberlist's encrypted gossip.
package gossip

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"math/rand/v2"
	"net"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/hashicorp/memberlist"
)

const (
	// DefaultPort is taken for an address that has none.
	DefaultPort = "7946"

	// Gossip does not reach across a partition once each side has given the other up, nor a node that has restarted
	// with nobody to join. So every rejoinInterval, a node tries to join one address that is not a member.
	rejoinInterval = time.Second
	// Up to maxAbsent former members are tried, each until forgetAfter has passed.
	maxAbsent   = 1024
	forgetAfter = 72 * time.Hour

	tcpTimeout   = 3 * time.Second
	leaveTimeout = time.Second
)

// Member is a node of the cluster.
type Member struct {
	Name string `json:"name"`
	IP   string `json:"ip"`
	URL  string `json:"url"`
}

// Options says how to take part.
type Options struct {
	Name, Key string
	Bind      string
	Join      []string
	// URL returns this node's HTTP address, given the IP address at which others reach it. An observer has none.
	URL func(ip string) string
	// Changed is called when the members or the plan have changed. It must not block.
	Changed func()
	Log     *slog.Logger
}

// Group is this node's part in a cluster.
type Group struct {
	Options
	list    *memberlist.Memberlist
	started chan struct{} // closed once list is set: memberlist calls us before it is returned

	mu      sync.Mutex
	url     string
	members map[string]member
	absent  map[string]time.Time // the gossip addresses of former members, and since when
	plan    Plan
	joined  bool // it has met another member at some time
}

type member struct {
	Member
	address string // where it gossips
}

// errKey says that a member was reached, and has another key.
var errKey = errors.New("its --cluster-key is not the same as ours")

// Start opens the gossip port. The node is alone until Run.
func Start(o Options) (*Group, error) {
	bind, err := net.ResolveTCPAddr("tcp", withPort(o.Bind))
	if err != nil {
		return nil, fmt.Errorf("--gossip: %w", err)
	}
	config := memberlistConfig(o, bind.Port)
	ip := bind.IP
	if ip != nil && !ip.IsUnspecified() {
		config.BindAddr = ip.String()
	} else {
		ip, err = ownIP(o.Join)
		if err != nil {
			return nil, err
		}
	}
	config.AdvertiseAddr = ip.String()
	g := &Group{
		Options: o,
		url:     o.URL(ip.String()),
		started: make(chan struct{}),
		members: map[string]member{},
		absent:  map[string]time.Time{},
	}
	config.Delegate = delegate{g}
	config.Events = delegate{g}
	config.Conflict = delegate{g}
	g.list, err = memberlist.Create(config)
	if err != nil {
		return nil, fmt.Errorf("%w; choose another address with --gossip", err)
	}
	close(g.started)
	return g, nil
}

func memberlistConfig(o Options, port int) *memberlist.Config {
	key := sha256.Sum256([]byte("reeltree gossip\x00" + o.Key))
	c := memberlist.DefaultLANConfig()
	c.Name = o.Name
	c.SecretKey = key[:]
	c.BindPort = port
	c.AdvertisePort = port
	c.LogOutput = io.Discard
	// Members may be oceans apart, and streams do not wait for this verdict: routes have probes of their own.
	c.ProbeInterval = 2 * time.Second
	c.ProbeTimeout = time.Second
	c.TCPTimeout = tcpTimeout
	c.GossipInterval = 100 * time.Millisecond
	c.DeadNodeReclaimTime = time.Millisecond // a node may come back under its name at another address
	return c
}

func withPort(address string) string {
	if _, _, err := net.SplitHostPort(address); err != nil {
		return net.JoinHostPort(address, DefaultPort)
	}
	return address
}

// ownIP returns the address that packets to a seed would come from, or else this machine's first.
func ownIP(seeds []string) (net.IP, error) {
	for _, seed := range seeds {
		if c, err := net.DialTimeout("udp", withPort(seed), tcpTimeout); err == nil { // this sends nothing
			defer c.Close()
			return c.LocalAddr().(*net.UDPAddr).IP, nil
		}
	}
	addresses, err := net.InterfaceAddrs()
	for _, a := range addresses {
		if network, ok := a.(*net.IPNet); ok && network.IP.IsGlobalUnicast() {
			return network.IP, nil
		}
	}
	return net.IPv4(127, 0, 0, 1), err
}

// Address returns the address that others can join.
func (g *Group) Address() string { return g.list.LocalNode().Address() }

// Members returns the live members that serve HTTP, this node included, by name.
func (g *Group) Members() (members []Member) {
	g.mu.Lock()
	defer g.mu.Unlock()
	for _, name := range slices.Sorted(maps.Keys(g.members)) {
		if m := g.members[name].Member; m.URL != "" {
			members = append(members, m)
		}
	}
	return members
}

// Run joins the cluster and stays in it until ctx ends. It fails only if the node has never been in one, and is
// turned away for its key.
func (g *Group) Run(ctx context.Context) error {
	results := make(chan error)
	try := func(address string) {
		select {
		case results <- g.join(address):
		case <-ctx.Done():
		}
	}
	for _, seed := range g.Join {
		go try(seed)
	}
	ticker := time.NewTicker(rejoinInterval)
	defer ticker.Stop()
	warned := false
	for {
		select {
		case <-ticker.C:
			if addresses := g.missing(); len(addresses) > 0 {
				go try(addresses[rand.IntN(len(addresses))])
			}
		case err := <-results:
			if err == nil || g.hasJoined() {
				continue
			}
			if errors.Is(err, errKey) {
				return err
			}
			if !warned {
				warned = true
				g.Log.Warn("cannot join the cluster yet; trying again", "err", err)
			}
		case <-ctx.Done():
			return nil
		}
	}
}

func (g *Group) hasJoined() bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.joined
}

// join exchanges state with the member at an address. Its error is one line.
func (g *Group) join(address string) error {
	_, err := g.list.Join([]string{withPort(address)})
	switch {
	case err == nil:
		return nil
	case strings.Contains(strings.ToLower(err.Error()), "no installed keys"): // memberlist has no error value for this
		return fmt.Errorf("cannot join %s: %w", address, errKey)
	}
	return errors.New(strings.Join(strings.Fields(err.Error()), " "))
}

// missing returns the addresses to try to join: former members, and seeds that are not members. A seed's host name may
// stand for many addresses, so there is no telling whether it is a member. It is tried only while the node is alone.
func (g *Group) missing() []string {
	g.mu.Lock()
	defer g.mu.Unlock()
	maps.DeleteFunc(g.absent, func(_ string, since time.Time) bool { return time.Since(since) > forgetAfter })
	addresses := slices.Collect(maps.Keys(g.absent))
	alone := len(g.members) < 2
	for _, seed := range g.Join {
		host, _, _ := net.SplitHostPort(withPort(seed))
		isIP := net.ParseIP(host) != nil
		if alone || (isIP && !g.hasMemberAt(withPort(seed))) {
			addresses = append(addresses, seed)
		}
	}
	return addresses
}

// hasMemberAt is called with g.mu held.
func (g *Group) hasMemberAt(address string) bool {
	for _, m := range g.members {
		if m.address == address {
			return true
		}
	}
	return false
}

// Close tells the others that this node is leaving, and closes the port.
func (g *Group) Close() error {
	_ = g.list.Leave(leaveTimeout) // those who do not hear will find out
	return g.list.Shutdown()
}

// URL returns the HTTP address that this node gives the others.
func (g *Group) URL() string { return g.url }
