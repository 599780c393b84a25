package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/internal/testkit"
)

func TestPublishThenRewindTwoHopsAway(t *testing.T) {
	t.Parallel()
	origin := startOrigin(t)
	far := startEdge(t, startEdge(t, origin))
	file := longClip.file(t)
	publish(t, file, origin.rtmp+"stream", "").succeeds()
	whole := far.await("/dvr/stream", "/179.ts")
	assert.Equal(t, slices.Repeat([]float64{2}, 180), durationsOf(t, whole))

	got := pictures(t, far.url+"/dvr/stream?start=300&duration=40")
	assert.Equal(t, longClip.pictures(t)[3000:3400], got, "the very pictures of seconds 300 to 340")

	origin.log.Await(t, "publisher left")
	publish(t, file, origin.rtmp+"stream", liveWithPast)
	far.await("/dvr/stream", "/183.ts")
	p := openPage(t, far.url+"/")
	p.snap("list")
	p.call("click", "text=stream >> nth=-1")
	p.until("window.video && document.readyState === 'complete'")
	p.playsLive()
	p.snap("live")

	p.call("clickAt", "#position", 0.25)
	p.playsBetween(70, 130)
	p.until("live.textContent === 'Back to live'")
	p.snap("rewound")

	p.call("click", "#live")
	p.playsLive()
	p.until("video.currentTime > 360")
}

func TestListedDurationsMatchTheMedia(t *testing.T) {
	t.Parallel()
	ntsc := clip{seconds: 13, rate: "30000/1001", options: "-bf 3 -force_key_frames 0 -g 60"}
	gapped := clip{seconds: 9, options: `-vf select=not(between(t\,3.05\,3.95)) -vsync vfr`}
	for name, c := range map[string]struct {
		clip
		track string
	}{
		"29.97 fps with B-frames": {ntsc, "v"},
		"frames dropped":          {gapped, "v"},
		"audio only":              {clip{seconds: 13, options: "-vn -ar 44100"}, "a"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			playlist := startOrigin(t, "--reconnect", "0").record(c.file(t))
			assert.Contains(t, playlist.Body, "#EXT-X-TARGETDURATION:2\n")
			durations := durationsOf(t, playlist)
			total := 0.0
			zero := firstTime(t, playlist.URIs()[0], c.track)
			for i, uri := range playlist.URIs() {
				assert.InDelta(t, firstTime(t, uri, c.track)-zero, total, 0.002, "where segment %d starts", i)
				total += durations[i]
			}
			assert.InDelta(t, c.seconds, total, 0.05)
		})
	}
}

func TestManyStreamsAtOnce(t *testing.T) {
	t.Parallel()
	origin := startOrigin(t, "--reconnect", "0")
	edge := startEdge(t, origin)
	file := clip{seconds: 10}.file(t)
	for i := range 8 {
		publish(t, file, fmt.Sprint(origin.rtmp, "s", i), "")
	}
	want := pictures(t, file)
	for i := range 8 {
		path := fmt.Sprint("/dvr/s", i)
		edge.await(path, "/4.ts\n#EXT-X-ENDLIST")
		assert.Equal(t, want, pictures(t, edge.url+path))
	}
}

func TestARestartKeepsTheRecordingAndItsNumbering(t *testing.T) {
	t.Parallel()
	origin := startOrigin(t, "--reconnect", "0")
	edge := startEdge(t, origin)
	file := clip{seconds: 10}.file(t)
	before := origin.record(file)
	edge.await("/dvr/s", "/4.ts")
	origin.stop()

	origin = origin.again()
	assert.Equal(t, before.Body, origin.get("/dvr/s").Body)
	after := origin.record(file)
	assert.Equal(t, before.URIs(), after.URIs()[:5])
	assert.Equal(t, 1, discontinuities(after))
	edge.await("/dvr/s", "/9.ts\n#EXT-X-ENDLIST")
	assert.Equal(t, slices.Repeat(pictures(t, file), 2), pictures(t, edge.url+"/dvr/s"))
}

