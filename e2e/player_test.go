package e2e

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestThePlayerWaitsForAStreamAndWorksOnAPhoneAndByKeyboard(t *testing.T) {
	t.Parallel()
	origin := startOrigin(t)
	p := openPage(t, startEdge(t, origin).url+"/watch/s")
	p.call("resize", 360, 640)
	p.until("message.textContent.includes('has not started')")
	p.snap("phone-waiting")

	file := longClip.file(t)
	publish(t, file, origin.rtmp+"s", "-readrate 1.5")
	p.playsLive()
	p.until("document.documentElement.scrollWidth <= 360")
	p.until(`[...controls.elements].every((e) => { const r = e.getBoundingClientRect();
		return !r.width || (r.right <= 360 && r.bottom <= 640 && r.height >= 32) })`)
	p.until("quality.options[1]?.text === '90p'")
	p.snap("phone-live")

	p.call("press", "Space")
	p.until("video.paused && play.textContent === 'Play' && live.textContent === 'Back to live'")
	p.until("position.max > 20")
	p.call("press", "Home")
	p.until("position.valueAsNumber < 1 && !video.seeking")
	p.call("press", "c")
	p.until(`/\/watch\/s\?recording=\w+&broadcast=1&start=0(\.\d)?$/.test(link.value) && !shared.hidden`)
	p.snap("phone-link")
	p.call("evaluate", "document.activeElement.blur()")
	p.call("press", "l")
	p.playsLive()
}

func TestThePlayerTakesQueriesAndReachesAllOfALongRecording(t *testing.T) {
	t.Parallel()
	origin := startOrigin(t, "--segment", "500ms")
	// 1,200 segments: more than the player holds at the live edge, and more than a page.
	file := halfSecondClip.file(t)
	publish(t, file, origin.rtmp+"s", "").succeeds()
	origin.log.Await(t, "publisher left")
	publish(t, file, origin.rtmp+"s", "-re")
	edge := startEdge(t, origin)
	edge.await("/dvr/s?live", "#EXT-X-DISCONTINUITY-SEQUENCE:1")

	p := openPage(t, edge.url+"/watch/s")
	p.playsLive()
	p.untilRequested("_HLS_skip", 2)
	p.playsLive()
	p.call("clickAt", "#position", 0.1)
	p.playsBetween(40, 90)
	p.call("press", "PageUp")
	p.playsBetween(100, 160)
	p.call("press", "k")
	p.call("click", "#share")
	link := p.call("evaluate", "link.value").(string)
	at := p.call("evaluate", "position.valueAsNumber").(float64)
	p.call("press", "Tab")
	p.call("click", "#live")
	p.playsLive()

	p.call("goto", link)
	p.playsBetween(at-0.2, at+5)

	p.call("goto", edge.url+"/watch/s?start=300&duration=4&utm_source=x")
	p.until("video.ended && position.min == 300 && Math.round(position.max) == 304")

	p.call("goto", edge.url+"/watch/s?window=3s")
	p.until("message.textContent.includes('window must be a whole number')")
	p.snap("bad-query")
	assert.NotContains(t, edge.log.String(), "level=ERROR")
}

func TestALiveViewerStaysLiveUntilTheyChooseOtherwise(t *testing.T) {
	t.Parallel()
	origin := startOrigin(t, "--segment", "1s")
	publish(t, halfSecondClip.file(t), origin.rtmp+"s", liveWithPast)
	origin.await("/dvr/s", "/5.ts")
	p := openPage(t, "about:blank")
	end := func() float64 { return p.call("evaluate", "Number(position.max)").(float64) }

	p.call("hold", "**/seg/**")
	p.call("goto", origin.url+"/watch/s?window=500") // all of it, so the video's clock is the recording's
	p.until("quality.options.length === 2 && position.max > 5")
	opened := end()
	p.until("position.max > %v", opened+7)
	p.until("live.textContent === 'Live'")
	p.call("release")
	p.plays()
	p.until("live.textContent === 'Live' && reeltree.stats().position > %v", opened)

	p.call("evaluate", "video.playbackRate = 0.1")
	p.until("reeltree.stats().position > %v", end()+7)

	// These are what a browser's own controls do.
	for _, leave := range []string{"video.currentTime -= 8", "video.pause(); video.play(); 0"} {
		p.call("press", "l")
		p.until("!video.seeking")
		from := p.call("evaluate", leave+"; reeltree.stats().position").(float64)
		p.until("position.max > %v && video.buffered.end(video.buffered.length - 1) > %[1]v", from+11)
		assert.Equal(t, "Back to live", p.call("evaluate", "live.textContent"), leave)
	}
}
