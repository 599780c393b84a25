package route

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/internal/testkit"
)

const ms = time.Millisecond

func TestChoose(t *testing.T) {
	o := func(name string, delay time.Duration, carrying bool, hops, sending, offered int) option {
		return option{
			Route:   &Route{Carrying: carrying, Path: make([]string, hops)},
			link:    name,
			delay:   delay,
			sending: sending,
			offered: offered,
		}
	}
	for why, options := range map[string][]option{
		"over 30% slower is out":      {o("win", 100*ms, false, 5, 9, 9), o("x", 131*ms, true, 1, 0, 0)},
		"within it, carrying wins":    {o("x", 100*ms, false, 1, 0, 0), o("win", 130*ms, true, 5, 9, 9)},
		"noise is no difference":      {o("x", ms, false, 1, 0, 0), o("win", 9*ms, true, 5, 9, 9)},
		"then fewest hops":            {o("x", ms, true, 3, 0, 0), o("win", 2*ms, true, 2, 9, 9)},
		"then fewest streams sent":    {o("x", ms, true, 2, 2, 0), o("win", 2*ms, true, 2, 1, 9)},
		"then fewest streams offered": {o("x", ms, true, 2, 1, 2), o("win", 2*ms, true, 2, 1, 1)},
	} {
		assert.Equal(t, "win", choose(options).link, why)
	}
}

func TestALinksDelayIsTheMeanOfTenProbes(t *testing.T) {
	r := New("n", 8, time.Now())
	r.SetNeighbours([]string{"p"}, true)
	r.Step(time.Now())
	for _, trip := range append([]time.Duration{time.Hour}, slices.Repeat([]time.Duration{10 * ms}, 9)...) {
		r.Heard("p", &Advert{}, trip)
	}
	r.Lost("p")
	assert.Equal(t, 109*ms, r.links["p"].delay())
}

// diamond is s–n1–{n2,n3}–n4–n5, with a viewer on n5, whose stream comes through n3.
func diamond(t *testing.T, seed uint64) *world {
	w := newWorld(t, seed)
	w.addOrigin("s", "r")
	w.add("n1", "s", "n2", "n3")
	w.add("n3", "n1", "n4")
	w.add("n4", "n2", "n3", "n5")
	w.add("n5", "n4").viewer = true
	w.add("n2").dead = true
	w.until(func() bool { return w.path(w.nodes["n5"]) == "n5 n4 n3 n1 s" })
	w.add("n2", "n1", "n4")
	w.run(time.Duration(3000+w.random.IntN(500)) * ms)
	return w
}

func TestHealing(t *testing.T) {
	limits := map[string]time.Duration{"kill": time.Second, "freeze": 2 * time.Second, "leave": time.Second}
	steps := []struct{ lose, wantPath string }{{"n3", "n5 n4 n2 n1 s"}, {"n2", "n5 n4 n1 s"}, {"n1", "n5 n4 s"}}
	seeds := uint64(20)
	if testing.Short() {
		seeds = 2
	}
	for how, limit := range limits {
		for seed := range seeds {
			w := diamond(t, seed)
			viewer := w.nodes["n5"]
			for _, step := range steps {
				lost := w.nodes[step.lose]
				switch how {
				case "kill":
					w.kill(lost)
				case "freeze":
					lost.frozen = true
				default:
					lost.SetLeaving(true)
				}
				healedAfter := w.until(func() bool { return w.path(viewer) == step.wantPath })
				assert.Less(t, healedAfter, limit, "%s %s", how, step.lose)
				if how == "leave" {
					w.kill(lost)
				}
				w.run(3 * time.Second)
			}
			assert.Equal(t, 1, viewer.moves, "only the node next to the fault re-routes")

			w.add("n1", "s", "n2", "n3")
			w.add("n3", "n1", "n4")
			w.run(time.Minute)
			assert.Equal(t, "n5 n4 s", w.path(viewer), "a node that comes back takes nothing over")
		}
	}
}

func TestTheTreeKeepsItsShapeWhenTheOriginComesBack(t *testing.T) {
	for _, away := range []time.Duration{500 * ms, 4 * time.Second, 10 * time.Second, 5 * time.Minute} {
		w := diamond(t, 1)
		w.kill(w.nodes["s"])
		w.run(away)
		w.addOrigin("s", "r")
		assert.Less(t, w.until(func() bool { return w.path(w.nodes["n5"]) != "" }), 2*time.Second)
		w.run(5 * time.Second)
		assert.Regexp(t, "^n5 n4 n[23] n1 s$", w.path(w.nodes["n5"]), away)
	}
}

func TestARunningStreamMovesOnlyForALastingGain(t *testing.T) {
	w := diamond(t, 1)
	n3 := w.nodes["n3"]
	n4 := w.nodes["n4"]
	for range 5 {
		n3.x = 50
		w.run(4 * time.Second)
		n3.x = 0
		w.run(8 * time.Second)
	}
	assert.Equal(t, 1, n4.moves)
	n3.x = 50
	assert.InDelta(t, 12, w.until(func() bool { return w.path(n4) == "n4 n2 n1 s" }).Seconds(), 2)
	n3.x = 0
	w.run(time.Minute)
	assert.Equal(t, 2, n4.moves)
}

