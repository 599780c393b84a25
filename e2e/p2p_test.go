package e2e

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/internal/testkit"
)

// office gives the test's own namespace a default route, without which Chromium gathers no candidates. Pages come from
// its address over plain HTTP, so they have no crypto.subtle.
func (n network) office() []string {
	n.sh(`ip link add v0 type veth peer name v1
		ip link set v0 master br0 up
		ip link set v1 up
		ip route add default via 10.77.0.253`)
	return []string{"--p2p", "--stun", bridgeIP + ":0", "--http", bridgeIP + ":0"}
}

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
		cdn += v.number("cdnBytes")
		peer += v.number("peerBytes")
	}
	return cdn, peer
}

// delayMeter gives a page measureDelay(), which returns how many seconds further behind the clock it is than at its
// first picture. Time lost while playing at full speed with video in hand is the fault of a busy machine, and is
// counted apart. All else is the player's: waiting for data, pausing, slowing down and stepping back.
const delayMeter = `{
	const added = { player: 0, machine: 0 };
	let last;
	window.measureDelay = () => {
		if (!video.played.length) return added;
		const { buffered, currentTime } = video;
		const range = [...Array(buffered.length).keys()].findLast((i) => buffered.start(i) <= currentTime);
		const now = {
			time: performance.now() / 1000,
			position: reeltree.stats().position,
			inHand: range === undefined ? 0 : buffered.end(range) - currentTime,
			fullSpeed: video.playbackRate >= 1 && !video.paused && !video.seeking,
		};
		if (last) {
			const shown = now.position - last.position;
			const hadVideo = shown >= 0 && last.inHand > shown + 0.5;
			const unhindered = hadVideo && last.fullSpeed && now.fullSpeed;
			added[unhindered ? "machine" : "player"] += now.time - last.time - shown;
		}
		last = now;
		return added;
	};
	for (const event of ["timeupdate", "seeking", "ratechange"]) video.addEventListener(event, measureDelay);
}`

// maxAddedDelay is the most seconds that docs/performance.md says sharing adds to a viewer's delay.
const maxAddedDelay = 0.3

func sixViewersShareOneDownload(t *testing.T) {
	longClip.file(t)
	inNetwork(t, func(n network) {
		flags := append(n.office(), "--gossip", bridgeIP+":0", "--sign-key", signKey)
		originFlags := []string{"--admin", "127.0.0.1:0", "--segment", "2s", "--encrypt", "--encrypt-rotate", "3"}
		origin := startMember(t, "s", nil, slices.Concat(flags, originFlags)...)
		publish(t, longClip.file(t), origin.rtmp+"live", liveWithPast)
		edges := []*node{startMember(t, "a", origin, flags...), startMember(t, "b", origin, flags...)}
		signed := sign(t, "live")
		origin.await(signed+"/dvr/live", "/3.ts")
		var viewers []*page
		for i := range 6 {
			v := openPage(t, fmt.Sprintf("%s%s/watch/live?pops=%[1]s", edges[i%2].url, signed))
			v.call("evaluate", delayMeter)
			viewers = append(viewers, v)
		}
		root := awaitOneTree(t, viewers)
		assert.Equal(t, false, root.call("evaluate", "Boolean(crypto.subtle)"))
		checkShareAndDelay(t, root, viewers)
		viewers[5].snap("p2p")

		dashboard := openPage(t, origin.admin())
		dashboard.until(`/6 peers · 1 root · \d+%% from peers/.test(lans.innerText)
			&& lans.querySelectorAll('circle').length === 6`)
		dashboard.snap("dashboard-lan")
		dashboard.end("close")

		// Each fault is dealt to a viewer that others depend on.
		relay := slices.IndexFunc(viewers, func(v *page) bool { return v != root && v.number("children") > 0 })
		require.GreaterOrEqual(t, relay, 0, "six viewers need a relay")
		victim := viewers[relay]
		for _, fault := range []string{"freeze", "close", "corrupt"} {
			viewers = slices.DeleteFunc(viewers, func(v *page) bool { return v == victim })
			victim = checkOthersSurvive(t, victim, fault, viewers)
		}
	})
}

