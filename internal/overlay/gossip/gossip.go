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
	// with nobody to join. So a node knocks at one address that is not a member every rejoinInterval.
	rejoinInterval = time.Second
	maxAbsent      = 1024
	forgetAfter    = 72 * time.Hour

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
	address string
}

// errKey says that a member was reached, and has another key.
var errKey = errors.New("its --cluster-key is not the same as ours")

// Start opens the gossip port. The node is alone until Run.
func Start(o Options) (*Group, error) {
	bind, err := net.ResolveTCPAddr("tcp", withPort(o.Bind))
	if err != nil {
		return nil, fmt.Errorf("--gossip: %w", err)
	}
	g := &Group{Options: o, started: make(chan struct{}), members: map[string]member{}, absent: map[string]time.Time{}}
	key := sha256.Sum256([]byte("reeltree gossip\x00" + o.Key))
	c := memberlist.DefaultLANConfig()
	c.Name, c.SecretKey, c.BindPort, c.AdvertisePort = o.Name, key[:], bind.Port, bind.Port
	c.Delegate, c.Events, c.Conflict, c.LogOutput = delegate{g}, delegate{g}, delegate{g}, io.Discard
	// Members may be oceans apart, and streams do not wait for this verdict: routes have probes of their own.
	c.ProbeInterval, c.ProbeTimeout, c.TCPTimeout = 2*time.Second, time.Second, tcpTimeout
	c.GossipInterval = 100 * time.Millisecond
	c.DeadNodeReclaimTime = time.Millisecond // a node may come back under its name at another address
	ip := bind.IP
	if ip != nil && !ip.IsUnspecified() {
		c.BindAddr = ip.String()
	} else if ip, err = ownIP(o.Join); err != nil {
		return nil, err
	}
	c.AdvertiseAddr, g.url = ip.String(), o.URL(ip.String())
	if g.list, err = memberlist.Create(c); err != nil {
		return nil, fmt.Errorf("%w; choose another address with --gossip", err)
	}
	close(g.started)
	return g, nil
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
	knocks := make(chan error)
	knock := func(address string) {
		select {
		case knocks <- g.knock(address):
		case <-ctx.Done():
		}
	}
	for _, seed := range g.Join {
		go knock(seed)
	}
	ticker := time.NewTicker(rejoinInterval)
	defer ticker.Stop()
	for warned := false; ; {
		select {
		case <-ticker.C:
			if addresses := g.missing(); len(addresses) > 0 {
				go knock(addresses[rand.IntN(len(addresses))])
			}
		case err := <-knocks:
			g.mu.Lock()
			alone := !g.joined
			g.mu.Unlock()
			if alone && errors.Is(err, errKey) {
				return err
			} else if alone && err != nil && !warned {
				warned = true
				g.Log.Warn("cannot join the cluster yet; trying again", "err", err)
			}
		case <-ctx.Done():
			return nil
		}
	}
}

func (g *Group) knock(address string) error {
	_, err := g.list.Join([]string{withPort(address)})
	switch {
	case err == nil:
		return nil
	case strings.Contains(strings.ToLower(err.Error()), "no installed keys"): // memberlist has no error value for this
		return fmt.Errorf("cannot join %s: %w", address, errKey)
	}
	return errors.New(strings.Join(strings.Fields(err.Error()), " "))
}

// missing returns the addresses to knock at: former members, and the seeds while this node is alone or has lost any.
func (g *Group) missing() []string {
	g.mu.Lock()
	defer g.mu.Unlock()
	maps.DeleteFunc(g.absent, func(_ string, since time.Time) bool { return time.Since(since) > forgetAfter })
	addresses := slices.Collect(maps.Keys(g.absent))
	for _, seed := range g.Join {
		// A seed's name may stand for many addresses, so there is no telling whether it is a member.
		host, _, _ := net.SplitHostPort(withPort(seed))
		known := slices.ContainsFunc(slices.Collect(maps.Values(g.members)), func(m member) bool { return m.address == withPort(seed) })
		if len(g.members) < 2 || !known && net.ParseIP(host) != nil {
			addresses = append(addresses, seed)
		}
	}
	return addresses
}

// Close tells the others that this node is leaving, and closes the port.
func (g *Group) Close() error {
	_ = g.list.Leave(leaveTimeout) // those who do not hear will find out
	return g.list.Shutdown()
}

// URL returns the HTTP address that this node gives the others.
func (g *Group) URL() string { return g.url }
