package e2e

import (
	"encoding/json"
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/internal/testkit"
)

// These run alone: an origin that is starved of the processor looks dead.
func TestTwoOrigins(t *testing.T) {
	t.Run("one dies", oneOfTwoOriginsDies)
	t.Run("a PoP and an encoder die", aPoPAndThenAnEncoderDie)
}

func oneOfTwoOriginsDies(t *testing.T) {
	first := startMember(t, "s1", nil)
	second := startMember(t, "s2", first)
	edge := startMember(t, "e", second)
	first.goLive()
	edge.await("/hls/live.m3u8", "recording=")
	first.await("/dvr/live", "/8.ts")
	second.goLive()
	publish(t, clip{seconds: 10}.file(t), second.rtmp+"other", "").succeeds()
	assert.Len(t, pictures(t, first.await("/dvr/other?vod", "/4.ts").URL.String()), 100, "an origin serves the other's streams")

	var variants []string
	testkit.Eventually(t, "both are listed", func() bool { variants = edge.get("/hls/live.m3u8").URIs(); return len(variants) == 2 })
	for _, variant := range variants {
		_, id, _ := strings.Cut(variant, "recording=")
		playlist := testkit.Get(variant)
		assert.Equal(t, len(playlist.URIs()), strings.Count(playlist.Body, "/"+id+"/"), "two recordings are never mixed")
	}
	assert.Len(t, edge.get("/hls/live.m3u8?start=0").URIs(), 1, "second 0 is another moment on each")

	// Plain hls.js, with none of our player's recovery.
	p := openPage(t, edge.url+"/watch/none")
	p.call("evaluate", `message.remove(); window.message = { textContent: "" }; document.body.append(Object.assign(document.createElement("p"), { id: "message" }));
		window.hls = new Hls(); window.fatal = ""; window.playing = ""; video.muted = true;
		hls.on(Hls.Events.ERROR, (_, e) => { if (e.fatal) fatal = e.details });
		hls.on(Hls.Events.FRAG_CHANGED, (_, e) => { playing = e.frag.url });
		hls.loadSource("hls/live.m3u8"); hls.attachMedia(video); video.play(); 0`)
	p.plays()
	ours := func(n *node) string {
		return regexp.MustCompile(`live \(recording (\w+)\)\n  ` + n.find(`gossiping name=(\S+)`)).FindStringSubmatch(edge.status())[1]
	}
	dying, survivor := first, second
	if strings.Contains(p.call("evaluate", "playing").(string), ours(second)) {
		dying, survivor = second, first
	}
	id := ours(survivor)
	dying.kill()
	p.until("fatal || playing.includes(%q)", id)
	p.plays()
	p.until("!fatal")
	assert.Equal(t, []string{edge.url + "/dvr/live.m3u8?live&recording=" + id}, edge.get("/hls/live.m3u8").URIs())
}

// recording returns the id of the recording of "live" that a node offers.
func (n *node) recording() string {
	var summary struct{ Recording string }
	require.NoError(n.t, json.Unmarshal([]byte(n.await("/api/streams/live", "recording").Body), &summary))
	return summary.Recording
}

func aPoPAndThenAnEncoderDie(t *testing.T) {
	// Each origin has its own recording before it hears of the other's, and so goes on offering that.
	near, far := startMember(t, "s1", nil, "--reconnect", "10m"), startMember(t, "s2", nil, "--reconnect", "10m")
	encoders := map[*node]*process{near: near.goLive(), far: far.goLive()}
	edge := startMember(t, "e", near, "--join", far.gossip())
	for _, n := range []*node{near, far, edge} {
		testkit.Eventually(t, "both are listed", func() bool { return len(n.get("/hls/live.m3u8").URIs()) == 2 })
	}
	if edge.recording() != near.recording() {
		near, far = far, near
	}
	ours, theirs := near.recording(), far.recording()
	require.NotEqual(t, ours, theirs)

	rewound := openPage(t, fmt.Sprintf("%s/watch/live?start=0&pops=%[1]s,%s", edge.url, far.url))
	rewound.plays()
	rewound.call("evaluate", "window.reloads = 0; video.addEventListener('emptied', () => reloads++)")
	edge.kill()
	rewound.until("performance.getEntriesByType('resource').some((r) => r.name === %q)", far.url+"/api/streams/live?recording="+ours)
	rewound.plays()
	rewound.call("press", "k")

	live := rewound.another(fmt.Sprintf("%s/watch/live?pops=%[1]s", near.url))
	live.playsLive()
	assert.EqualValues(t, 0, rewound.call("evaluate", "reloads"), "it keeps to its own recording")
	encoders[near].kill()
	live.until("performance.getEntriesByType('resource').filter((r) => r.name.includes(%q)).length > 4", "/seg/live/"+theirs)
	live.playsLive()
	manifest := regexp.MustCompile(`/api/steering[^"]+`).FindString(near.get("/hls/live.m3u8").Body)
	assert.Regexp(t, `"PATHWAY-PRIORITY":\["r2",`, near.get(manifest).Body)
	assert.Equal(t, 200, near.get("/dvr/live?live&recording="+ours).Status, "a player that cannot move waits for the encoder")
	live.end("close")

	near.kill()
	rewound.until("performance.getEntriesByType('resource').some((r) => r.name.includes(%q))", "/seg/live/"+theirs)
	rewound.call("press", "l")
	rewound.playsLive()
}