func TestAnEdgeThatStartsWithoutItsParentSaysSo(t *testing.T) {
	t.Parallel()
	origin := startOrigin(t)
	origin.stop()
	edge := startEdge(t, origin)
	adrift := func() bool { return edge.get("/healthz").Header.Get("Reeltree-Adrift") == "1" }
	assert.Equal(t, 502, edge.get("/hls/s.m3u8").Status)
	assert.True(t, adrift())
	edge.log.Await(t, "cannot pull from the parent")
	origin.again()
	testkit.Eventually(t, "it finds its parent with nobody asking", func() bool { return !adrift() })
}

func TestStoppingAnOriginRecordsWhatItHasReceived(t *testing.T) {
	t.Parallel()
	origin := startOrigin(t, "--segment", "60s")
	publish(t, clip{seconds: 10}.file(t), origin.rtmp+"s", "-re -stream_loop -1")
	origin.log.Await(t, "msg=recording")
	testkit.Eventually(t, "ffmpeg runs", func() bool { return len(origin.children()) == 1 })
	segmenters := origin.children()
	origin.stop()
	awaitGone(t, segmenters)
	assert.Len(t, origin.again().get("/dvr/s").URIs(), 1)
}

func TestWithoutFFmpegStartUpSaysHowToInstallIt(t *testing.T) {
	t.Parallel()
	cmd := exec.Command(binary(), "origin", "--data", t.TempDir())
	cmd.Env = []string{"PATH=" + t.TempDir()}
	p := start(t, cmd)
	assert.Equal(t, 1, p.exitCode())
	assert.Regexp(t, `ffmpeg is not on the PATH; .* install ffmpeg`, p.log.String())
}

func TestDemo(t *testing.T) {
	t.Parallel()
	temporary := t.TempDir()
	cmd := exec.Command(binary(), "demo")
	cmd.Env = append(os.Environ(), "TMPDIR="+temporary)
	demo := start(t, cmd)
	rewind := demo.find(`curl '(.*)'`)
	require.Len(t, testkit.Get(rewind).URIs(), 20, "the curl line works as soon as it is printed")
	assert.Len(t, pictures(t, rewind), 80)

	edge := &node{process: demo, url: demo.find(`Watch +(\S+)/watch`)}
	edge.await("/dvr/stream", "/300.ts")
	acrossTheJoin := pictures(t, edge.url+"/dvr/stream?start=598&duration=4")
	assert.Len(t, acrossTheJoin, 4+50, "its past runs on into the live channel")
	publish(t, clip{seconds: 10}.file(t), demo.find(`Server (\S+),`)+"/obs", "").succeeds()
	edge.await("/", "watch/obs")

	edge.await("/dvr/stream?live", ".ts")
	tree := testkit.Run(t, binary(), strings.Fields(demo.find(`Its tree +\S+ (.*)`))...)
	assert.Regexp(t, `(?s)4 nodes.*stream \(.*origin.*edge-[13].*└ edge-2 +[\d.]+ ms +\d+ viewer`, tree)

	watch := func() { edge.get("/dvr/stream?live") }
	dashboard := openPage(t, demo.find(`Dashboard (\S+)`))
	parent := func() (name string) {
		testkit.Eventually(t, "edge-2 has a parent", func() bool {
			watch()
			name, _ = dashboard.call("evaluate", `[...document.querySelectorAll(".card")]
				.find((card) => card.innerText.startsWith("stream"))
				?.querySelector("[data-link$='>edge-2']")?.dataset.link.split(">")[0]`).(string)
			return name != ""
		})
		return name
	}
	first := parent()
	pid, _ := strconv.Atoi(demo.find(first + ` .* kill -9 (\d+)`))
	require.NoError(t, syscall.Kill(pid, syscall.SIGKILL))
	testkit.Eventually(t, "the tree is re-routed", func() bool { return parent() != first })
	dashboard.snap("demo-rerouted")

	dig := strings.Fields("+short " + demo.find(`Its DNS +dig (.*)`))
	testkit.Eventually(t, "the balancer answers", func() bool { return testkit.Run(t, "dig", dig...) == "127.0.0.1\n" })

	proxied := demo.find(`A proxy +(\S+)/watch`) + "/hls/stream.m3u8?start=300&duration=4"
	assert.Len(t, pictures(t, proxied), 8)

	children := demo.children()
	require.NotEmpty(t, children)
	demo.signal(syscall.SIGINT)
	demo.succeeds()
	awaitGone(t, children)
	left, _ := filepath.Glob(filepath.Join(temporary, "*"))
	assert.Empty(t, left)
}