func TestAnIdleNodeTurnsToANeighbourThatCarriesTheStream(t *testing.T) {
	w := newWorld(t, 1)
	w.addOrigin("s", "r")
	w.add("idle", "s")
	w.add("a", "s")
	w.add("busy", "a").viewer = true
	n := w.add("n", "idle", "busy")
	w.run(3 * time.Second)
	n.viewer = true
	w.run(time.Second)
	assert.Equal(t, "n busy a s", w.path(n))
}

func TestOfTwoOriginsTheBetterIsKeptUntilItFails(t *testing.T) {
	w := newWorld(t, 1)
	near := w.addOrigin("near", "r")
	near.x = 20
	far := w.addOrigin("far", "other")
	far.x = 100
	w.add("mid", "near", "far")
	n := w.add("n", "mid")
	n.viewer = true
	order := func() (ids []string) {
		for _, s := range n.Recordings("s") {
			ids = append(ids, s.Recording)
		}
		return ids
	}
	w.run(2 * time.Second)
	assert.Equal(t, []string{"r", "other"}, order())
	far.x = 16
	w.run(time.Minute)
	assert.Equal(t, []string{"r", "other"}, order())
	near.frozen = true
	assert.Less(t, w.until(func() bool { return slices.Equal(order(), []string{"other"}) }), 2500*ms)
}

// outcome is what a cluster under churn came to.
type outcome struct {
	advertsPerNode, bytesPerNode float64 // each second
	depth, children              int
}

// churn runs a cluster spread over a continent, in which 1% of the nodes fail and as many join every 2 s. Gossip
// takes 4 s to say so. Every step checks for loops, and at the end every viewer must be served.
func churn(t require.TestingT, seed uint64, size, maxChildren int) (o outcome) {
	w := newWorld(t, seed)
	w.maxChildren = maxChildren
	w.addOrigin("origin", "r")
	var edges []*simNode
	join := func() {
		n := w.add(fmt.Sprint("edge-", len(w.nodes)))
		n.x = 60 * w.random.Float64()
		n.y = 60 * w.random.Float64()
		n.viewer = w.random.IntN(4) > 0
		edges = append(edges, n)
	}
	for range size - 1 {
		join()
	}
	w.gossip()
	w.run(4 * time.Second)
	const rounds = 8
	w.adverts = 0
	for round := range rounds {
		for range (size + 99) / 100 {
			i := w.random.IntN(len(edges))
			n := edges[i]
			n.frozen = w.random.IntN(2) == 0
			if !n.frozen {
				w.kill(n)
			} else if n.pullsFrom != nil {
				w.after(4*time.Second, func() { n.pullsFrom.Dismiss(simKey, n.name) })
			}
			edges = slices.Delete(edges, i, i+1)
			join()
		}
		w.run(2 * time.Second)
		if round%2 == 1 {
			w.gossip()
		}
	}
	o.advertsPerNode = float64(w.adverts) / float64(size) / (2 * rounds)
	o.bytesPerNode = o.advertsPerNode * float64(w.sampledBytes) / float64(w.sampled)
	w.run(6 * time.Second)
	for _, n := range edges {
		require.NotEmpty(t, n.Streams(), n.name)
		require.True(t, !n.viewer || w.path(n) != "", "%s is not served", n.name)
		o.depth = max(o.depth, strings.Count(w.path(n), " "))
	}
	for n := range maps.Values(w.nodes) {
		if !n.dead && !n.frozen {
			o.children = max(o.children, len(n.Children(simKey)))
		}
	}
	return o
}

func TestChurn(t *testing.T) {
	testkit.Slow(t, "simulates 150 nodes for half a minute")
	small := churn(t, 1, 30, 8)
	large := churn(t, 2, 120, 8)
	assert.Less(t, large.advertsPerNode, 1.3*small.advertsPerNode)
	assert.LessOrEqual(t, large.children, 8)
}

func TestTheLimitOnChildrenHoldsUnderChurn(t *testing.T) {
	for limit := 1; limit <= 2; limit++ {
		assert.Equal(t, limit, churn(t, 3, 20, limit).children)
	}
}

func BenchmarkChurn(b *testing.B) {
	for _, size := range []int{100, 1000} {
		b.Run(fmt.Sprint(size), func(b *testing.B) {
			for b.Loop() {
				o := churn(b, 1, size, 8)
				b.ReportMetric(o.advertsPerNode, "adverts/node/s")
				b.ReportMetric(o.bytesPerNode, "B/node/s")
				b.ReportMetric(float64(o.depth), "deepest")
				b.ReportMetric(float64(o.children), "most-children")
			}
		})
	}
}
