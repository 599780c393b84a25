//go:build releases

package e2e

import (
	"fmt"
	"maps"
	"net/http"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/internal/testkit"
)

// releasesDir has a folder for each release, named by its tag or commit.
const releasesDir = "../promises/testdata/releases"

// release is the path of one release's binary, or of the working tree's.
type release string

// TestReleases runs each release beside the working tree. "make test-releases" runs it.
func TestReleases(t *testing.T) {
	folders, err := os.ReadDir(releasesDir)
	require.NoError(t, err)
	require.NotEmpty(t, folders)
	for _, folder := range folders {
		t.Run(folder.Name(), func(t *testing.T) {
			old := buildRelease(t, folder.Name())
			current := release(binary())
			t.Run("old origin", func(t *testing.T) { mixReleases(t, old, current) })
			t.Run("new origin", func(t *testing.T) { mixReleases(t, current, old) })
			t.Run("new origin on old data", func(t *testing.T) { anUpgradeKeepsTheRecordings(t, old, current) })
			t.Run("an archive", func(t *testing.T) { anArchiveCrossesAnOldEdge(t, old, current) })
			t.Run("change of key", func(t *testing.T) { aChangeOfKeyLosesNoViewer(t, old, current) })
			t.Run("new address", func(t *testing.T) { anOriginMovesAmongOldEdges(t, old, current) })
			t.Run("broadcasts", func(t *testing.T) { broadcastsCrossAnOldEdgeAndARollback(t, old, current) })
		})
	}
}

// mixReleases runs trees whose origin is of one release, and whose next level is of the other. They run one at a time:
// a node that is starved of the processor looks frozen, and a cluster would heal round it.
func mixReleases(t *testing.T, one, other release) {
	t.Run("live", func(t *testing.T) { aMixedChainIsLive(t, one, other) })
	t.Run("closed pages", func(t *testing.T) { aMixedChainCutsAcrossPages(t, one, other) })
	t.Run("ladder, encryption and tokens", func(t *testing.T) { aMixedChainKeepsAStreamPrivate(t, one, other) })
	t.Run("cluster", func(t *testing.T) { aMixedClusterHeals(t, one, other) })
}

// buildRelease builds a tag or commit from git's history, unless bin/releases has it already.
func buildRelease(t *testing.T, name string) release {
	git := exec.Command("git", "rev-parse", "--verify", "--quiet", name+"^{commit}")
	commit, err := git.Output()
	require.NoError(t, err, "release %s is not in git's history here. Use a full clone; in a shallow one, run: "+
		"git fetch --unshallow --tags", name)
	built, err := filepath.Abs(filepath.Join("../bin/releases", strings.TrimSpace(string(commit)), "reeltree"))
	require.NoError(t, err)
	_, err = os.Stat(built)
	if err == nil {
		return release(built)
	}

	source := t.TempDir()
	archive := filepath.Join(t.TempDir(), "source.tar")
	testkit.Run(t, "git", "-C", "..", "archive", "--output", archive, name)
	testkit.Run(t, "tar", "-x", "-m", "-f", archive, "-C", source)
	unfinished := built + ".part" // so that an interrupted build is not taken for a whole one
	build := exec.Command("go", "build", "-trimpath", "-buildvcs=false", "-o", unfinished, "./cmd/reeltree")
	build.Dir = source
	out, err := build.CombinedOutput()
	require.NoError(t, err, "building release %s:\n%s", name, out)
	require.NoError(t, os.Rename(unfinished, built))
	return release(built)
}

func (r release) start(t *testing.T, args ...string) *node {
	t.Helper()
	return startCommand(t, exec.Command(string(r), args...), args)
}

func (r release) startOrigin(t *testing.T, data string, flags ...string) *node {
	t.Helper()
	args := []string{"origin", "--data", data, "--segment", "500ms", "--reconnect", "0"}
	return r.start(t, append(args, flags...)...)
}

func (r release) startEdge(t *testing.T, parent *node, flags ...string) *node {
	t.Helper()
	args := []string{"edge", "--cache", t.TempDir(), "--parent", parent.url}
	return r.start(t, append(args, flags...)...)
}

