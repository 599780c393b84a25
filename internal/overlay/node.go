package overlay

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"log/slog"
	"maps"
	"net/url"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"reeltree/internal/overlay/gossip"
	"reeltree/internal/overlay/link"
	"reeltree/internal/overlay/route"
)

const (
	tickInterval = 100 * time.Millisecond
	// handoverTimeout is how long a node that is stopping waits for its children to move.
	handoverTimeout = 3 * time.Second
)

// Options is what a node is made of.
type Options struct {
	Config
	Credentials link.Credentials
	Parents     []string // URLs of parents outside the cluster
	URL         string   // this node's own, as seen from this machine
	// Origin says that the node records streams itself, and so is of use with no neighbour.
	Origin bool
	Own    Own
	Log    *slog.Logger
}

// Node runs a router against real neighbours and the real clock.
type Node struct {
	Options
	name    string
	group   *gossip.Group // nil outside a cluster
	static  map[string]*link.Parent
	changes chan struct{} // the group has changed
	ctx     context.Context
	stop    context.CancelFunc
	started time.Time

	offers        *offers
	hasArchive    atomic.Bool // it has more recordings than it advertises unasked
	routesWarning rate.Sometimes
	lookupWarning rate.Sometimes

	mu        sync.Mutex
	router    *route.Router
	urls      map[string]string // of members, kept after they have left: they may be back before gossip says so
	members   []string
	clients   map[string]*link.Parent // by URL, for what is asked of members other than as parents
	pollers   map[string]*poller
	leases    map[route.Key]*lease
	wants     map[route.Key]int
	children  map[childKey]*child
	lookups   map[string]*lookup // by stream
	pending   int                // the lookups that have no answer yet
	edition   int64
	stepped   chan struct{} // closed and replaced after each step
	lastAsked time.Time     // for our routes
}

// New opens the gossip port if there is one. Call Run next.
func New(o Options) (*Node, error) {
	local, err := url.Parse(o.URL)
	if err != nil {
		return nil, err
	}
	n := &Node{
		Options:  o,
		name:     o.name(local.Port()),
		static:   map[string]*link.Parent{},
		changes:  make(chan struct{}, 1),
		started:  time.Now(),
		urls:     map[string]string{},
		clients:  map[string]*link.Parent{},
		pollers:  map[string]*poller{},
		leases:   map[route.Key]*lease{},
		wants:    map[route.Key]int{},
		children: map[childKey]*child{},
		edition:  time.Now().UnixNano(),
		stepped:  make(chan struct{}),
		lookups:  map[string]*lookup{},
		offers:   newOffers(o),

		routesWarning: rate.Sometimes{Interval: time.Minute},
		lookupWarning: rate.Sometimes{Interval: time.Minute},
	}
	if !o.Clustered() && o.Name == "" {
		n.name += "-" + rand.Text()[:4] // nothing else checks that it is unique, and a path must not seem to loop
	}
	n.router = route.New(n.name, cmp.Or(o.MaxChildren, defaultMaxChildren), n.started)
	for _, raw := range o.Parents {
		u, err := link.ParseURL(raw)
		if err != nil {
			return nil, err
		}
		parent := link.NewParent(u, o.Credentials)
		n.static[parent.String()] = parent
	}
	if o.Clustered() {
		if err := n.startGossip(local); err != nil {
			return nil, err
		}
	}
	n.ctx, n.stop = context.WithCancel(context.Background())
	return n, nil
}

func (n *Node) startGossip(local *url.URL) (err error) {
	var plan map[string][]string
	if n.Neighbours != "" {
		if plan, err = readNeighbours(n.Neighbours); err != nil {
			return err
		}
	}
	o := n.gossipOptions(n.name, local.Port())
	o.Origin = n.Origin || len(n.Parents) > 0
	o.URL = func(ip string) string { return n.advertised(local, ip) }
	o.Log = n.Log
	o.Changed = func() {
		select {
		case n.changes <- struct{}{}:
		default:
		}
	}
	n.group, err = gossip.Start(o)
	if err == nil && plan != nil {
		n.group.SetPlan(plan)
	}
	return err
}

