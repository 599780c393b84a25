package e2e

import (
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestTheLoadTesterReportsOnCtrlC(t *testing.T) {
	t.Parallel()
	origin := startOrigin(t, "--encrypt")
	edge := startEdge(t, origin)
	publish(t, clip{seconds: 360, options: "-bf 2"}.file(t), origin.rtmp+"s", "-re")
	edge.await("/dvr/s", "/2.ts")
	page := filepath.Join(t.TempDir(), "report.html")
	tester := start(t, exec.Command(binary(), "loadtest", edge.url+"/hls/s.m3u8?window=30", "--viewers", "10", "--for", "1h",
		"--max-buffering", "1", "--max-errors", "1", "--report", page))
	tester.find(`(?s)(10 viewers.*10 viewers)`)
	tester.signal(syscall.SIGINT)
	tester.succeeds()
	assert.Regexp(t, `(?s)10 got to play.*Server +at most.*segment +\d+.*key +\d+.*Passed`, tester.log.String())

	p := openPage(t, "file://"+page)
	p.until("document.images.length === 6 && [...document.images].every((image) => image.naturalWidth > 0)")
	p.call("resize", 1100, 1600)
	p.snap("loadtest")
}