func (r release) startBalancer(t *testing.T, name string, join *node) *resolver {
	t.Helper()
	return startResolver(t, exec.Command(string(r), "dnslb", "--listen", "127.0.0.1:0", "--domain", domain,
		"--name", name, "--gossip", "127.0.0.1:0", "--join", join.gossip(), "--cluster-key", clusterKey))
}

// everything returns what a node serves for some media playlists, by path: each playlist, and each segment in them.
func everything(t *testing.T, n *node, playlists ...string) map[string]string {
	t.Helper()
	served := map[string]string{}
	for _, playlist := range playlists {
		answer := n.await(playlist, "#EXT-X-ENDLIST")
		served[playlist] = answer.Body
		require.NotEmpty(t, answer.URIs(), playlist)
		for _, segment := range answer.URIs() {
			served[strings.TrimPrefix(segment, n.url)] = n.fetch(segment)
		}
	}
	return served
}

// checkServed checks that a node gives these bytes at these paths.
func checkServed(t *testing.T, n *node, want map[string]string) {
	t.Helper()
	for _, path := range slices.Sorted(maps.Keys(want)) {
		got := n.fetch(n.url + path)
		if strings.HasPrefix(want[path], "#EXTM3U") {
			require.Equal(t, want[path], got, "%s from %s", path, n.Path)
		} else {
			require.True(t, got == want[path], "%s from %s has other bytes", path, n.Path)
		}
	}
}

func aMixedChainIsLive(t *testing.T, one, other release) {
	origin := one.startOrigin(t, t.TempDir())
	middle := other.startEdge(t, origin)
	leaf := one.startEdge(t, middle)
	encoder := origin.goLive()
	watch(middle).goesOn()
	watch(leaf).goesOn()
	const cut = "/dvr/live?start=0.7&duration=1.5"
	want := everything(t, origin, cut)
	checkServed(t, leaf, want)
	checkServed(t, middle, want)
	assert.Len(t, pictures(t, leaf.url+cut), 20)

	encoder.kill()
	ended := origin.await("/dvr/live", "#EXT-X-ENDLIST")
	assert.Equal(t, ended.Body, leaf.await("/dvr/live", "#EXT-X-ENDLIST").Body)
}

func aMixedChainCutsAcrossPages(t *testing.T, one, other release) {
	origin := one.startOrigin(t, t.TempDir())
	whole := origin.record(halfSecondClip.file(t))
	require.Len(t, whole.URIs(), 1200, "page 0 is closed")
	middle := other.startEdge(t, origin)
	leaf := one.startEdge(t, middle)

	want := everything(t, origin,
		"/dvr/s?start=10.2&duration=3",
		"/dvr/s?start=498&end=502",
		"/dvr/s?event&start=598",
		"/dvr/s?window=3",
	)
	want["/dvr/s"] = whole.Body
	checkServed(t, leaf, want)
	checkServed(t, middle, want)
	source := halfSecondClip.pictures(t)
	assert.Equal(t, source[4980:5020], pictures(t, leaf.url+"/hls/s.m3u8?start=498&end=502"))
	for _, edge := range []*node{middle, leaf} {
		checkClip(t, edge, "/clip/s.mp4?start=499&duration=2", source[4990:5010])
		assert.Equal(t, http.StatusNotFound, edge.get("/dvr/unknown").Status)
	}
}

func aMixedChainKeepsAStreamPrivate(t *testing.T, one, other release) {
	origin := one.startOrigin(t, t.TempDir(), "--sign-key", signKey, "--segment", "2s",
		"--ladder", "180p,90p", "--no-hardware", "--encrypt", "--encrypt-rotate", "2")
	middle := other.startEdge(t, origin, "--sign-key", signKey)
	leaf := one.startEdge(t, middle, "--sign-key", signKey)
	publish(t, clip{seconds: 10, size: "320x180"}.file(t), origin.rtmp+"s", "").succeeds()

	for _, signer := range []release{one, other} {
		signed := "/t/" + strings.TrimSpace(testkit.Run(t, string(signer), "sign", "s", "--sign-key", signKey))
		small := signed + "/dvr/s?rendition=90p"
		want := everything(t, origin, small, signed+"/dvr/s?rendition=180p")
		assert.Equal(t, 3, strings.Count(want[small], "#EXT-X-KEY:METHOD=AES-128"))
		decrypted := pictures(t, origin.url+small)
		require.Len(t, decrypted, 100)
		for _, edge := range []*node{leaf, middle} {
			checkServed(t, edge, want)
			assert.Len(t, edge.get(signed+"/hls/s.m3u8").URIs(), 2)
			assert.Equal(t, decrypted, pictures(t, edge.url+small))
			checkClip(t, edge, signed+"/clip/s.mp4?rendition=90p&start=2&duration=4", decrypted[20:60])
			for path := range want {
				assert.Equal(t, http.StatusForbidden, edge.get(strings.TrimPrefix(path, signed)).Status, path)
			}
		}
	}
}

