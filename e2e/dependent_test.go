package e2e

import (
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"

	"reeltree/internal/testkit"
)

// rareKeyframes returns a file of 40 s with keyframes only at 0, 2 and 20 s. Its pictures are grey, and brighter by 5
// each second.
func rareKeyframes(t *testing.T) string {
	file := filepath.Join(t.TempDir(), "rare.flv")
	testkit.FFmpeg(t, "-f lavfi -i color=s=160x90:r=10,geq=lum=20+N/2:cb=128:cr=128 -f lavfi -i sine=r=48000 -t 40 "+
		"-c:v libx264 -preset veryfast -bf 1 -g 999 -sc_threshold 0 -force_key_frames 0,2,20 -c:a aac", file)
	return file
}

// secondShown is JavaScript for the second of that file whose picture is on the screen.
const secondShown = `(() => {
	const canvas = document.createElement('canvas').getContext('2d');
	canvas.drawImage(document.querySelector('video'), 0, 0);
	const brightness = 16 + canvas.getImageData(8, 8, 1, 1).data[1] * 219 / 255;
	return (brightness - 20) / 5;
})()`

func TestViewersAndClipsBeginWithAPictureBetweenKeyframes(t *testing.T) {
	t.Parallel()
	origin := startOrigin(t, "--reconnect", "10m")
	file := rareKeyframes(t)
	publish(t, file, origin.rtmp+"s", "").succeeds()
	origin.await("/dvr/s", "/19.ts")
	edge := startEdge(t, origin)
	for _, query := range []string{"live", "start=13.5&duration=3", "window=1"} {
		assert.Equal(t, origin.get("/dvr/s?"+query).Body, edge.await("/dvr/s?"+query, "#EXTINF").Body)
	}
	assert.Len(t, edge.get("/dvr/s?live").URIs(), 10)
	assert.Contains(t, edge.get("/hls/s.m3u8").Body, "FRAME-RATE=10.000,CLOSED-CAPTIONS=NONE\n")
	const clipPath = "/clip/s.mp4?start=13.5&duration=3"
	checkClip(t, edge, clipPath, pictures(t, file)[135:165])

	p := openPage(t, edge.url+"/watch/s?start=13.5")
	showsWhereItIs := func(position string) {
		p.until("video.readyState >= 3 && Math.abs(%s - %s) < 1", secondShown, position)
	}
	p.playsBetween(13, 19)
	showsWhereItIs("reeltree.stats().position")

	// The stream stands still, so on a busy machine the page may have played its last seconds before the test looks.
	testkit.Eventually(t, "the page is seen before the end", func() bool {
		p.call("goto", edge.url+"/watch/s")
		p.until("video.readyState >= 2 && reeltree.stats().position >= 30")
		return p.number("position") < 37
	})
	p.playsBetween(30, 40)
	showsWhereItIs("reeltree.stats().position")

	p.call("goto", edge.url+clipPath)
	p.until("Math.abs(document.querySelector('video').duration - 3) < 0.4")
	p.call("evaluate", "window.video = document.querySelector('video'); video.pause(); video.currentTime = 0")
	p.until("!video.seeking")
	showsWhereItIs("13.5")
	p.call("evaluate", "video.muted = true; video.play().then(() => 0)")
	p.until("video.ended && !video.error && video.webkitAudioDecodedByteCount > 0")
	assert.InDelta(t, 16.5, p.call("evaluate", secondShown), 0.6)
}
