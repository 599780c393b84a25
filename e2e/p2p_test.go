package e2e

import (
	"fmt"
	"math"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/internal/testkit"
)

// office gives the test's own namespace a default route, without which Chromium gathers no candidates. Pages come from
// its address over plain HTTP, so they have no crypto.subtle.
func (n network) office() []string {
	n.sh("ip link add v0 type veth peer name v1; ip link set v0 master br0 up; ip link set v1 up; ip route add default via 10.77.0.253")
	return []string{"--p2p", "--stun", bridgeIP + ":0", "--http", bridgeIP + ":0", "--gossip", bridgeIP + ":0"}
}

func (p *page) number(name string) float64 { return p.stat(name).(float64) }

// awaitOneTree waits until one viewer has the CDN for its source, and returns that one.
func awaitOneTree(t *testing.T, viewers []*page) (root *page) {
	t.Helper()
	testkit.Eventually(t, "there is one root", func() bool {
		roots := slices.DeleteFunc(slices.Clone(viewers), func(v *page) bool { return v.stat("source") == "peer" })
		if len(roots) == 1 {
			root = roots[0]
		}
		return root != nil
	})
	return root
}

// bytesOf returns what the viewers have had from the CDN and from peers.
func bytesOf(viewers []*page) (cdn, peer float64) {
	for _, v := range viewers {
		cdn, peer = cdn+v.number("cdnBytes"), peer+v.number("peerBytes")
	}
	return cdn, peer
}

func TestSixViewersShareOneDownload(t *testing.T) {
	film := clip{seconds: 360, options: "-bf 2"}
	film.file(t)
	inNetwork(t, func(n network) {
		flags := append(n.office(), "--sign-key", signKey)
		origin := startMember(t, "s", nil, append(slices.Clip(flags), "--admin", "127.0.0.1:0", "--segment", "2s", "--encrypt", "--encrypt-rotate", "3")...)
		publish(t, film.file(t), origin.rtmp+"live", "-re")
		edges := []*node{startMember(t, "a", origin, flags...), startMember(t, "b", origin, flags...)}
		browser := openPage(t, "about:blank")
		signed := sign(t, "live")
		origin.await(signed+"/dvr/live", "/3.ts")
		const delay = "Date.now() / 1000 - reeltree.stats().position"
		var viewers []*page
		for i := range 6 {
			v := browser.another(fmt.Sprintf("%s%s/watch/live?pops=%[1]s", edges[i%2].url, signed))
			v.call("evaluate", "video.addEventListener('timeupdate', () => video.played.length && (window.firstDelay ??= "+delay+"))")
			viewers = append(viewers, v)
		}
		root := awaitOneTree(t, viewers)
		assert.Equal(t, false, root.call("evaluate", "Boolean(crypto.subtle)"))
		root.playsFor(2)
		cdnBefore, peerBefore := bytesOf(viewers)
		root.playsFor(10)
		cdn, peer := bytesOf(viewers)
		share := (peer - peerBefore) / (peer - peerBefore + cdn - cdnBefore)
		assert.GreaterOrEqual(t, share, 0.75)
		t.Logf("from peers: %.1f%% in the last 10 s, %.1f%% since the first page opened", 100*share, 100*peer/(peer+cdn))
		for _, v := range viewers {
			t.Logf("depth %v: %.2f s more delay than on its first segment, which came from the CDN", v.stat("depth"), v.call("evaluate", delay+" - firstDelay"))
		}
		viewers[5].snap("p2p")
		browser.call("goto", origin.admin())
		browser.until("/6 peers · 1 root · \\d+%% from peers/.test(lans.innerText) && lans.querySelectorAll('circle').length === 6")
		browser.snap("dashboard-lan")
		browser.end("close")

		// Each fault is dealt to a viewer that others depend on.
		for _, fault := range []string{"freeze", "close", "corrupt"} {
			victim := root
			if i := slices.IndexFunc(viewers, func(v *page) bool { return v != root && v.number("children") > 0 }); fault == "freeze" {
				require.GreaterOrEqual(t, i, 0, "six viewers need a relay")
				victim = viewers[i]
			}
			id := victim.stat("id")
			if fault == "corrupt" {
				victim.call("evaluate", `const send = RTCDataChannel.prototype.send;
					RTCDataChannel.prototype.send = function (data) { send.call(this, data.map?.((byte) => byte ^ 1) ?? data) }; 0`)
			} else {
				victim.end(fault)
			}
			viewers = slices.DeleteFunc(viewers, func(v *page) bool { return v == victim })
			for _, v := range viewers {
				v.until("reeltree.stats().parent !== %q", id)
			}
			viewers[0].playsFor(6)
			root = awaitOneTree(t, viewers)
			for _, v := range viewers {
				v.neverRanDry()
				assert.Nil(t, v.call("evaluate", "video.error"), fault)
			}
		}
	})
}

