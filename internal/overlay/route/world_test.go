package route

import (
	"container/heap"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/stretchr/testify/require"

	"reeltree/internal/timeline"
)

// world runs routers as package overlay does, with polls, timeouts and on-demand activation, in simulated time.
type world struct {
	t           require.TestingT
	random      *rand.Rand
	now         time.Time
	events      events
	nodes       map[string]*simNode
	maxChildren int

	adverts               int // how many have been sent
	sampled, sampledBytes int // every hundredth is measured
}

type simNode struct {
	*Router
	x, y         float64 // its place, in milliseconds of round trip
	dead, frozen bool
	viewer       bool
	edition      int
	polling      map[string]bool
	waiting      []func() // polls that are being held
	pullsFrom    *simNode // the parent that has admitted it
	moves        int
}

var simKey = Key{"s", "r"}

type event struct {
	at    time.Time
	order int
	do    func()
}

type events struct {
	list  []event
	count int
}

func (e *events) Len() int      { return len(e.list) }
func (e *events) Swap(i, j int) { e.list[i], e.list[j] = e.list[j], e.list[i] }
func (e *events) Push(x any)    { e.list = append(e.list, x.(event)) }
func (e *events) Less(i, j int) bool {
	a, b := e.list[i], e.list[j]
	return a.at.Before(b.at) || a.at.Equal(b.at) && a.order < b.order
}

func (e *events) Pop() any {
	last := e.list[len(e.list)-1]
	e.list = e.list[:len(e.list)-1]
	return last
}

func newWorld(t require.TestingT, seed uint64) *world {
	return &world{
		t:           t,
		random:      rand.New(rand.NewPCG(seed, 5)),
		now:         time.Unix(1e9, 0),
		nodes:       map[string]*simNode{},
		maxChildren: 8,
	}
}

func roundTrip(a, b *simNode) time.Duration {
	return time.Duration((0.2 + math.Hypot(a.x-b.x, a.y-b.y)) * float64(time.Millisecond))
}

func (n *simNode) isUp() bool { return !n.dead && !n.frozen }

func (w *world) after(d time.Duration, do func()) {
	w.events.count++
	heap.Push(&w.events, event{w.now.Add(d), w.events.count, do})
}

func (w *world) run(d time.Duration) {
	end := w.now.Add(d)
	for w.events.Len() > 0 && !w.events.list[0].at.After(end) {
		e := heap.Pop(&w.events).(event)
		w.now = e.at
		e.do()
	}
	w.now = end
}

// until runs until a condition holds, and returns how long that took.
func (w *world) until(condition func() bool) time.Duration {
	began := w.now
	for !condition() {
		require.Less(w.t, w.now.Sub(began), time.Minute)
		w.run(10 * time.Millisecond)
	}
	return w.now.Sub(began)
}

// add starts a node. With neighbours, those are all that it may use.
func (w *world) add(name string, neighbours ...string) *simNode {
	n := &simNode{Router: New(name, w.maxChildren, w.now), polling: map[string]bool{}}
	n.SetNeighbours(neighbours, neighbours != nil)
	w.nodes[name] = n
	var tick func()
	tick = func() {
		if !n.dead {
			w.step(n)
			w.after(100*time.Millisecond, tick)
		}
	}
	w.after(time.Duration(w.random.Int64N(1e8)), tick)
	return n
}

func (w *world) addOrigin(name, recording string) *simNode {
	n := w.add(name)
	n.Offer([]timeline.Summary{{Name: simKey.Stream, Recording: recording, Live: true, Renditions: []string{"main"}}})
	return n
}

func (w *world) kill(n *simNode) {
	n.dead = true
	w.wake(n)
	if n.pullsFrom != nil {
		n.pullsFrom.Dismiss(simKey, n.name)
	}
}

// gossip gives every live node the same list of members.
func (w *world) gossip() {
	var members []string
	for _, name := range slices.Sorted(maps.Keys(w.nodes)) {
		if w.nodes[name].isUp() {
			members = append(members, name)
		}
	}
	for _, name := range members {
		w.nodes[name].SetNeighbours(Candidates(name, members), false)
	}
}

func (w *world) step(n *simNode) {
	if n.dead || n.frozen {
		return
	}
	wanted := n.viewer || len(n.Children(simKey)) > 0
	n.Want(simKey, wanted)
	before, _ := n.Parent(simKey)
	if n.Step(w.now) {
		n.edition++
		w.wake(n)
	}
	name, insist := n.Parent(simKey)
	if name != before && name != "" {
		n.moves++
		w.checkNoLoop(n)
	}
	parent := w.nodes[name]
	if !wanted {
		parent = nil
	}
	if parent != n.pullsFrom && n.pullsFrom != nil {
		n.pullsFrom.Dismiss(simKey, n.name)
		n.pullsFrom = nil
	}
	mayJoin := parent != nil && n.pullsFrom == nil && parent.isUp()
	if mayJoin && parent.Admit(simKey, n.name, insist) {
		n.pullsFrom = parent
	}
	for _, link := range n.Links() {
		if !n.polling[link] {
			n.polling[link] = true
			w.poll(n, link, -1)
		}
	}
}

func (w *world) checkNoLoop(n *simNode) {
	for at, hops := n, 0; at != nil && !at.dead; hops++ {
		require.LessOrEqual(w.t, hops, len(w.nodes), "a loop above %s", n.name)
		name, _ := at.Parent(simKey)
		at = w.nodes[name]
	}
}

func (w *world) wake(n *simNode) {
	waiting := n.waiting
	n.waiting = nil
	for _, answer := range waiting {
		answer()
	}
}

func (w *world) poll(n *simNode, link string, seen int) {
	if n.dead || n.links[link] == nil {
		delete(n.polling, link)
		return
	}
	other := w.nodes[link]
	trip := roundTrip(n, other)
	over := false
	finish := func(a *Advert, edition int) {
		if over {
			return
		}
		over = true
		gap := 10 * time.Millisecond
		if a == nil {
			gap = 250 * time.Millisecond
			n.Lost(link)
		} else if !n.frozen {
			n.Heard(link, a, trip)
		}
		w.step(n)
		w.after(gap, func() { w.poll(n, link, edition) })
	}
	answered := false
	answer := func() {
		if answered || other.frozen {
			return
		}
		answered = true
		if other.dead {
			w.after(trip/2, func() { finish(nil, -1) })
			return
		}
		advert := other.Advert()
		edition := other.edition
		w.count(advert)
		w.after(trip/2, func() { finish(advert, edition) })
	}
	const held = BeatInterval + 150*time.Millisecond
	w.after(trip/2, func() {
		if other.dead || other.edition != seen {
			answer()
		} else {
			other.waiting = append(other.waiting, answer)
			w.after(held, answer)
		}
	})
	w.after(held+Timeout, func() { finish(nil, -1) })
}

// count notes that an advert has been sent.
func (w *world) count(a *Advert) {
	w.adverts++
	if w.adverts%100 == 0 {
		text, _ := json.Marshal(a)
		w.sampled++
		w.sampledBytes += len(text)
	}
}

// path returns the nodes that a node's stream really comes through, as "n4 n2 n1 s", or "" if it does not come.
func (w *world) path(n *simNode) string {
	switch {
	case n == nil || n.dead || n.frozen:
		return ""
	case n.tracks[simKey] != nil && n.tracks[simKey].local != nil:
		return n.name
	}
	if above := w.path(n.pullsFrom); above != "" {
		return fmt.Sprint(n.name, " ", above)
	}
	return ""
}