// checkShareAndDelay checks the figures that the manual gives for a tree that has formed.
func checkShareAndDelay(t *testing.T, root *page, viewers []*page) {
	root.playsFor(2)
	cdnBefore, peerBefore := bytesOf(viewers)
	root.playsFor(10)
	cdn, peer := bytesOf(viewers)
	share := (peer - peerBefore) / (peer - peerBefore + cdn - cdnBefore)
	assert.GreaterOrEqual(t, share, 0.75)
	t.Logf("from peers: %.1f%% in the last 10 s, %.1f%% since the first page opened", 100*share, 100*peer/(peer+cdn))
	for _, v := range viewers {
		require.Equal(t, true, v.call("evaluate", "video.played.length > 0"))
		added := v.call("evaluate", "measureDelay()").(map[string]any)
		t.Logf("depth %v: since its first segment, which came from the CDN, the player added %.2f s of delay "+
			"and the machine %.2f s", v.stat("depth"), added["player"], added["machine"])
		assert.LessOrEqual(t, added["player"], maxAddedDelay)
	}
}

// checkOthersSurvive deals a fault to one viewer, checks that the others play on without it, and returns their root.
func checkOthersSurvive(t *testing.T, victim *page, fault string, others []*page) (root *page) {
	id := victim.stat("id")
	if fault == "corrupt" {
		victim.call("evaluate", `const send = RTCDataChannel.prototype.send;
			RTCDataChannel.prototype.send = function (data) {
				send.call(this, data.map?.((byte) => byte ^ 1) ?? data);
			}; 0`)
	} else {
		victim.end(fault)
	}
	for _, v := range others {
		v.until("reeltree.stats().parent !== %q", id)
	}
	others[0].playsFor(6)
	root = awaitOneTree(t, others)
	for _, v := range others {
		v.neverRanDry()
		assert.Nil(t, v.call("evaluate", "video.error"), fault)
	}
	return root
}

// otherSitesPlayer shares through the edge whose URL is put in. It is held to the lower rendition, and to the live
// edge, since a root that drifts gives way.
const otherSitesPlayer = `const { share } = await import("%s/static/p2p.js");
	const hls = new Hls({ startLevel: 0, liveMaxLatencyDurationCount: 4.5, liveSyncDurationCount: 3 });
	window.sharing = share(hls);
	hls.on(Hls.Events.MANIFEST_PARSED, () => hls.autoLevelCapping = 0);
	hls.loadSource("%[1]s/hls/live.m3u8");
	hls.attachMedia(video);`

func aViewerFollowsItsPeerUntilItChoosesOtherwise(t *testing.T) {
	// They are padded to segments that take several messages.
	const padded = "-x264-params nal-hrd=cbr -bufsize 600k "
	high := clip{seconds: 20, size: "320x180", options: padded + "-b:v 900k -maxrate 900k"}.file(t)
	low := clip{seconds: 20, options: padded + "-b:v 600k -maxrate 600k"}.file(t)
	inNetwork(t, func(n network) {
		flags := n.office()
		origin := startOrigin(t, append(flags, "--variant-suffix", "_hi,_lo")...)
		publishRenditions(t, high, low, origin.rtmp+"live", "-re -stream_loop 9")
		ours := startEdge(t, origin, flags...).url
		theirs := startEdge(t, origin, flags...).url
		local := startEdge(t, origin, append(flags, "--local-cache")...).url
		origin.await("/dvr/live?rendition=hi", "/3.ts")

		root := openPage(t, serveSite(t, fmt.Sprintf(otherSitesPlayer, theirs)))
		root.until("window.sharing?.stats().id && video.currentTime > 0")
		cached := openPage(t, local+"/watch/live")
		// Its first picture comes late, though not so late that the player jumps forward.
		p := openPage(t, "about:blank")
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
		const playsAlone = "sharing.hidden && video.currentTime > 0 && reeltree.stats().id === ''"
		assert.Equal(t, true, cached.call("evaluate", playsAlone))
		cached.end("close")

		const automaticQuality = "quality.value = ''; quality.dispatchEvent(new Event('change'))"
		for i, choice := range []struct{ leave, rejoin func() }{
			{
				leave:  func() { p.call("select", "#quality", "180p") },
				rejoin: func() { p.call("evaluate", automaticQuality) },
			},
			{
				leave:  func() { p.call("click", "#p2p") },
				rejoin: func() { p.call("click", "#p2p") },
			},
			{
				leave:  func() { p.call("press", "ArrowLeft") },
				rejoin: func() { p.call("press", "l") },
			},
		} {
			p.until("reeltree.stats().position > %d", 5*i)
			choice.leave()
			p.until("reeltree.stats().source === 'cdn'")
			root.until("sharing.stats().children === 0")
			choice.rejoin()
			p.until("reeltree.stats().source === 'peer'")
		}
		root.neverRanDry()
	})
}