// GossipAddress returns the address that other nodes can join, or "" outside a cluster.
func (n *Node) GossipAddress() string {
	if n.group == nil {
		return ""
	}
	return n.group.Address()
}

// Run routes until ctx ends. It then hands its children over, calls drain, and leaves the cluster. Routes stay
// current until drain returns, for the viewers who are still being served.
func (n *Node) Run(ctx context.Context, drain func()) (err error) {
	var work sync.WaitGroup
	work.Go(n.tick)
	if n.group == nil {
		<-ctx.Done()
	} else {
		n.Log.Info("gossiping", "name", n.name, "gossip", n.group.Address())
		work.Go(n.watchPlan)
		err = n.group.Run(ctx)
	}
	n.handOver()
	drain()
	n.stop()
	work.Wait()
	return errors.Join(err, n.Close())
}

// Close leaves the cluster and closes the connections to other nodes. Run does this itself.
func (n *Node) Close() error {
	n.stop()
	for _, parent := range n.static {
		parent.Close()
	}
	n.mu.Lock()
	n.dropClients()
	n.mu.Unlock()
	if n.group == nil {
		return nil
	}
	return n.group.Close()
}

func (n *Node) tick() {
	ticker := time.NewTicker(tickInterval)
	defer ticker.Stop()
	n.setNeighbours()
	var offered offering
	for {
		offered = n.offer(offered)
		select {
		case <-ticker.C:
		case <-n.changes:
			// A joiner hears of the members just before it hears of the plan that restricts them.
			time.Sleep(tickInterval / 5)
			n.setNeighbours()
		case <-n.ctx.Done():
			return
		}
	}
}

func (n *Node) setNeighbours() {
	var members []gossip.Member
	var names []string
	strict := true
	if n.group != nil {
		members = n.group.Members()
		names, strict = neighbours(n.name, members, n.Neighbour, n.group.Plan().Neighbours)
	}
	n.update(func() {
		const maxFormer = 10_000
		if len(n.urls) > len(members)+maxFormer {
			clear(n.urls)
		}
		n.members = nil
		for _, m := range members {
			n.members = append(n.members, m.Name)
			n.urls[m.Name] = m.URL
		}
		n.dropClients()
		n.router.SetNeighbours(slices.AppendSeq(names, maps.Keys(n.static)), strict)
	})
}

// update tells the router something, and carries out what it then decides.
func (n *Node) update(tell func()) {
	n.mu.Lock()
	defer n.mu.Unlock()
	tell()
	if n.router.Step(time.Now()) {
		n.edition++
	}
	n.updatePollers()
	n.updateLeases()
	n.wakeWaiters()
}

// wakeWaiters has each await look again. It is called with n.mu held.
func (n *Node) wakeWaiters() {
	close(n.stepped)
	n.stepped = make(chan struct{})
}

// await returns, with n.mu held, once done is true or ctx has ended. It reports which.
func (n *Node) await(ctx context.Context, done func() bool) bool {
	for {
		n.mu.Lock()
		if ok := done(); ok || ctx.Err() != nil {
			return ok
		}
		stepped := n.stepped
		n.mu.Unlock()
		select {
		case <-stepped:
		case <-ctx.Done():
		}
	}
}

// SetLeaving asks the node's children to find other parents, or lets them come back.
func (n *Node) SetLeaving(leaving bool) { n.update(func() { n.router.SetLeaving(leaving) }) }

func (n *Node) handOver() {
	n.SetLeaving(true)
	ctx, cancel := context.WithTimeout(n.ctx, handoverTimeout)
	defer cancel()
	n.await(ctx, func() bool {
		return !slices.ContainsFunc(n.router.Advert().Routes, func(r route.Route) bool {
			return r.Leaving && len(n.router.Children(r.Key())) > 0
		})
	})
	n.mu.Unlock()
}
