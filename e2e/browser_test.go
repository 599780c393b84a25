package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/internal/testkit"
)

// page is a page of the shared Chromium, with storage and connections of its own. See browser.js for what it can do.
type page struct {
	t      *testing.T
	driver *driver
	index  any // among the browser's pages
	gone   bool
}

// openPage opens a page until the test ends. An uncaught error in it, or a breach of its policy, fails the test.
func openPage(t *testing.T, url string) *page {
	t.Helper()
	browser := sharedDriver(t)
	index, err := browser.call(nil, "open")
	require.NoError(t, err)
	p := &page{t: t, driver: browser, index: index}
	t.Cleanup(func() { p.checkLog("dispose") })
	p.call("goto", url)
	return p
}

// checkLog ends the test's use of the page by a method that returns what the page has logged.
func (p *page) checkLog(method string) {
	if p.t.Failed() && !p.gone {
		const state = "document.body.innerText + JSON.stringify(window.reeltree?.stats())"
		p.t.Log(p.driver.call(p.index, "evaluate", state))
	}
	log := p.call(method)
	assert.NotContains(p.t, log, "uncaught:")
	assert.NotContains(p.t, log, "Content Security Policy")
	if p.t.Failed() {
		p.t.Log(log)
	}
}

// end closes or freezes the page.
func (p *page) end(how string) {
	p.call(how)
	p.gone = true
}

func (p *page) call(method string, args ...any) any {
	p.t.Helper()
	result, err := p.driver.call(p.index, method, args...)
	require.NoError(p.t, err)
	return result
}

// until waits for a JavaScript expression to hold. In it, elements go by their ids.
func (p *page) until(format string, args ...any) {
	p.t.Helper()
	expression := fmt.Sprintf(format, args...)
	testkit.Eventually(p.t, expression, func() bool {
		return p.call("evaluate", "Boolean("+expression+")") == true
	})
}

// stat returns one of the figures that the player gives about itself.
func (p *page) stat(name string) any { return p.call("evaluate", "reeltree.stats()."+name) }

func (p *page) number(name string) float64 { return p.stat(name).(float64) }

// requests returns how many requests the page has made whose URLs contain text.
func (p *page) requests(text string) int {
	const count = "performance.getEntriesByType('resource').filter((r) => r.name.includes(%q)).length"
	return int(p.call("evaluate", fmt.Sprintf(count, text)).(float64))
}

// untilRequested waits until the page has made more than count such requests.
func (p *page) untilRequested(text string, count int) {
	p.t.Helper()
	testkit.Eventually(p.t, "the page has asked for "+text, func() bool { return p.requests(text) > count })
}

// plays waits until another second of video has been shown.
func (p *page) plays() {
	p.t.Helper()
	p.until("video.readyState >= 3 && !video.paused && !video.seeking")
	p.call("evaluate", `window.played = 0;
		window.last = video.currentTime;
		video.ontimeupdate = () => {
			const step = video.currentTime - last;
			last += step;
			if (step > 0 && step < 1) played += step;
		}; 0`)
	p.until("played >= 1 && video.getVideoPlaybackQuality().totalVideoFrames > 0 && message.textContent === ''")
}

// playsBetween waits until the rewind bar is within a range and video plays there.
func (p *page) playsBetween(from, to float64) {
	p.t.Helper()
	p.until("position.valueAsNumber >= %v && position.valueAsNumber <= %v && video.readyState >= 3", from, to)
	p.plays()
}

func (p *page) playsLive() {
	p.t.Helper()
	p.until("live.textContent === 'Live'")
	p.plays()
}

// playsFor waits until so many more seconds have been shown.
func (p *page) playsFor(seconds float64) {
	p.t.Helper()
	p.until("video.currentTime > %v", p.call("evaluate", "video.currentTime").(float64)+seconds)
}

// neverRanDry fails if playback has waited for want of data. On a machine that runs many browsers it may also wait for
// its decoder, with seconds in hand.
func (p *page) neverRanDry() {
	p.t.Helper()
	if waits := p.call("evaluate", "waits").([]any); len(waits) > 0 {
		p.t.Log("playback waited with so many seconds loaded:", waits)
		assert.Empty(p.t, p.call("evaluate", "waits.filter((loaded) => loaded < 1)"))
	} else {
		assert.Empty(p.t, p.call("evaluate", "window.reeltree?.stats().stalls"))
	}
}

// snap saves a screenshot if REELTREE_SCREENSHOTS names a folder for it.
func (p *page) snap(name string) {
	if dir := os.Getenv("REELTREE_SCREENSHOTS"); dir != "" {
		p.call("screenshot", filepath.Join(dir, name+".png"))
	}
}
