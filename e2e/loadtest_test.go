package e2e

import (
	"encoding/json"
	"fmt"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// loadFigures is the part of a load test's report that its verdict rests on.
type loadFigures struct {
	Viewers, PeakBuffering, Requests int
	Errors                           map[string]int
}

func readLoadFigures(t *testing.T, path string) (figures loadFigures) {
	require.NoError(t, json.Unmarshal([]byte(read(t, path)), &figures))
	return figures
}

func (f loadFigures) errorCount() (total int) {
	for _, count := range f.Errors {
		total += count
	}
	return total
}

// checkVerdict waits for a load tester to end. It must fail for just these reasons, or pass if there are none.
func checkVerdict(t *testing.T, tester *process, reasons ...string) {
	t.Helper()
	code := tester.exitCode()
	output := tester.log.String()
	if len(reasons) == 0 {
		assert.Equal(t, 0, code)
		assert.Contains(t, output, "Passed")
		assert.NotContains(t, output, "Failed")
		return
	}
	assert.Equal(t, 1, code)
	assert.Contains(t, output, "Failed: "+strings.Join(reasons, "; ")+"\n")
	assert.NotContains(t, output, "Passed")
}

func (f loadFigures) tooMuchBuffering() string {
	return fmt.Sprintf("%d of %d viewers were buffering at once", f.PeakBuffering, f.Viewers)
}

func (f loadFigures) tooManyErrors() string {
	return fmt.Sprintf("%d errors in %d requests", f.errorCount(), f.Requests)
}

func TestTheLoadTesterReportsOnCtrlC(t *testing.T) {
	t.Parallel()
	origin := startOrigin(t, "--encrypt")
	edge := startEdge(t, origin)
	publish(t, longClip.file(t), origin.rtmp+"s", liveWithPast)
	edge.await("/dvr/s", "/2.ts")
	page := filepath.Join(t.TempDir(), "report.html")
	report := filepath.Join(t.TempDir(), "report.json")
	tester := startReeltree(t, "loadtest", edge.url+"/hls/s.m3u8?window=30", "--viewers", "10", "--for", "1h",
		"--report", page, "--json", report)
	tester.find(`(?s)(10 viewers.*10 viewers)`)
	tester.signal(syscall.SIGINT)
	tester.exitCode()
	assert.Regexp(t, `(?s)10 got to play.*Server +at most.*segment +\d+.*key +\d+`, tester.log.String())

	// It passes, unless the machine was so busy that the figures exceed the default thresholds.
	figures := readLoadFigures(t, report)
	var reasons []string
	if figures.PeakBuffering*3 > figures.Viewers {
		reasons = append(reasons, figures.tooMuchBuffering())
	}
	if figures.errorCount()*100 > figures.Requests {
		reasons = append(reasons, figures.tooManyErrors())
	}
	checkVerdict(t, tester, reasons...)

	p := openPage(t, "file://"+page)
	p.until("document.images.length === 6 && [...document.images].every((image) => image.naturalWidth > 0)")
	p.call("resize", 1100, 1600)
	p.snap("loadtest")
}

func TestTheLoadTestersVerdictFollowsItsThresholds(t *testing.T) {
	t.Parallel()
	origin := startOrigin(t)
	publish(t, longClip.file(t), origin.rtmp+"s", liveWithPast)
	origin.await("/dvr/s", "/2.ts")

	// Half of the viewers ask for a stream that is not there, so on any machine they get errors and buffer.
	report := filepath.Join(t.TempDir(), "report.json")
	tester := startReeltree(t, "loadtest", origin.url+"/hls/s.m3u8", origin.url+"/hls/missing.m3u8",
		"--viewers", "4", "--ramp", "100", "--for", "1h",
		"--max-buffering", "1/4", "--max-errors", "0", "--json", report)
	tester.find(`(4 viewers  2 buffering)`)
	tester.signal(syscall.SIGINT)
	tester.exitCode()
	figures := readLoadFigures(t, report)
	checkVerdict(t, tester, figures.tooMuchBuffering(), figures.tooManyErrors())

	// The same run is judged again, with thresholds that its figures just meet and just exceed.
	judge := func(buffering, errors int) *process {
		return startReeltree(t, "loadtest", "--merge", report,
			"--max-buffering", fmt.Sprint(buffering, "/", figures.Viewers),
			"--max-errors", fmt.Sprint(errors, "/", figures.Requests))
	}
	checkVerdict(t, judge(figures.PeakBuffering, figures.errorCount()))
	checkVerdict(t, judge(figures.PeakBuffering-1, figures.errorCount()), figures.tooMuchBuffering())
	checkVerdict(t, judge(figures.PeakBuffering, figures.errorCount()-1), figures.tooManyErrors())
}
