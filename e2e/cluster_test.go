package e2e

import (
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/internal/testkit"
)

const clusterKey = "SECRET-of-the-cluster"

// memberArgs returns the command line of an origin, whose name begins with s, or of an edge.
func memberArgs(t testing.TB, name string, join *node, flags ...string) []string {
	args := []string{"edge", "--cache", t.TempDir()}
	if name[0] == 's' {
		args = []string{"origin", "--data", t.TempDir(), "--segment", "500ms"}
	}
	if args = append(args, "--name", name, "--cluster-key", clusterKey, "--gossip", "127.0.0.1:0"); join != nil {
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
	p := publish(n.t, clip{seconds: 600, options: "-force_key_frames expr:gte(t,n_forced*0.5)"}.file(n.t), n.rtmp+"live", "-re")
	n.await("/dvr/live", ".ts")
	return p
}

func (n *node) status() string {
	return testkit.Run(n.t, binary(), "status", n.url, "--cluster-key", clusterKey)
}

func (n *node) awaitStatus(pattern string) {
	n.t.Helper()
	var last string
	defer func() {
		if n.t.Failed() {
			n.t.Log(last)
		}
	}()
	testkit.Eventually(n.t, "the status matches "+pattern, func() bool {
		last = n.status()
		return regexp.MustCompile(pattern).MatchString(last)
	})
}

// parents returns each parent that the node has pulled from, in turn.
func (n *node) parents() (names []string) {
	for _, match := range regexp.MustCompile(`msg=pulling .* parent=(\S+)`).FindAllStringSubmatch(n.log.String(), -1) {
		names = append(names, match[1])
	}
	return slices.Compact(names)
}

func (n *node) awaitParent(name string) {
	n.t.Helper()
	testkit.Eventually(n.t, "it pulls from "+name, func() bool { p := n.parents(); return len(p) > 0 && p[len(p)-1] == name })
}

// viewer watches a live stream. An error or a missed segment fails the test.
type viewer struct {
	t    testing.TB
	seen atomic.Int64
	stop func()
}

func watch(n *node) *viewer {
	variant := n.await("/hls/live.m3u8?window=40", "#EXT-X-STREAM-INF").URIs()[0]
	quit, done := make(chan struct{}), make(chan struct{})
	v := &viewer{t: n.t}
	var stopped atomic.Bool
	v.stop = func() {
		if !stopped.Swap(true) {
			close(quit)
			<-done
		}
	}
	n.t.Cleanup(v.stop)
	go func() {
		defer close(done)
		for next := -1; ; {
			playlist := testkit.Get(variant)
			assert.Equal(v.t, http.StatusOK, playlist.Status, playlist.Body)
			uris := playlist.URIs()
			for i, uri := range uris {
				number, _ := strconv.Atoi(strings.TrimSuffix(path.Base(uri), ".ts"))
				if next < 0 && i == len(uris)-1 || next >= 0 && number >= next {
					segment := testkit.Get(uri)
					assert.True(v.t, segment.Status == http.StatusOK && segment.Err == nil, "%s: %d %v", uri, segment.Status, segment.Err)
					assert.True(v.t, next < 0 || number == next, "segment %d was missed", next)
					next = number + 1
					v.seen.Add(1)
				}
			}
			select {
			case <-quit:
				return
			case <-time.After(100 * time.Millisecond):
			}
		}
	}()
	return v
}

// goesOn waits until the viewer has had some more segments.
func (v *viewer) goesOn() {
	v.t.Helper()
	goal := v.seen.Load() + 4
	testkit.Eventually(v.t, "the viewer goes on", func() bool { return v.seen.Load() >= goal })
}

// diamond starts s–n1–{n2,n3}–n4 with a viewer on n4, whose stream comes through n3.
func diamond(t testing.TB) (map[string]*node, *viewer) {
	file := filepath.Join(t.TempDir(), "neighbours.toml")
	require.NoError(t, os.WriteFile(file, []byte("s = ['n1']\nn1 = ['s', 'n2', 'n3']\nn2 = ['n1', 'n4']\nn3 = ['n1', 'n4']\nn4 = ['n2', 'n3']\n"), 0o600))
	nodes := map[string]*node{"s": startMember(t, "s", nil, "--neighbours", file)}
	nodes["s"].goLive()
	for _, pair := range [][2]string{{"n4", "s"}, {"n1", "n4"}, {"n3", "n1"}} {
		nodes[pair[0]] = startMember(t, pair[0], nodes[pair[1]])
	}
	v := watch(nodes["n4"])
	nodes["n2"] = startMember(t, "n2", nodes["n3"])
	nodes["n2"].await("/api/streams", `"live"`)
	v.goesOn()
	return nodes, v
}

var losses = [][2]string{{"n3", "n2"}, {"n2", "n1"}, {"n1", "s"}} // who goes, and n4's parent after that

// These run alone: a node that is starved of the processor looks frozen, and the tree would rightly heal round it.
func TestTheTreeHeals(t *testing.T) {
	for name, signal := range map[string]syscall.Signal{"kill": syscall.SIGKILL, "freeze": syscall.SIGSTOP, "stop": syscall.SIGTERM} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			nodes, v := diamond(t)
			nodes["s"].awaitStatus(`s +origin .*\n  └ n1 .*\n    ├ n2 +[\d.]+ ms +idle\n    └ n3 .*\n      └ n4 +[\d.]+ ms +\d+ viewer`)
			for _, loss := range losses {
				nodes[loss[0]].signal(signal)
				nodes["n4"].awaitParent(loss[1])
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
		})
	}
}

func TestATreeBuildsItselfAndGoesQuiet(t *testing.T) {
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

	stranger := start(t, exec.Command(binary(), append(memberArgs(t, "x", origin), "--http", "127.0.0.1:0", "--cluster-key", "wrong")...))
	assert.Equal(t, 1, stranger.exitCode())
	assert.Contains(t, stranger.log.String(), "its --cluster-key is not the same as ours")
	assert.Equal(t, http.StatusForbidden, origin.get("/link/streams").Status)
	outside := startNode(t, "edge", "--cache", t.TempDir(), "--parent", edges[3].url, "--cluster-key", clusterKey)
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
