package gossip

import (
	"encoding/json"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/hashicorp/memberlist"
)

// planFanOut is how many members a node passes a new plan to. The few that this misses get it at their next full
// exchange of state.
const planFanOut = 8

// Plan is the cluster's neighbours file. The newest version wins.
type Plan struct {
	Version    int64               `json:"version"`
	Neighbours map[string][]string `json:"neighbours"`
}

// Plan returns the newest plan that this node has heard of.
func (g *Group) Plan() Plan {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.plan
}

// SetPlan gives the cluster a new neighbours file.
func (g *Group) SetPlan(neighbours map[string][]string) {
	version := max(g.Plan().Version+1, time.Now().UnixNano())
	g.adopt(Plan{Version: version, Neighbours: neighbours})
}

// adopt takes a plan and passes it on, if it is newer than the one in force.
func (g *Group) adopt(plan Plan) {
	g.mu.Lock()
	newer := plan.Version > g.plan.Version
	if newer {
		g.plan = plan
	}
	g.mu.Unlock()
	if newer {
		g.Changed()
		go g.spread(delegate{g}.LocalState(false))
	}
}

func (g *Group) spread(plan []byte) {
	<-g.started
	members := g.list.Members()
	count := min(len(members), planFanOut+1) // one of them may be this node
	for _, i := range rand.Perm(len(members))[:count] {
		if members[i].Name != g.Name {
			_ = g.list.SendReliable(members[i], plan)
		}
	}
}

// delegate is how memberlist calls us.
type delegate struct{ *Group }

func (d delegate) NodeMeta(int) []byte             { return []byte(d.url) }
func (d delegate) GetBroadcasts(int, int) [][]byte { return nil }
func (d delegate) NotifyMsg(message []byte)        { d.MergeRemoteState(message, false) }
func (d delegate) NotifyUpdate(n *memberlist.Node) { d.NotifyJoin(n) }

func (d delegate) LocalState(bool) []byte {
	state, _ := json.Marshal(d.Plan()) // a plan has nothing that JSON cannot hold
	return state
}

func (d delegate) MergeRemoteState(state []byte, _ bool) {
	var plan Plan
	if json.Unmarshal(state, &plan) == nil {
		d.adopt(plan)
	}
}

func (d delegate) NotifyJoin(n *memberlist.Node) {
	m := member{
		Member:    Member{Name: n.Name, IP: n.Addr.String(), URL: string(n.Meta)},
		address:   n.Address(),
		elsewhere: !d.place.isThisMachine(addressOf(n).Addr()),
	}
	isOrigin := m.URL != "" && n.DMax != needsOrigin
	d.mu.Lock()
	d.members[n.Name] = m
	d.joined = d.joined || n.Name != d.Name
	d.metOrigin = d.metOrigin || isOrigin
	delete(d.absent, n.Address())
	d.mu.Unlock()
	if n.Name != d.Name {
		d.Log.Info("member joined", "name", n.Name, "url", m.URL)
		d.checkLoopback(m)
	}
	d.Changed()
}

func (d delegate) NotifyLeave(n *memberlist.Node) {
	if n.Name == d.Name {
		return
	}
	d.mu.Lock()
	delete(d.members, n.Name)
	delete(d.resting, n.Address())
	if len(d.absent) < maxAbsent {
		d.absent[n.Address()] = time.Now()
	}
	d.mu.Unlock()
	d.Log.Info("member left", "name", n.Name)
	d.Changed()
}

func (d delegate) NotifyConflict(existing, other *memberlist.Node) {
	if existing.Name == d.Name {
		d.noteRival(addressOf(other))
		return
	}
	d.complain("name "+existing.Name, sameName,
		"name", existing.Name, "earlier", existing.Address(), "later", other.Address())
}

// NotifyMerge sees all that a member knows at a join. That includes suspects, of which NotifyConflict is not told.
func (d delegate) NotifyMerge(theirs []*memberlist.Node) error {
	for _, n := range theirs {
		holdsName := n.State == memberlist.StateAlive || n.State == memberlist.StateSuspect
		if n.Name == d.Name && holdsName && addressOf(n) != d.ownAddress() {
			d.noteRival(addressOf(n))
		}
	}
	return nil
}

// NotifyAlive sees each claim that a member is alive. The first is this node's own, before it has an address.
func (d delegate) NotifyAlive(n *memberlist.Node) error {
	if n.Name == d.Name && addressOf(n) == d.ownAddress() {
		d.mu.Lock()
		defer d.mu.Unlock()
		d.accepted = true
		d.nameErr = nil
	}
	return nil
}

func addressOf(n *memberlist.Node) netip.AddrPort {
	ip, _ := netip.AddrFromSlice(n.Addr)
	return netip.AddrPortFrom(ip.Unmap(), n.Port)
}
