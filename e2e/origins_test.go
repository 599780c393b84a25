package e2e

import (
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/internal/testkit"
)

// awaitTwoRecordings waits until a node lists two variants of the stream "live", and returns them.
func (n *node) awaitTwoRecordings() (variants []string) {
	n.t.Helper()
	testkit.Eventually(n.t, "both are listed", func() bool {
		variants = n.get("/hls/live.m3u8").URIs()
		return len(variants) == 2
	})
	return variants
}

// plainHLS turns a page of our player into plain hls.js, with none of our player's recovery.
const plainHLS = `message.remove();
	window.message = { textContent: "" };
	document.body.append(Object.assign(document.createElement("p"), { id: "message" }));
	window.hls = new Hls();
	window.fatal = "";
	window.playing = "";
	video.muted = true;
	hls.on(Hls.Events.ERROR, (_, e) => { if (e.fatal) fatal = e.details });
	hls.on(Hls.Events.FRAG_CHANGED, (_, e) => { playing = e.frag.url });
	hls.loadSource("hls/live.m3u8");
	hls.attachMedia(video);
	video.play(); 0`

func oneOfTwoOriginsDies(t *testing.T) {
	first := startMember(t, "s1", nil)
	second := startMember(t, "s2", first)
	edge := startMember(t, "e", second)
	first.goLive()
	edge.await("/hls/live.m3u8", "recording=")
	first.await("/dvr/live", "/8.ts")
	second.goLive()
	publish(t, clip{seconds: 10}.file(t), second.rtmp+"other", "").succeeds()
	other := first.await("/dvr/other?vod", "/4.ts")
	assert.Len(t, pictures(t, other.URL.String()), 100, "an origin serves the other's streams")

	for _, variant := range edge.awaitTwoRecordings() {
		id := regexp.MustCompile(`recording=(\w+)`).FindStringSubmatch(variant)[1]
		playlist := testkit.Get(variant)
		ofThisRecording := strings.Count(playlist.Body, "/"+id+"/")
		assert.Equal(t, len(playlist.URIs()), ofThisRecording, "two recordings are never mixed")
	}
	assert.Len(t, edge.get("/hls/live.m3u8?start=0").URIs(), 1, "second 0 is another moment on each")

	p := openPage(t, edge.url+"/watch/none")
	p.call("evaluate", plainHLS)
	p.plays()
	ours := func(n *node) string {
		heading := regexp.MustCompile(`live \(recording (\w+)\)\n  ` + n.find(`gossiping name=(\S+)`))
		return heading.FindStringSubmatch(edge.status())[1]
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
	// The player may have moved before the edge has missed the origin's beat.
	survivors := []string{edge.url + "/dvr/live.m3u8?live&recording=" + id + "&broadcast=1"}
	testkit.Eventually(t, "only the survivor is listed", func() bool {
		return slices.Equal(survivors, edge.get("/hls/live.m3u8").URIs())
	})
}

// recording returns the id of the recording of "live" that a node offers.
func (n *node) recording() string {
	var summary struct{ Recording string }
	require.NoError(n.t, json.Unmarshal([]byte(n.await("/api/streams/live", "recording").Body), &summary))
	return summary.Recording
}

func aPoPAndThenAnEncoderDie(t *testing.T) {
	// Each origin has its own recording before it hears of the other's, and so goes on offering that.
	near := startMember(t, "s1", nil, "--reconnect", "10m")
	far := startMember(t, "s2", nil, "--reconnect", "10m")
	encoders := map[*node]*process{near: near.goLive(), far: far.goLive()}
	edge := startMember(t, "e", near, "--join", far.gossip())
	for _, n := range []*node{near, far, edge} {
		n.awaitTwoRecordings()
	}
	require.NotEqual(t, near.recording(), far.recording())

	// The edge may change its choice at any time, since the origins' delays are those of a busy machine. And the page
	// starts on the other PoP if the edge happens to answer slowly.
	rewound := openPage(t, "about:blank")
	testkit.Eventually(t, "the page plays the edge's recording", func() bool {
		if edge.recording() != near.recording() {
			near, far = far, near
		}
		rewound.call("goto", fmt.Sprintf("%s/watch/live?start=0&pops=%[1]s,%s", edge.url, far.url))
		rewound.plays()
		return rewound.requests("/seg/live/"+far.recording()) == 0
	})
	ours := near.recording()
	theirs := far.recording()
	rewound.call("evaluate", "window.reloads = 0; video.addEventListener('emptied', () => reloads++)")
	edge.kill()
	askedOfFar := far.url + "/api/streams/live?recording=" + ours
	rewound.until("performance.getEntriesByType('resource').some((r) => r.name === %q)", askedOfFar)
	rewound.plays()
	rewound.call("press", "k")

	live := openPage(t, fmt.Sprintf("%s/watch/live?pops=%[1]s", near.url))
	live.playsLive()
	assert.EqualValues(t, 0, rewound.call("evaluate", "reloads"), "it keeps to its own recording")
	encoders[near].kill()
	live.untilRequested("/seg/live/"+theirs, 4)
	live.playsLive()
	assert.Regexp(t, `"PATHWAY-PRIORITY":\["r2",`, near.get(near.steeringPath("/hls/live.m3u8")).Body)
	pinned := near.get("/dvr/live?live&recording=" + ours)
	assert.Equal(t, 200, pinned.Status, "a player that cannot move waits for the encoder")
	live.end("close")

	near.kill()
	rewound.untilRequested("/seg/live/"+theirs, 0)
	rewound.call("press", "l")
	rewound.playsLive()
}
