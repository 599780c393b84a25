package e2e

import (
	"encoding/json"
	"fmt"
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/internal/testkit"
)

func (p *process) admin() string { return p.find(`admin=(\S+)`) }

func TestTheAdminPortIsGuarded(t *testing.T) {
	t.Parallel()
	locked := startOrigin(t, "--admin", "127.0.0.1:0", "--admin-password", "SECRET").admin()
	for _, path := range []string{"/", "/metrics", "/api/status"} {
		assert.Equal(t, 401, testkit.Get(locked+path, "Authorization", "Bearer wrong").Status)
		assert.Equal(t, 200, testkit.Get(locked+path, "Authorization", "Bearer SECRET").Status)
		assert.Equal(t, 200, testkit.Get(strings.Replace(locked, "//", "//anyone:SECRET@", 1)+path).Status)
	}
	open := startOrigin(t, "--admin", "127.0.0.1:0").admin()
	assert.Equal(t, 403, testkit.Do(http.MethodPost, open+"/api/drain", "Origin", "http://site.invalid").Status)
	otherHost := testkit.Run(t, "curl", "-sS", "-H", "Host: site.invalid", open+"/api/status")
	assert.Contains(t, otherHost, "only to localhost")
}

// act makes a request of the admin port, and returns its status.
func (n *node) act(method, path string) int { return testkit.Do(method, n.admin()+path).Status }

// checkDraining drains a node that carries the stream "live", sees that on the dashboard, and undoes it.
func checkDraining(t *testing.T, n *node, dashboard *page) {
	assert.Equal(t, 204, n.act(http.MethodPost, "/api/drain"))
	assert.Equal(t, 503, n.get("/healthz").Status)
	assert.Equal(t, 200, n.get("/dvr/live").Status)
	dashboard.until("nodes.innerText.includes('draining')")
	assert.Equal(t, 204, n.act(http.MethodDelete, "/api/drain"))
	assert.Equal(t, 200, n.get("/healthz").Status)
}

func TestTheDashboardAndItsActions(t *testing.T) {
	t.Parallel()
	data := t.TempDir()
	origin := startMember(t, "s", nil, "--admin", "127.0.0.1:0", "--data", data)
	middle := startMember(t, "a", origin, "--neighbour", "s", "--admin", "127.0.0.1:0")
	leaf := startMember(t, "b", origin, "--neighbour", "a")
	outside := startEdge(t, origin, "--parent", middle.url, "--cluster-key", clusterKey)
	sole := startEdge(t, origin, "--cluster-key", clusterKey, "--admin", "127.0.0.1:0")
	origin.goLive()
	encoder := publish(t, longClip.file(t), origin.rtmp+"sparse", liveWithPast)
	watch(leaf)
	first := strings.TrimPrefix(leaf.await("/dvr/sparse", ".ts").URIs()[0], leaf.url)
	leaf.fetch(leaf.url + first)
	outside.await("/dvr/sparse", ".ts")
	sole.await("/dvr/sparse", ".ts")
	assert.Regexp(t, `"stream":"sparse"[^}]*"carrying":true`, sole.fetch(sole.admin()+"/api/status"))

	p := openPage(t, origin.admin())
	p.until(`/[\d.]+ ms · [1-9][\d.]* kbit\/s/.test(document.querySelector("[data-link='a>b']")?.textContent)`)
	p.until(`/H.264 160x90.*AAC.*kbit\/s.*every 2.0 s.*sparse: Keyframes are 2.0 s apart/s.test(publishers.innerText)
		&& /b\s+edge\s+ready\s+[1-9].*%%.*%%.* s\s.*free/.test(nodes.innerText)`)
	p.snap("dashboard")
	p.call("resize", 360, 640)
	p.until("document.documentElement.scrollWidth <= 360")
	p.snap("dashboard-phone")

	assert.Equal(t, 409, origin.act(http.MethodDelete, "/api/recordings/sparse"))
	assert.Equal(t, 404, origin.act(http.MethodDelete, "/api/recordings/%2e%2e%2fstreams"))
	p.call("click", "text=Drop the publisher of sparse")
	assert.NotZero(t, encoder.exitCode())
	p.call("click", "text=Delete sparse")
	for _, n := range []*node{origin, middle, leaf, outside, sole} {
		testkit.Eventually(t, "the recording is gone", func() bool {
			return n.get("/dvr/sparse").Status == 404 && !strings.Contains(n.get("/").Body, "sparse")
		})
	}
	testkit.Eventually(t, "so are its segments", func() bool {
		return middle.get(first).Status == 404 && leaf.get(first).Status == 404
	})
	assert.NoDirExists(t, filepath.Join(data, "streams", "sparse"))
	publish(t, clip{seconds: 10}.file(t), origin.rtmp+"sparse", "").succeeds()
	leaf.await("/dvr/sparse", "/0.ts")

	checkDraining(t, middle, p)

	assert.NotContains(t, origin.status(), "--sign-key")
	startMember(t, "c", origin, "--sign-key", signKey)
	p.until("nodes.innerText.match(/asks for no token/g)?.length === 3")
	assert.Contains(t, origin.status(), "for want of --sign-key: a, b, s\n")
}

func aRollingRestartStallsNobody(t *testing.T) {
	origin := startMember(t, "s", nil, "--segment", "2s")
	publish(t, longClip.file(t), origin.rtmp+"live", liveWithPast)
	report := save(t, "report", "")
	args := []string{"loadtest", "--viewers", "30", "--ramp", "30", "--for", "1h", "--failover", "--json", report}
	var edges []*node
	for _, name := range []string{"a", "b", "c"} {
		edges = append(edges, startMember(t, name, origin, "--max-children", "1"))
		args = append(args, edges[len(edges)-1].url+"/hls/live.m3u8")
	}
	origin.await("/dvr/live", "/3.ts")
	tester := startReeltree(t, args...)
	goesOn := func() {
		origin.await("/dvr/live", fmt.Sprintf("/%d.ts", len(origin.get("/dvr/live").URIs())+1))
	}
	for _, e := range edges {
		goesOn()
		e.stop()
		e.again().await("/dvr/live", ".ts")
	}
	goesOn()
	tester.stop()
	var result struct {
		Started, Stalls int
		Errors          map[string]int
	}
	require.NoError(t, json.Unmarshal([]byte(read(t, report)), &result))
	assert.Equal(t, "{30 0 map[]}", fmt.Sprint(result))
}
