package e2e

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"reeltree/internal/testkit"
)

// stockPlayers start each player as it comes, on the playlist at url.
var stockPlayers = map[string]string{
	"/hls.js": `const hls = new Hls();
		hls.loadSource(url);
		hls.attachMedia(video);`,
	"/video.js": `const element = video;
		videojs(element).src({ src: url, type: "application/x-mpegURL" });
		window.video = element;`,
	"/shaka.js": `const player = new shaka.Player();
		await player.attach(video);
		await player.load(url);`,
}

func TestThreePlayersAreSteeredPastADeadPoP(t *testing.T) {
	t.Parallel()
	origin := startMember(t, "s", nil, "--segment", "2s", "--sign-key", signKey)
	publish(t, longClip.file(t), origin.rtmp+"live", liveWithPast)
	home := startMember(t, "a", origin, "--neighbour", "s", "--sign-key", signKey, "--http", "127.0.0.2:0")
	other := startMember(t, "b", origin, "--neighbour", "s", "--sign-key", signKey, "--http", "127.0.0.3:0")
	signed := sign(t, "live")
	home.await(signed+"/dvr/live", "/3.ts")
	testkit.Eventually(t, "a browser's playlist lists the other PoP", func() bool {
		playlist := testkit.Get(home.url+signed+"/hls/live.m3u8", "User-Agent", "Mozilla/5.0")
		return strings.Contains(playlist.Body, other.url)
	})
	assert.Len(t, home.get(signed+"/hls/live.m3u8").URIs(), 1, "ffmpeg would open every variant")

	var pages []*page
	for player, script := range stockPlayers {
		script = fmt.Sprintf("const url = %q;\n%s", home.url+signed+"/hls/live.m3u8", script)
		pages = append(pages, openPage(t, serveSiteWith(t, player, script)))
	}
	for _, p := range pages {
		p.untilRequested("/api/steering/", 0)
		p.until("video.currentTime > 0")
	}
	home.kill()
	for _, p := range pages {
		p.untilRequested(other.url+signed+"/seg/", 1)
		p.playsFor(1)
	}
}
