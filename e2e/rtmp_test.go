package e2e

import (
	"fmt"
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"reeltree/internal/testkit"
)

func TestAPublisherWithAnEmptyFirstHeader(t *testing.T) {
	t.Parallel()
	origin := startOrigin(t, "--reconnect", "0")
	const inputs = "-f lavfi -i testsrc=s=160x90:r=10 -f lavfi -i sine=r=16000 -t 4 -map 0 -map 1 "
	const codecs = "-pix_fmt yuv420p -c:v libx264 -preset ultrafast -g 20 -c:a aac "
	startFFmpeg(t, inputs+codecs+"-f tee", "[f=flv]"+origin.rtmp+"s").succeeds()
	playlist := origin.await("/dvr/s", "#EXT-X-ENDLIST")
	assert.Len(t, pictures(t, playlist.URL.String()), 40)
	assert.Contains(t, origin.get("/hls/s.m3u8").Body, "mp4a.40.2")
	assert.NotContains(t, origin.log.String(), "level=WARN")
}

func TestGStreamerThatIsSlowToCloseSucceeds(t *testing.T) {
	t.Parallel()
	origin := startOrigin(t)
	// The last branch keeps the pipeline running for a while after rtmp2sink has closed its stream.
	pipeline := fmt.Sprintf(`-q filesrc location=%s ! flvdemux ! h264parse ! flvmux streamable=true
		! rtmp2sink sync=false location=%ss
		fakesrc num-buffers=20 ! identity sleep-time=100000 ! fakesink async=false`,
		clip{seconds: 4}.file(t), origin.rtmp)
	start(t, exec.Command("gst-launch-1.0", strings.Fields(pipeline)...)).succeeds()
	origin.log.Await(t, "publisher left")
}

func TestAPublishersSoundIsConverted(t *testing.T) {
	t.Parallel()
	for name, options := range map[string]string{
		"G.711 A-law": "-c:a pcm_alaw -ar 8000",
		"Nellymoser":  "-c:a nellymoser",
		"MP3":         "-c:a libmp3lame -ar 11025",
		"AAC":         "-af aformat=cl=5.1(side)",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			origin := startOrigin(t, "--reconnect", "0")
			source := clip{seconds: 6, options: options}
			playlist := origin.record(source.file(t))
			address := playlist.URL.String()
			assert.Equal(t, source.pictures(t), pictures(t, address))
			assert.Contains(t, origin.get("/hls/s.m3u8").Body, "mp4a.40.2")
			assert.InDelta(t, 6*48000/1024, soundPackets(t, address), 10)
			assert.Zero(t, discontinuities(playlist))
			assert.Equal(t, 1, strings.Count(origin.log.String(), "The sound is "+name))
			assert.NotContains(t, origin.log.String(), "level=WARN")
		})
	}
}

func TestANewcomerWaitsForABacklogThatIsBeingConverted(t *testing.T) {
	t.Parallel()
	origin := startOrigin(t, "--publish-key", "k")
	file := clip{seconds: 6, options: "-c:a pcm_alaw -ar 8000"}.file(t)
	publish(t, file, origin.rtmp+"s?key=k", "-stream_loop 4").succeeds()
	publish(t, file, origin.rtmp+"s?key=k", "").succeeds()
	testkit.Eventually(t, "both have gone", func() bool {
		return strings.Count(origin.log.String(), `msg="publisher `) == 4
	})
	assert.InDelta(t, 36, total(durationsOf(t, origin.get("/dvr/s"))), 1)
}

func TestAnOriginThatIsStoppedRecordsWhatWasSent(t *testing.T) {
	t.Parallel()
	origin := startOrigin(t, "--reconnect", "0")
	publish(t, clip{seconds: 20}.file(t), origin.rtmp+"live", "-re -stream_loop -1")
	origin.log.Await(t, "publisher connected")
	publish(t, longClip.file(t), origin.rtmp+"s", "", "-t", "120").succeeds()
	origin.stop()
	assert.NotContains(t, origin.log.String(), "level=WARN")
	playlist := origin.again().await("/dvr/s", "#EXT-X-ENDLIST")
	assert.InDelta(t, 120, total(durationsOf(t, playlist)), 1)
}