func aViewerFollowsItsPeerUntilItChoosesOtherwise(t *testing.T) {
	// They are padded to segments that take several messages.
	const padded = "-x264-params nal-hrd=cbr -bufsize 600k "
	high, low := clip{seconds: 20, size: "320x180", options: padded + "-b:v 900k -maxrate 900k"}, clip{seconds: 20, options: padded + "-b:v 600k -maxrate 600k"}
	high.file(t)
	low.file(t)
	inNetwork(t, func(n network) {
		flags := n.office()[:5]
		origin := startOrigin(t, append(flags, "--variant-suffix", "_hi,_lo")...)
		start(t, exec.Command("ffmpeg", append(strings.Fields("-nostdin -v error"), "-re", "-stream_loop", "9", "-i", high.file(t), "-re", "-stream_loop", "9", "-i", low.file(t),
			"-map", "0", "-c", "copy", "-f", "flv", origin.rtmp+"live_hi", "-map", "1", "-c", "copy", "-f", "flv", origin.rtmp+"live_lo")...))
		edge := func(more ...string) string {
			return startNode(t, slices.Concat([]string{"edge", "--cache", t.TempDir(), "--parent", origin.url}, flags, more)...).url
		}
		ours, theirs, local := edge(), edge(), edge("--local-cache")
		origin.await("/dvr/live?rendition=hi", "/3.ts")

		// The root is another site's page, held to the lower rendition, and to the live edge: one that drifts gives way.
		root := openPage(t, serveSite(t, fmt.Sprintf(`const { share } = await import("%s/static/p2p.js");
			const hls = new Hls({ startLevel: 0, liveMaxLatencyDurationCount: 4.5, liveSyncDurationCount: 3 });
			window.sharing = share(hls);
			hls.on(Hls.Events.MANIFEST_PARSED, () => hls.autoLevelCapping = 0);
			hls.loadSource("%[1]s/hls/live.m3u8");
			hls.attachMedia(video);`, theirs)))
		root.until("window.sharing?.stats().id && video.currentTime > 0")
		cached := root.another(local + "/watch/live")
		// Its first picture comes late, though not so late that the player jumps forward.
		p := root.another("about:blank")
		p.call("hold", "**/seg/**")
		p.call("goto", ours+"/watch/live")
		p.until("quality.options.length > 1 && position.max > (window.opened ??= Number(position.max)) + 3")
		p.call("release")
		p.until("quality.options[0].text === 'Following a peer (90p)' && reeltree.stats().peerBytes > 0")
		// A segment that comes from the CDN meanwhile rightly moves the estimate.
		testkit.Eventually(t, "a peer's segment leaves the bandwidth estimate as it was", func() bool {
			before := p.call("evaluate", "reeltree.stats()").(map[string]any)
			p.until("reeltree.stats().peerBytes > %v", before["peerBytes"])
			return math.Abs(p.number("bandwidth")/before["bandwidth"].(float64)-1) < 0.001
		})
		assert.Equal(t, true, cached.call("evaluate", "sharing.hidden && video.currentTime > 0 && reeltree.stats().id === ''"))
		cached.end("close")

		for i, change := range [][2][]any{
			{{"select", "#quality", "180p"}, {"evaluate", "quality.value = ''; quality.dispatchEvent(new Event('change'))"}},
			{{"click", "#p2p"}, {"click", "#p2p"}},
			{{"press", "ArrowLeft"}, {"press", "l"}},
		} {
			p.until("reeltree.stats().position > %d", 5*i)
			p.call(change[0]...)
			p.until("reeltree.stats().source === 'cdn'")
			root.until("sharing.stats().children === 0")
			p.call(change[1]...)
			p.until("reeltree.stats().source === 'peer'")
		}
		root.neverRanDry()
	})
}