// aMixedClusterHeals has a leaf lose a parent of each release in turn.
func aMixedClusterHeals(t *testing.T, one, other release) {
	origin := one.start(t, memberArgs(t, "s", nil)...)
	origin.goLive()
	join := func(r release, name, ip, neighbours string) *node {
		edge := r.start(t, memberArgs(t, name, origin, "--http", ip+":0", "--neighbour", neighbours)...)
		edge.await("/api/streams", `"live"`)
		return edge
	}
	first := join(other, "a", "127.0.0.2", "s")
	leaf := join(one, "leaf", "127.0.0.5", "a,b,c")
	v := watch(leaf)
	v.goesOn()
	second := join(one, "b", "127.0.0.3", "s")
	v.goesOn()

	var balancers []*resolver
	for i, r := range []release{one, other} {
		first.awaitStatusBy(string(r), `(?s)s +origin .*[├└] a .*└ leaf +[\d.]+ ms +\d+ viewer`)
		leaf.awaitStatusBy(string(r), `4 nodes, 1 recording`)
		balancer := r.startBalancer(t, fmt.Sprint("dns", i), first)
		balancer.awaitOnly("", "127.0.0.2", "127.0.0.3", "127.0.0.5")
		balancers = append(balancers, balancer)
	}

	first.kill()
	leaf.awaitParent("b")
	v.goesOn()
	third := join(other, "c", "127.0.0.4", "s")
	v.goesOn() // meanwhile the leaf hears that c has a route; with none, it would go round its neighbours to the origin
	second.stop()
	leaf.awaitParent("c")
	v.goesOn()
	assert.Equal(t, []string{"a", "b", "c"}, leaf.parents())
	for _, balancer := range balancers {
		balancer.awaitOnly("", "127.0.0.4", "127.0.0.5")
	}
	want := everything(t, origin, "/dvr/live?duration=4")
	checkServed(t, leaf, want)
	checkServed(t, third, want)
}

// anArchiveCrossesAnOldEdge has more recordings than the first release has room for.
func anArchiveCrossesAnOldEdge(t *testing.T, old, current release) {
	origin := current.start(t, memberArgs(t, "s", nil, "--data", writeArchive(t, 4200))...)
	origin.goLive()
	above := current.start(t, memberArgs(t, "a", origin, "--neighbour", "s")...)
	middle := old.start(t, memberArgs(t, "b", origin, "--neighbour", "a")...)
	below := current.start(t, memberArgs(t, "c", origin, "--neighbour", "b")...)
	outside := old.startEdge(t, above, "--cluster-key", clusterKey)
	const lateEnough = "show-001000"
	for _, edge := range []*node{middle, below, outside} {
		edge.await("/dvr/"+lateEnough, "#EXT-X-ENDLIST")
		checkServed(t, edge, everything(t, origin, "/dvr/"+lateEnough))
	}
	middle.await("/api/streams", lateEnough)
	outside.await("/dvr/show-000000", "#EXT-X-ENDLIST")
	watch(below).goesOn()
	above.log.Await(t, "a child of the first release has no room")
}

