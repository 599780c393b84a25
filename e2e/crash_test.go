package e2e

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/internal/testkit"
)

// killAt kills an origin a delay after the stream "s" lists so many segments. It returns the last playlist that the
// origin gave, if it gave any.
func (n *node) killAt(segments int, delay time.Duration) (last string) {
	killer := time.AfterFunc(testkit.Patience, n.kill)
	reached := false
	for n.running() {
		if r := n.get("/dvr/s"); r.Status == http.StatusOK && r.Err == nil {
			last = r.Body
		}
		if reached {
			continue // ask without a pause until the very end
		}
		reached = strings.Count(last, "#EXTINF") >= segments
		if reached {
			killer.Reset(delay)
		} else {
			time.Sleep(5 * time.Millisecond)
		}
	}
	return last
}

func TestFiftyKillsLoseNoSegmentThatWasListed(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(4, 50))
	// Short segments, so that kills land in the middle of writing one, and pages turn.
	file := halfSecondClip.file(t)
	origin := startOrigin(t, "--segment", "500ms", "--encrypt", "--encrypt-rotate", "3")
	var listed []testkit.SegmentMeaning
	for range 50 {
		encoder := publish(t, file, origin.rtmp+"s", "")
		goal := len(listed) + random.IntN(40)
		var segmenters []int
		testkit.Eventually(t, "it records", func() bool {
			segmenters = origin.children()
			return len(segmenters) > 0
		})
		delay := time.Duration(random.IntN(5000)) * time.Microsecond
		if last := origin.killAt(goal, delay); last != "" {
			listed = testkit.Interpret(last).Segments
		}
		encoder.kill()
		awaitGone(t, segmenters)
		origin = origin.again()
		require.NotContains(t, origin.log.String(), "level=ERROR")
		if listed != nil {
			now := testkit.Interpret(origin.get("/dvr/s").Body).Segments
			require.GreaterOrEqual(t, len(now), len(listed))
			require.Equal(t, listed, now[:len(listed)])
		}
	}
	assert.Greater(t, len(listed), 500)
	edge := startEdge(t, origin)
	for _, uri := range edge.get("/dvr/s").URIs() {
		edge.fetch(uri) // an edge checks each against its digest
	}
	assert.Len(t, pictures(t, origin.url+"/dvr/s?vod&window=100"), 500, "and every key fits")

	second := startReeltree(t, origin.args...)
	assert.Equal(t, 1, second.exitCode())
	assert.Contains(t, second.log.String(), "in use by another origin")
}

// startOnDisk starts a node in a mount namespace of its own, where its third argument is a disk of the given size.
func startOnDisk(t *testing.T, size string, args ...string) *node {
	script := "mount -t tmpfs -o size=" + size + ` none "$3" && exec "$0" "$@"`
	wrapper := []string{"--map-root-user", "--mount", "sh", "-c", script, binary()}
	return startCommand(t, exec.Command("unshare", append(wrapper, args...)...), args)
}

func TestAFullDisk(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	origin := startOnDisk(t, "8m", "origin", "--data", dir)
	file := paddedClip.file(t)

	publish(t, file, origin.rtmp+"s", "").succeeds()
	playlist := origin.await("/dvr/s", "/179.ts")
	assert.Zero(t, discontinuities(playlist))
	assert.Equal(t, http.StatusGone, origin.get("/dvr/s?duration=60").Status)
	assert.Equal(t, paddedClip.pictures(t)[3000:], pictures(t, origin.url+"/dvr/s?start=300&vod"))

	edge := startOnDisk(t, "1m", "edge", "--cache", t.TempDir(), "--parent", origin.url)
	for _, uri := range edge.await("/dvr/s?start=300", "/179.ts").URIs() {
		edge.fetch(uri)
	}
	assert.Equal(t, 1, strings.Count(edge.log.String(), "disk is full"))
	edge.stop()

	// Something else takes every last byte, and later gives it back.
	filler, err := os.Create(filepath.Join(fmt.Sprint("/proc/", origin.Process.Pid, "/root"), dir, "filler"))
	require.NoError(t, err)
	defer filler.Close()
	encoder := publish(t, file, origin.rtmp+"s", "-readrate 4")
	testkit.Eventually(t, "recording fails", func() bool {
		for err := error(nil); err == nil; {
			_, err = filler.Write(make([]byte, 4096))
		}
		return strings.Contains(origin.log.String(), "restarting ffmpeg")
	})
	require.NoError(t, filler.Truncate(0))
	encoder.kill()
	next := origin.get("/dvr/s?window=1").Header.Get("Reeltree-Start")
	publish(t, clip{seconds: 20}.file(t), origin.rtmp+"s", "").succeeds()
	at, _ := strconv.ParseFloat(next, 64)
	origin.await(fmt.Sprint("/dvr/s?start=", at+18), ".ts")
	pictures(t, origin.url+"/dvr/s?vod")
}

