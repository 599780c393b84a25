package e2e

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"

	"reeltree/internal/testkit"
)

// steeringPath returns the path and query of the steering manifest that a multivariant playlist names.
func (n *node) steeringPath(playlist string) string {
	return regexp.MustCompile(`/api/steering[^"]+`).FindString(n.get(playlist).Body)
}

// startPoPs starts an origin that has the stream "live" in segments of the usual length, and edges with these names.
func startPoPs(t *testing.T, names ...string) (origin *node, edges map[string]*node) {
	origin = startMember(t, "s", nil, "--segment", "2s")
	edges = map[string]*node{}
	publish(t, longClip.file(t), origin.rtmp+"live", liveWithPast)
	for _, name := range names {
		edges[name] = startMember(t, name, origin, "--neighbour", "s", "--capacity", "50")
	}
	for _, e := range edges {
		testkit.Eventually(t, "the edges know each other", func() bool {
			return strings.Count(e.get("/api/pops").Body, `"up":true`) == len(names)
		})
	}
	origin.await("/dvr/live", "/3.ts")
	return origin, edges
}

func thePlayerOutlivesItsPoPs(t *testing.T) {
	origin, edges := startPoPs(t, "a", "b", "c")
	p := openPage(t, edges["a"].url+"/watch/live")
	p.playsLive()
	p.until(`pops.innerText.match(/ ms · /g)?.length === 3`)
	p.playsFor(4)
	for _, signal := range []syscall.Signal{syscall.SIGKILL, syscall.SIGSTOP} {
		used := p.stat("pop").(string)
		edges[used].signal(signal)
		p.until("reeltree.stats().pop !== %q", used)
		p.playsFor(9)
	}
	p.neverRanDry()
	p.snap("pops")

	last := edges[p.stat("pop").(string)]
	last.kill()
	p.until("message.textContent.includes('cannot be reached')")
	last.again()
	p.plays()
	assert.NotContains(t, origin.log.String(), "level=ERROR")
}

func TestPlayersSideBySideAvoidAFullPoP(t *testing.T) {
	t.Parallel()
	origin, edges := startPoPs(t, "a", "b")
	publish(t, longClip.file(t), origin.rtmp+"other", liveWithPast)
	origin.await("/dvr/other", "/3.ts")
	full := startMember(t, "c", origin, "--capacity", "1")
	watch(full)
	testkit.Eventually(t, "c is full", func() bool { return full.get("/healthz").Header.Get("Reeltree-Load") >= "1" })

	origin.await(origin.steeringPath("/hls/live.m3u8"), `"PATHWAY-PRIORITY":["a.r1","b.r1","c.r1","r1"]`)

	p := openPage(t, origin.url+"/wall")
	p.until(`frames.length === 2 && [frames[0], frames[1]].every((frame) =>
		frame.video?.currentTime > 0 && /^[ab]$/.test(frame.reeltree.stats().pop))`)
	p.until("/c · .* full/.test(frames[0].pops.innerText) && [0, 1].every((i) => frames[i].video.readyState > 2)")
	p.snap("wall")

	p.call("goto", fmt.Sprintf("%s/watch/live?pops=%s,%s", origin.url, full.url, edges["b"].url))
	p.until("video.currentTime > 0 && 'http://' + reeltree.stats().pop === %q", edges["b"].url)
}

// serveSite serves a page of somebody else's, with a video and hls.js, and returns its URL.
func serveSite(t *testing.T, script string) string { return serveSiteWith(t, "/hls.js", script) }

// serveSiteWith is serveSite with any of the players.
func serveSiteWith(t *testing.T, player, script string) string {
	players := map[string]string{
		"/hls.js":   "../web/static/vendor/hls.min.js",
		"/video.js": "../node_modules/video.js/dist/video.min.js",
		"/shaka.js": "../node_modules/shaka-player/dist/shaka-player.compiled.js",
	}
	site := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if file, ok := players[r.URL.Path]; ok {
			http.ServeFile(w, r, file)
			return
		}
		fmt.Fprintf(w, `<!DOCTYPE html>
			<video id="video" autoplay muted></video>
			<script src="%s"></script>
			<script type="module">%s</script>`, player, script)
	}))
	t.Cleanup(site.Close)
	return site.URL
}

func aStockPlayerIsSteeredPastADeadPoP(t *testing.T) {
	origin, edges := startPoPs(t, "a", "b", "c")
	unsteered := pictures(t, origin.url+"/hls/live.m3u8?vod&duration=2")
	assert.NotEmpty(t, unsteered, "a player that knows nothing of steering")
	// The manifest comes from the PoP that is then killed.
	p := openPage(t, serveSite(t, fmt.Sprintf(`const hls = new Hls();
		hls.on(Hls.Events.FRAG_LOADED, (_, { frag }) => window.source = new URL(frag.url).origin);
		hls.on(Hls.Events.STEERING_MANIFEST_LOADED, (_, { url, steeringManifest }) => {
			window.steerer = new URL(steeringManifest["RELOAD-URI"], url).origin;
		});
		hls.loadSource("%s/hls/live.m3u8");
		hls.attachMedia(video);`, edges["a"].url)))
	p.until("video.currentTime > 0")
	p.playsFor(3)
	p.until("source === %q && (window.steerer ?? source) !== source", edges["a"].url)
	edges["a"].kill()
	p.until("source !== %q", edges["a"].url)
	p.playsFor(9)
	p.neverRanDry()

	// A frozen PoP gives no error to move on, so only a manifest from another node can tell.
	used, other := edges["b"], edges["c"]
	if p.call("evaluate", "source") == other.url {
		used, other = other, used
	}
	p.until("steerer === %q", other.url)
	used.signal(syscall.SIGSTOP)
	p.until("source === %q", other.url)
	p.playsFor(1)
}
