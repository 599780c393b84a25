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
	p := &page{t, json.NewEncoder(stdin), json.NewDecoder(stdout)}
	t.Cleanup(func() {
		defer stdout.Close()
		if t.Failed() {
			t.Log(p.call("evaluate", "document.body.innerText"))
		}
		assert.NoError(t, stdin.Close())
		driver.succeeds()
		assert.NotContains(t, driver.log.String(), "uncaught:")
		assert.NotContains(t, driver.log.String(), "Content Security Policy")
	})
	p.call("goto", url)
	return p
}

func (p *page) call(methodAndArgs ...any) any {
	p.t.Helper()
	require.NoError(p.t, p.calls.Encode(methodAndArgs))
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