func TestAStoppedOrDeadFFmpegIsRestarted(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		signal syscall.Signal
		flags  []string
	}{
		"a segmenter is killed":   {syscall.SIGKILL, nil},
		"a transcoder is stopped": {syscall.SIGSTOP, []string{"--ladder", "90p", "--no-hardware"}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			origin := startOrigin(t, c.flags...)
			encoder := publish(t, longClip.file(t), origin.rtmp+"s", "-readrate 4")
			origin.await("/dvr/s", "/1.ts")
			children := origin.children()
			require.NoError(t, syscall.Kill(children[0], c.signal))

			assert.Equal(t, 1, discontinuities(origin.await("/dvr/s", "#EXT-X-DISCONTINUITY\n")))
			assert.Contains(t, origin.log.String(), "restarting ffmpeg")
			awaitGone(t, children)
			assert.True(t, encoder.running())
			pictures(t, origin.url+"/dvr/s?vod")
		})
	}
}

func TestAnFFmpegThatIsStarvedOfTimeLosesNothing(t *testing.T) {
	t.Parallel()
	// For longer than the watchdog waits, it works in short bursts and has nothing to show, as on a busy machine.
	origin := withFFmpeg(t, `while [[ "$*" == *pipe:0* ]] && ((SECONDS < 8)); do
			for ((i = 0; i < 10000; i++)); do :; done
			sleep 0.3
		done
		exec $real "$@"`, "--reconnect", "0")
	sent := clip{seconds: 10, options: paddedClip.options} // more than a pipe holds
	publish(t, sent.file(t), origin.rtmp+"s", "").succeeds()

	assert.Zero(t, discontinuities(origin.await("/dvr/s", "#EXT-X-ENDLIST")))
	assert.NotContains(t, origin.log.String(), "restarting ffmpeg")
	assert.Equal(t, sent.pictures(t), pictures(t, origin.url+"/dvr/s"))
}

func TestChromiumPlaysThroughAReconnectAndARestart(t *testing.T) {
	t.Parallel()
	origin := startOrigin(t, "--encrypt", "--encrypt-rotate", "2", "--reconnect", "10m")
	edge := startEdge(t, origin)
	file := longClip.file(t)
	encoder := publish(t, file, origin.rtmp+"s", liveWithPast)
	edge.await("/dvr/s", "/2.ts")
	p := openPage(t, edge.url+"/watch/s")
	p.playsLive()
	p.call("evaluate", "window.reloads = 0; video.addEventListener('emptied', () => reloads++)")
	crosses := func(n int) {
		var at float64
		testkit.Eventually(t, "the discontinuity is listed", func() bool {
			at = 0
			for _, s := range testkit.Interpret(edge.get("/dvr/s").Body).Segments {
				if s.Discontinuity == n {
					return true
				}
				at += s.Duration.Seconds()
			}
			return false
		})
		p.until("video.currentTime > %v", at+0.5)
		p.plays()
	}

	encoder.kill()
	publish(t, clip{seconds: 120, options: "-bf 0"}.file(t), origin.rtmp+"s", "-re")
	crosses(1)
	origin.kill()
	origin = origin.again()
	publish(t, file, origin.rtmp+"s", "-re")
	crosses(2)

	p.until("reloads === 0 && video.webkitAudioDecodedByteCount > 0")
	assert.Equal(t, 2, discontinuities(edge.get("/dvr/s")))
}

func TestRetention(t *testing.T) {
	t.Parallel()
	file := longClip.file(t)
	for _, flags := range [][]string{{"--retain", "1m"}, {"--retain-size", "500KB"}} {
		origin := startOrigin(t, append(flags, "--retain-grace", "1s")...)
		edge := startEdge(t, origin)
		publish(t, file, origin.rtmp+"s", "").succeeds()
		last := edge.await("/dvr/s", "/179.ts").URIs()
		first := strings.Replace(last[len(last)-1], "179.ts", "100.ts", 1)
		testkit.Eventually(t, "the beginning is gone", func() bool {
			playlistGone := edge.get("/dvr/s?duration=200").Status == http.StatusGone
			return playlistGone && testkit.Get(first).Status == http.StatusGone
		})
		assert.Equal(t, longClip.pictures(t)[3400:], pictures(t, edge.url+"/dvr/s?start=340&vod"))
	}
}
