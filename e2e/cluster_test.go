package e2e

import (
	"fmt"
	"net/http"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"reeltree/internal/testkit"
)

const clusterKey = "SECRET-of-the-cluster"

// memberArgs returns the command line of an origin, whose name begins with s, or of an edge.
func memberArgs(t testing.TB, name string, join *node, flags ...string) []string {
	args := []string{"edge", "--cache", t.TempDir()}
	if name[0] == 's' {
		args = []string{"origin", "--data", t.TempDir(), "--segment", "500ms"}
	}
	args = append(args, "--name", name, "--cluster-key", clusterKey, "--gossip", "127.0.0.1:0")
	if join != nil {
		args = append(args, "--join", join.gossip())
	}
	return append(args, flags...)
}

func startMember(t testing.TB, name string, join *node, flags ...string) *node {
	return startNode(t, memberArgs(t, name, join, flags...)...)
}

func (n *node) gossip() string { return n.find(`gossip=(\S+)`) }

// goLive publishes the stream "live" in half-second segments.
func (n *node) goLive() *process {
	p := publish(n.t, halfSecondClip.file(n.t), n.rtmp+"live", "-re")
	n.await("/dvr/live", ".ts")
	return p
}

func (n *node) status() string { return n.statusBy(binary()) }

// statusBy returns what the given binary's "reeltree status" says of the node.
func (n *node) statusBy(program string) string {
	return testkit.Run(n.t, program, "status", n.url, "--cluster-key", clusterKey)
}

func (n *node) awaitStatus(pattern string) {
	n.t.Helper()
	n.awaitStatusBy(binary(), pattern)
}

func (n *node) awaitStatusBy(program, pattern string) {
	n.t.Helper()
	var last string
	defer func() {
		if n.t.Failed() {
			n.t.Log(last)
		}
	}()
	testkit.Eventually(n.t, "the status matches "+pattern, func() bool {
		if last != "" {
			time.Sleep(400 * time.Millisecond) // each look starts a process, which would keep a core half busy
		}
		last = n.statusBy(program)
		return regexp.MustCompile(pattern).MatchString(last)
	})
}

var pulling = regexp.MustCompile(`msg=pulling .* parent=(\S+)`)

// parents returns each parent that the node has pulled from, in turn.
func (n *node) parents() (names []string) {
	for _, match := range pulling.FindAllStringSubmatch(n.log.String(), -1) {
		names = append(names, match[1])
	}
	return slices.Compact(names)
}

func (n *node) awaitParent(name string) {
	n.t.Helper()
	testkit.Eventually(n.t, "it pulls from "+name, func() bool {
		parents := n.parents()
		return len(parents) > 0 && parents[len(parents)-1] == name
	})
}

// viewer watches a live stream. An error or a missed segment fails the test.
type viewer struct {
	t    testing.TB
	next int // the number of the segment that it needs, once it has seen one
	seen atomic.Int64
	stop func()
}

func watch(n *node) *viewer {
	variant := n.await("/hls/live.m3u8?window=40", "#EXT-X-STREAM-INF").URIs()[0]
	quit := make(chan struct{})
	var polling sync.WaitGroup
	v := &viewer{
		t: n.t,
		stop: sync.OnceFunc(func() {
			close(quit)
			polling.Wait()
		}),
	}
	n.t.Cleanup(v.stop)
	polling.Go(func() {
		for {
			v.poll(variant)
			select {
			case <-quit:
				return
			case <-time.After(100 * time.Millisecond):
			}
		}
	})
	return v
}

// poll fetches the playlist and the segments that are new in it. The viewer starts at the newest.
func (v *viewer) poll(variant string) {
	playlist := testkit.Get(variant)
	assert.Equal(v.t, http.StatusOK, playlist.Status, playlist.Body)
	uris := playlist.URIs()
	if v.seen.Load() == 0 && len(uris) > 0 {
		v.next = segmentNumber(uris[len(uris)-1])
	}
	for _, uri := range uris {
		number := segmentNumber(uri)
		if number < v.next {
			continue
		}
		segment := testkit.Get(uri)
		assert.NoError(v.t, segment.Err, uri)
		assert.Equal(v.t, http.StatusOK, segment.Status, uri)
		assert.Equal(v.t, v.next, number, "a segment was missed")
		v.next = number + 1
		v.seen.Add(1)
	}
}

func segmentNumber(uri string) int {
	number, _ := strconv.Atoi(strings.TrimSuffix(path.Base(uri), ".ts"))
	return number
}

// goesOn waits until the viewer has had some more segments.
func (v *viewer) goesOn() {
	v.t.Helper()
	goal := v.seen.Load() + 4
	testkit.Eventually(v.t, "the viewer goes on", func() bool { return v.seen.Load() >= goal })
}

