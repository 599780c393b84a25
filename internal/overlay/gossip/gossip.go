// Package gossip keeps the list of a cluster's members, by memberlist's encrypted gossip.
package gossip

import (
	"context"
	"crypto/sha256"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/memberlist"
)

const (
	// DefaultPort is taken for an address that has none.
	DefaultPort = "7946"

	tcpTimeout   = 3 * time.Second
	leaveTimeout = time.Second

	// needsOrigin marks a member that has no streams but other members'. It travels as the highest delegate version,
	// which the first release passes on and ignores. A member without the mark is taken for an origin.
	needsOrigin = 1
)

// Member is a node of the cluster.
type Member struct {
	Name string `json:"name"`
	IP   string `json:"ip"`
	URL  string `json:"url"`
}

// Options says how to take part.
type Options struct {
	Name string
	// Key encrypts what the node sends. It also reads what is encrypted with SecondKey, if that is set.
	Key, SecondKey string
	Bind           string
	// Advertise is the host, with or without a port, at which others reach Bind. If it is empty, it is worked out.
	Advertise string
	// Outside is where others reach the node's HTTP port, if the operator has said so.
	Outside Outside
	Join    []string
	// Origin says that the node has streams of its own, or from outside the cluster.
	Origin bool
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
	place   place
	url     string
	rivals  chan netip.AddrPort // other addresses that members have for this node's name

	mu         sync.Mutex
	members    map[string]member
	absent     map[string]time.Time // the gossip addresses of former members, and since when
	resting    map[string]time.Time // the addresses not to knock at, and until when
	reached    map[string]bool      // the seeds that have let this node in, or are members
	complained map[string]time.Time // when each matter was last logged
	plan       Plan
	joined     bool  // it has met another member at some time
	founder    bool  // a seed has listed the node itself, and nobody who turned it away
	metOrigin  bool  // an origin has been a member at some time
	accepted   bool  // another member has had this node's name at this node's address
	nameErr    error // why the node cannot have its name
}

type member struct {
	Member
	address   string // where it gossips
	elsewhere bool   // it is on another machine
}

// Start opens the gossip port. The node is alone until Run.
func Start(o Options) (*Group, error) {
	place, err := findPlace(o)
	if err != nil {
		return nil, err
	}
	config, err := memberlistConfig(o, place)
	if err != nil {
		return nil, err
	}
	g := &Group{
		Options:    o,
		started:    make(chan struct{}),
		place:      place,
		url:        o.URL(place.advertised.Addr().String()),
		rivals:     make(chan netip.AddrPort, 1),
		members:    map[string]member{},
		absent:     map[string]time.Time{},
		resting:    map[string]time.Time{},
		reached:    map[string]bool{},
		complained: map[string]time.Time{},
	}
	config.Delegate = delegate{g}
	config.Events = delegate{g}
	config.Conflict = delegate{g}
	config.Merge = delegate{g}
	config.Alive = delegate{g}
	g.list, err = memberlist.Create(config)
	if err != nil {
		return nil, fmt.Errorf("%w; choose another address with --gossip", err)
	}
	close(g.started)
	return g, nil
}

// cipherKey returns the key that gossip is encrypted with, given a cluster key.
func cipherKey(clusterKey string) []byte {
	key := sha256.Sum256([]byte("reeltree gossip\x00" + clusterKey))
	return key[:]
}

func memberlistConfig(o Options, p place) (*memberlist.Config, error) {
	var others [][]byte
	if o.SecondKey != "" {
		others = append(others, cipherKey(o.SecondKey))
	}
	keyring, err := memberlist.NewKeyring(others, cipherKey(o.Key))
	if err != nil {
		return nil, err
	}
	c := memberlist.DefaultLANConfig()
	c.Name = o.Name
	c.Keyring = keyring
	c.BindAddr = p.bind.Addr().String()
	c.BindPort = int(p.bind.Port())
	c.AdvertiseAddr = p.advertised.Addr().String()
	c.AdvertisePort = int(p.advertised.Port())
	c.LogOutput = io.Discard
	if !o.Origin {
		c.DelegateProtocolMax = needsOrigin
	}
	// Members may be oceans apart, and streams do not wait for this verdict: routes have probes of their own.
	c.ProbeInterval = 2 * time.Second
	c.ProbeTimeout = time.Second
	c.TCPTimeout = tcpTimeout
	c.GossipInterval = 100 * time.Millisecond
	c.DeadNodeReclaimTime = time.Millisecond // a node may come back under its name at another address
	return c, nil
}

// Address returns the address that others can join.
func (g *Group) Address() string { return g.ownAddress().String() }

// URL returns the HTTP address that this node gives the others.
func (g *Group) URL() string { return g.url }

// Members returns the live members that serve HTTP, this node included, by name. Those that serve only on the loopback
// of another machine are left out.
func (g *Group) Members() (members []Member) {
	g.mu.Lock()
	defer g.mu.Unlock()
	severalMachines := g.spansMachines()
	for _, name := range slices.Sorted(maps.Keys(g.members)) {
		m := g.members[name]
		// Where there are several machines, gossip on loopback does not say which of them a member is on.
		maybeElsewhere := m.elsewhere || severalMachines && m.gossipsOnLoopback()
		outOfReach := name != g.Name && maybeElsewhere && OnLoopback(m.URL)
		if m.URL != "" && !outOfReach {
			members = append(members, m.Member)
		}
	}
	return members
}

// spansMachines reports whether any member is on another machine. It is called with g.mu held.
func (g *Group) spansMachines() bool {
	for _, m := range g.members {
		if m.elsewhere {
			return true
		}
	}
	return false
}

// others returns the members but this node, observers included.
func (g *Group) others() (others []member) {
	g.mu.Lock()
	defer g.mu.Unlock()
	for name, m := range g.members {
		if name != g.Name {
			others = append(others, m)
		}
	}
	return others
}

// Run joins the cluster and stays in it until ctx ends. It fails only if the node has never been in one, and cannot
// get in as it is set up.
func (g *Group) Run(ctx context.Context) error {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	go g.keepName(ctx)
	go g.diagnose(ctx)
	return g.keepJoining(ctx)
}

// Close tells the others that this node is leaving, and closes the port.
func (g *Group) Close() error {
	// Members know a leaver by name alone, so one that was refused its name would take the name's holder out.
	if g.nameRefusal() == nil {
		_ = g.list.Leave(leaveTimeout) // those who do not hear will find out
	}
	return g.list.Shutdown()
}

// pause waits for d, and reports whether ctx lasted.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}
