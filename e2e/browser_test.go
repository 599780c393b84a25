package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"reeltree/internal/testkit"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// page is a Chromium page. See browser.js for what it can do.
type page struct {
	t       *testing.T
	calls   *json.Encoder
	results *json.Decoder
	index   any // among the browser's pages
	gone    bool
}

func openPage(t *testing.T, url string) *page {
	cmd := exec.Command("node", "browser.js")
	stdin, err := cmd.StdinPipe()
	require.NoError(t, err)
	stdout, pipe, err := os.Pipe()
	require.NoError(t, err)
	cmd.Stdout = pipe
	driver := start(t, cmd)
	require.NoError(t, pipe.Close())
	p := &page{t: t, calls: json.NewEncoder(stdin), results: json.NewDecoder(stdout)}
	t.Cleanup(func() {
		defer stdout.Close()
		assert.NoError(t, stdin.Close())
		driver.succeeds()
		assert.NotContains(t, driver.log.String(), "uncaught:")
		assert.NotContains(t, driver.log.String(), "Content Security Policy")
	})
	return p.another(url)
}

// another opens a page in the same browser, with storage and connections of its own.
func (p *page) another(url string) *page {
	n := &page{t: p.t, calls: p.calls, results: p.results, index: p.call("open")}
	p.t.Cleanup(func() {
		if p.t.Failed() && !n.gone {
			p.t.Log(n.call("evaluate", "document.body.innerText + JSON.stringify(window.reeltree?.stats())"))
		}
	})
	n.call("goto", url)
	return n
}

// end closes or freezes the page.
func (p *page) end(how string) {
	p.call(how)
	p.gone = true
}

func (p *page) call(methodAndArgs ...any) any {
	p.t.Helper()
	require.NoError(p.t, p.calls.Encode(append([]any{p.index}, methodAndArgs...)))
	var result struct {
		Value any
		Error string
	}
	require.NoError(p.t, p.results.Decode(&result))
	require.Empty(p.t, result.Error)
	return result.Value
}

// until waits for a JavaScript expression to hold. In it, elements go by their ids.
func (p *page) until(format string, args ...any) {
	p.t.Helper()
	expression := fmt.Sprintf(format, args...)
	testkit.Eventually(p.t, expression, func() bool { return p.call("evaluate", "Boolean("+expression+")") == true })
}

// plays waits until another second of video has been shown.
func (p *page) plays() {
	p.t.Helper()
	p.until("video.readyState >= 3 && !video.paused && !video.seeking")
	p.call("evaluate", `window.played = 0; window.last = video.currentTime;
		video.ontimeupdate = () => { const step = video.currentTime - last; last += step; if (step > 0 && step < 1) played += step }; 0`)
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

// snap saves a screenshot if REELTREE_SCREENSHOTS names a folder for it.
func (p *page) snap(name string) {
	if dir := os.Getenv("REELTREE_SCREENSHOTS"); dir != "" {
		p.call("screenshot", filepath.Join(dir, name+".png"))
	}
}