// diamond starts s–n1–{n2,n3}–n4 with a viewer on n4, whose stream comes through n3.
func diamond(t testing.TB) (map[string]*node, *viewer) {
	file := save(t, "neighbours.toml", `
		s = ['n1']
		n1 = ['s', 'n2', 'n3']
		n2 = ['n1', 'n4']
		n3 = ['n1', 'n4']
		n4 = ['n2', 'n3']`)
	nodes := map[string]*node{"s": startMember(t, "s", nil, "--neighbours", file)}
	nodes["s"].goLive()
	nodes["n4"] = startMember(t, "n4", nodes["s"])
	nodes["n1"] = startMember(t, "n1", nodes["n4"])
	nodes["n3"] = startMember(t, "n3", nodes["n1"])
	v := watch(nodes["n4"])
	nodes["n2"] = startMember(t, "n2", nodes["n3"])
	nodes["n2"].await("/api/streams", `"live"`)
	v.goesOn()
	return nodes, v
}

// losses are the nodes that the diamond loses in turn, each with n4's parent after that.
var losses = []struct{ lost, nextParent string }{
	{lost: "n3", nextParent: "n2"},
	{lost: "n2", nextParent: "n1"},
	{lost: "n1", nextParent: "s"},
}

// theTreeHealsAfter returns a test in which each of the losses is dealt by a signal.
func theTreeHealsAfter(signal syscall.Signal) func(*testing.T) {
	return func(t *testing.T) {
		nodes, v := diamond(t)
		nodes["s"].awaitStatus(`s +origin .*\n` +
			`  └ n1 .*\n` +
			`    ├ n2 +[\d.]+ ms +idle\n` +
			`    └ n3 .*\n` +
			`      └ n4 +[\d.]+ ms +\d+ viewer`)
		for _, loss := range losses {
			nodes[loss.lost].signal(signal)
			nodes["n4"].awaitParent(loss.nextParent)
			v.goesOn()
		}
		assert.Equal(t, []string{"n3", "n2", "n1", "s"}, nodes["n4"].parents())

		for _, name := range []string{"n1", "n3"} {
			nodes[name].kill()
			startMember(t, name, nodes["s"]).await("/api/streams", `"live"`)
		}
		v.goesOn()
		assert.Len(t, nodes["n4"].parents(), 4, "a node that comes back takes nothing over")
		v.stop()
		nodes["s"].awaitStatus(`n4 +[\d.]+ ms +(idle|\d+ viewers?)\n`)
		assert.NotContains(t, nodes["n4"].log.String(), "SECRET")
	}
}

func aTreeBuildsItselfAndGoesQuiet(t *testing.T) {
	// The edges come first, and their seed is gone before the origin is there.
	seed := startMember(t, "first", nil)
	var edges []*node
	for i := range 6 {
		edges = append(edges, startMember(t, fmt.Sprint("e", i), seed, "--max-children", "2"))
	}
	edges[0].awaitStatus("7 nodes")
	seed.stop()
	origin := startMember(t, "s", edges[5], "--max-children", "2")
	origin.goLive()
	var viewers []*viewer
	for _, e := range edges {
		viewers = append(viewers, watch(e))
	}
	children := map[string]int{}
	for i, e := range edges {
		viewers[i].goesOn()
		children[e.parents()[len(e.parents())-1]]++
	}
	for parent, count := range children {
		assert.LessOrEqual(t, count, 2, parent)
	}
	for _, v := range viewers {
		v.stop()
	}
	origin.awaitStatus(`(?s)(idle.*){6}`)

	stranger := startReeltree(t, memberArgs(t, "x", origin, "--http", "127.0.0.1:0", "--cluster-key", "wrong")...)
	assert.Equal(t, 1, stranger.exitCode())
	assert.Contains(t, stranger.log.String(), "its --cluster-key is not the same as ours")
	assert.Equal(t, http.StatusForbidden, origin.get("/link/streams").Status)
	outside := startEdge(t, edges[3], "--cluster-key", clusterKey)
	watch(outside).goesOn()
}

func TestWithNoRouteAnEdgeServesWhatItHasAndResumes(t *testing.T) {
	t.Parallel()
	origin := startMember(t, "s", nil)
	edge := startMember(t, "e", origin)
	origin.goLive()
	v := watch(edge)
	v.goesOn()
	held := edge.get("/dvr/live?window=2").URIs()[0]
	edge.fetch(held)
	origin.stop()
	edge.awaitStatus("1 node, 0 recordings")
	assert.Equal(t, http.StatusOK, edge.get("/dvr/live?live").Status)
	edge.fetch(held)

	// It comes back with nobody to join, and is found.
	origin.args = append(origin.args, "--gossip", origin.gossip())
	origin.again().goLive()
	v.goesOn()
}
