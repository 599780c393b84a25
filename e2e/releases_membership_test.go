//go:build releases

package e2e

import (
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

// roamer is a viewer that can be steered to another edge. It must miss no segment there either.
type roamer struct {
	*viewer
	mu      sync.Mutex
	variant string
}

func roam(t *testing.T, edge *node) *roamer {
	r := &roamer{viewer: &viewer{t: t}}
	r.moveTo(edge)
	quit := make(chan struct{})
	var polling sync.WaitGroup
	r.stop = func() {
		close(quit)
		polling.Wait()
	}
	polling.Go(func() {
		for {
			r.mu.Lock()
			r.poll(r.variant)
			r.mu.Unlock()
			select {
			case <-quit:
				return
			case <-time.After(100 * time.Millisecond):
			}
		}
	})
	return r
}

func (r *roamer) moveTo(edge *node) {
	variant := edge.await("/hls/live.m3u8?window=40", "#EXT-X-STREAM-INF").URIs()[0]
	r.mu.Lock()
	defer r.mu.Unlock()
	r.variant = variant
}

// restart stops a member, and starts it at the same addresses with some more flags.
func (r release) restart(t *testing.T, n *node, flags ...string) *node {
	addresses := []string{"--gossip", n.gossip(), "--http", strings.TrimPrefix(n.url, "http://")}
	n.stop()
	n = r.start(t, slices.Concat(n.args, addresses, flags)...)
	n.await("/healthz", "ok")
	return n
}

// aChangeOfKeyLosesNoViewer follows the manual. An old edge is there for the first round, and again after the second.
func aChangeOfKeyLosesNoViewer(t *testing.T, old, current release) {
	const newKey = "SECRET-that-is-new"
	origin := current.start(t, memberArgs(t, "s", nil)...)
	origin.goLive()
	edges := []*node{
		current.start(t, memberArgs(t, "a", origin)...),
		current.start(t, memberArgs(t, "b", origin, "--neighbour", "a,s")...),
	}
	v := roam(t, edges[0])
	defer v.stop()
	round := func(key, second string) {
		keys := []string{"--cluster-key", key, "--second-cluster-key=" + second}
		for i := range edges {
			v.moveTo(edges[1-i])
			edges[i] = current.restart(t, edges[i], keys...)
			v.moveTo(edges[i])
			v.goesOn()
		}
		origin = current.restart(t, origin, keys...)
		origin.goLive()
		v.goesOn()
	}
	leaveFrom := func(oldEdge *node) {
		v.moveTo(oldEdge)
		v.goesOn()
		v.moveTo(edges[0])
		oldEdge.stop()
	}

	oldEdge := old.start(t, memberArgs(t, "old", origin)...)
	round(clusterKey, newKey)
	leaveFrom(oldEdge)
	round(newKey, clusterKey)
	oldEdge = old.start(t, memberArgs(t, "old", origin, "--cluster-key", newKey)...)
	round(newKey, "")
	leaveFrom(oldEdge)

	stale := startReeltree(t, memberArgs(t, "stale", origin, "--http", "127.0.0.1:0")...)
	assert.Equal(t, 1, stale.exitCode())
	outside := startEdge(t, origin, "--cluster-key", clusterKey)
	assert.Equal(t, http.StatusBadGateway, outside.get("/dvr/live").Status, "the old key signs nothing now")
}

func anOriginMovesAmongOldEdges(t *testing.T, old, current release) {
	origin := current.start(t, memberArgs(t, "s", nil)...)
	edge := old.start(t, memberArgs(t, "a", origin)...)
	origin.goLive()
	edge.await("/dvr/live", ".ts")
	origin.kill()
	origin = current.start(t, append(origin.args, "--join", edge.gossip())...)
	origin.log.Await(t, "taking this node's name over")
	edge.log.Await(t, `"member joined" name=s url=`+origin.url)
	origin.goLive()
	watch(edge).goesOn()
}
