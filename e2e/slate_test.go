package e2e

import (
	"fmt"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/internal/testkit"
)

// redCard returns the path of a picture that is all red.
func redCard(t *testing.T) string {
	return sharedFile("red.png", func(path string) {
		testkit.FFmpeg(t, "-f lavfi -i color=red:s=320x180 -frames:v 1", path)
	})
}

// slatePlayer is stock hls.js, and a function that says whether its picture is the red card.
const slatePlayer = `const hls = new Hls();
	window.faults = [];
	hls.on(Hls.Events.ERROR, (_, { details }) => video.currentTime > 0 && faults.push(details));
	hls.loadSource("%s/hls/s.m3u8");
	hls.attachMedia(video);
	const canvas = new OffscreenCanvas(4, 1).getContext("2d", { willReadFrequently: true });
	window.showsCard = () => {
		canvas.drawImage(video, 0, 0, 4, 1);
		const { data } = canvas.getImageData(0, 0, 4, 1);
		return [0, 4, 8, 12].every((i) => data[i] > 200 && data[i + 1] < 60 && data[i + 2] < 60);
	};`

func aSlateCarriesViewersOverEveryKindOfLoss(t *testing.T) {
	origin := startOrigin(t, "--slate", redCard(t), "--encrypt", "--admin", "127.0.0.1:0", "--max-streams", "1")
	edge := startEdge(t, origin)
	file := longClip.file(t)
	encoder := publish(t, file, origin.rtmp+"s", "-re")
	edge.await("/dvr/s?start=7", "#EXTINF")
	declared := edge.get("/hls/s.m3u8").Body
	p := openPage(t, serveSite(t, fmt.Sprintf(slatePlayer, edge.url)))
	p.until("video.currentTime > 0")

	// The first encoder freezes with its connection open, and the second is killed.
	for i, signal := range []syscall.Signal{syscall.SIGSTOP, syscall.SIGKILL} {
		encoder.signal(signal)
		testkit.Eventually(t, "the slate is showing", func() bool {
			logged := strings.Count(origin.log.String(), "showing the slate") > i
			return logged && strings.Contains(testkit.Get(origin.admin()+"/api/status").Body, `"slates":["s"]`)
		})
		encoder = publish(t, file, origin.rtmp+"s", "-re")
		p.until("showsCard()")
		p.until("!showsCard()")
	}
	p.playsFor(1)
	p.neverRanDry()
	assert.Empty(t, p.call("evaluate", "faults"))
	assert.NotContains(t, testkit.Get(origin.admin()+"/api/status").Body, `"slates"`)
	assert.Equal(t, formatsIn(declared), formatsIn(edge.get("/hls/s.m3u8").Body))

	// The recording has no hole, and is not ahead of the clock: it is as long as the time that has passed.
	whole := origin.get("/dvr/s")
	assert.Equal(t, 4, discontinuities(whole))
	seconds := 0.0
	for _, duration := range durationsOf(t, whole) {
		seconds += duration
	}
	segments := segmentsOf(t, whole)
	assert.InDelta(t, 1, time.Since(segments[0].ProgramDateTime).Seconds()-seconds, 2)
}

// formatsIn returns what a multivariant playlist says of its first variant, from the codecs on.
func formatsIn(playlist string) string {
	_, rest, _ := strings.Cut(playlist, "CODECS=")
	line, _, _ := strings.Cut(rest, "\n")
	return line
}

func TestASlateOutlivesARestartAndEndsWithTheBroadcast(t *testing.T) {
	t.Parallel()
	origin := startOrigin(t, "--slate", redCard(t), "--segment", "1s", "--reconnect", "10m",
		"--admin", "127.0.0.1:0")
	publish(t, halfSecondClip.file(t), origin.rtmp+"s", "", "-t", "1").succeeds()
	origin.log.Await(t, "showing the slate")
	origin.stop()

	origin = origin.again()
	origin.log.Await(t, "showing the slate")
	dashboard := openPage(t, origin.admin())
	dashboard.until("document.body.textContent.includes('viewers see the slate')")
	dashboard.end("close")
	origin.stop()

	origin.args = append(origin.args, "--reconnect", "1s")
	origin = origin.again()
	playlist := origin.await("/dvr/s", "#EXT-X-ENDLIST")
	assert.Contains(t, playlist.Body, "#EXT-X-TARGETDURATION:1\n")
	require.GreaterOrEqual(t, discontinuities(playlist), 2)
}

func TestABadSlateStopsTheOrigin(t *testing.T) {
	t.Parallel()
	notes := filepath.Join(t.TempDir(), "notes.txt")
	save(t, notes, "Back soon")
	origin := startReeltree(t, "origin", "--data", t.TempDir(), "--slate", notes,
		"--http", "127.0.0.1:0", "--rtmp", "127.0.0.1:0")
	assert.NotZero(t, origin.exitCode())
	assert.Regexp(t, `--slate: .*notes.txt.* is not a picture or a clip`, origin.log.String())
}