// anUpgradeKeepsTheRecordings gives the new origin a folder with an encrypted recording of two pages, and a recording
// whose origin was killed while it was live. An old edge stays up throughout.
func anUpgradeKeepsTheRecordings(t *testing.T, old, current release) {
	data := t.TempDir()
	before := old.startOrigin(t, data, "--encrypt")
	edge := old.startEdge(t, before)
	recorded := before.record(halfSecondClip.file(t)).URIs()
	require.Len(t, recorded, 1200)
	want := everything(t, before, "/dvr/s?end=600")
	edge.await("/dvr/s", "/1199.ts")
	before.goLive()
	before.await("/dvr/live", "/3.ts")
	maps.Copy(want, everything(t, before, "/dvr/live?duration=2"))
	listed := before.get("/dvr/live").URIs()
	before.kill()

	after := current.startOrigin(t, data, "--encrypt", "--http", strings.TrimPrefix(before.url, "http://"))
	checkServed(t, after, want)
	assert.Equal(t, halfSecondClip.pictures(t), pictures(t, after.url+"/dvr/s"), "the keys are whole too")
	kept := after.get("/dvr/live").URIs()
	require.GreaterOrEqual(t, len(kept), len(listed))
	assert.Equal(t, listed, kept[:len(listed)])

	// Both recordings go on under their ids, from the next number.
	after.goLive()
	resumed := after.await("/dvr/live", fmt.Sprintf("/%d.ts", len(kept)+1))
	more := clip{seconds: 4, options: halfSecondClip.options}
	longer := after.record(more.file(t))
	assert.Len(t, longer.URIs(), 1208)
	checkCarriedOn(t, kept, resumed)
	checkCarriedOn(t, recorded, longer)
	for path, body := range want {
		if strings.HasSuffix(path, ".ts") {
			require.True(t, after.fetch(after.url+path) == body, "%s has been written over", path)
		}
	}
	edge.await("/dvr/s", "/1207.ts")
	assert.Equal(t, more.pictures(t), pictures(t, edge.url+"/dvr/s?vod&start=600"))
	assert.NotContains(t, after.log.String(), "level=ERROR")
}

// broadcastsCrossAnOldEdgeAndARollback has two shows watched below an old edge, and a third recorded by an old origin.
func broadcastsCrossAnOldEdgeAndARollback(t *testing.T, old, current release) {
	data := t.TempDir()
	origin := current.startOrigin(t, data)
	show := clip{seconds: 4, options: halfSecondClip.options}
	origin.record(show.file(t))
	publish(t, show.file(t), origin.rtmp+"s", "").succeeds()
	origin.await("/dvr/s", "/15.ts")
	want := everything(t, origin, "/dvr/s?vod&start=2&end=8")
	pinned := origin.get("/hls/s.m3u8").URIs()[0]
	require.Contains(t, pinned, "broadcast=2")

	middle := old.startEdge(t, origin)
	leaf := current.startEdge(t, middle)
	for _, edge := range []*node{middle, leaf} {
		checkServed(t, edge, want)
		assert.Contains(t, edge.get(strings.TrimPrefix(pinned, origin.url)).Body, "/15.ts", "a player may change PoP")
	}
	assert.Equal(t, 1, strings.Count(leaf.get("/api/streams/s/broadcasts").Body, `"number"`))
	origin.stop()

	origin = old.startOrigin(t, data)
	checkServed(t, origin, want)
	publish(t, show.file(t), origin.rtmp+"s", "").succeeds()
	origin.await("/dvr/s", "/23.ts")
	want = everything(t, origin, "/dvr/s?vod&end=12")
	origin.stop()

	origin = current.startOrigin(t, data)
	checkServed(t, origin, want)
	assert.Len(t, origin.get("/dvr/s?broadcast=2").URIs(), 16)
}

// checkCarriedOn checks that a playlist has the earlier segments, then one discontinuity, and each number once.
func checkCarriedOn(t *testing.T, earlier []string, playlist testkit.Response) {
	t.Helper()
	segments := playlist.URIs()
	require.Greater(t, len(segments), len(earlier))
	assert.Equal(t, earlier, segments[:len(earlier)])
	assert.Equal(t, 1, discontinuities(playlist))
	assert.True(t, segmentsOf(t, playlist)[len(earlier)].Discontinuity)
	folder, _ := path.Split(earlier[0])
	for number, segment := range segments {
		require.Equal(t, fmt.Sprintf("%s%d.ts", folder, number), segment)
	}
}
