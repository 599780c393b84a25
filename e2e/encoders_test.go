package e2e

import (
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/bluenviron/gortmplib"
	"github.com/bluenviron/gortmplib/pkg/codecs"
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/internal/format/media"
	"reeltree/internal/testkit"
)

// What real encoders send. In each case every picture must be recorded, and decode with no complaint.
func TestPublishing(t *testing.T) {
	t.Parallel()
	const both = `CODECS="avc1\.\w{6},mp4a\.40\.2",RESOLUTION=160x90`
	ten := clip{seconds: 10, options: "-bf 2"}
	mp3 := clip{seconds: 10, options: "-c:a libmp3lame -ar 22050"}
	pyramid := clip{seconds: 10, rate: "25", options: "-bf 3 -b_strategy 0 -b-pyramid normal"}
	lateAudio := clip{seconds: 10, options: "-af asetpts=PTS+3/TB"}
	irregular := clip{seconds: 10, options: "-force_key_frames 0,2,2.7,4.7,5,6.9,8.8"}
	for name, c := range map[string]struct {
		clip
		publish string
		variant string
	}{
		"the RTMP clock passes 24 bits":    {ten, "-output_ts_offset 16773", both},
		"the MPEG-TS clock passes 33 bits": {ten, "-output_ts_offset 95439", both},
		"the RTMP clock passes 31 bits":    {ten, "-output_ts_offset 2147479", both},
		"the RTMP clock passes 32 bits":    {ten, "-output_ts_offset 4294963", both},
		"no metadata":                      {ten, "-flvflags no_metadata", both},
		"video only":                       {ten, "-an", `CODECS="avc1\.\w{6}",`},
		"MP3":                              {mp3, "", `,mp4a\.40\.34"`},
		"three B-frames":                   {pyramid, "", both},
		"late audio":                       {lateAudio, "", both},
		"irregular keyframes":              {irregular, "", both},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			origin := startOrigin(t, "--reconnect", "0")
			file := c.file(t)
			playlist := origin.record(file, strings.Fields(c.publish)...)
			assert.Equal(t, c.pictures(t), pictures(t, playlist.URL.String()))
			assert.Regexp(t, c.variant, origin.get("/hls/s.m3u8").Body)
			assert.Contains(t, playlist.Body, "#EXT-X-TARGETDURATION:2\n")
			assert.Zero(t, discontinuities(playlist))
			assert.InDelta(t, 10, total(durationsOf(t, playlist)), 0.001)
			if name == "late audio" { // silence stands in for what is missing
				assert.InDelta(t, soundPackets(t, ten.file(t)), soundPackets(t, playlist.URL.String()), 1)
			} else if c.variant == both || name == "MP3" {
				assert.InDelta(t, soundPackets(t, file), soundPackets(t, playlist.URL.String()), 1)
			}
			assert.NotContains(t, origin.log.String(), "level=WARN")
		})
	}
}

func total(durations []float64) (sum float64) {
	for _, d := range durations {
		sum += d
	}
	return sum
}

func soundPackets(t *testing.T, input string) int {
	n, err := strconv.Atoi(probe(t, input, "stream=nb_read_packets", "-count_packets", "-select_streams", "a")[0])
	require.NoError(t, err)
	return n
}

func TestAudioOnly(t *testing.T) {
	t.Parallel()
	origin := startOrigin(t, "--reconnect", "0", "--ladder", "90p", "--no-hardware")
	file := clip{seconds: 10}.file(t)
	playlist := origin.record(file, "-vn")
	assert.Contains(t, origin.get("/hls/s.m3u8").Body, `CODECS="mp4a.40.2"`+"\n")
	assert.Equal(t, []string{"aac"}, probe(t, playlist.URL.String(), "stream=codec_name"))
	assert.Equal(t, soundPackets(t, file), soundPackets(t, playlist.URL.String()))
}

func TestGStreamer(t *testing.T) {
	t.Parallel()
	file := clip{seconds: 10}.file(t)
	for _, sink := range []string{"rtmp2sink", "rtmp2sink chunk-size=60000 stop-commands=closestream"} {
		origin := startOrigin(t, "--reconnect", "0")
		pipeline := fmt.Sprintf(`-q filesrc location=%s ! flvdemux name=d
			d.video ! queue ! h264parse ! m.
			d.audio ! queue ! aacparse ! m.
			flvmux name=m streamable=true ! %s sync=false location=%ss`, file, sink, origin.rtmp)
		start(t, exec.Command("gst-launch-1.0", strings.Fields(pipeline)...)).succeeds()
		origin.log.Await(t, "publisher left")
		assert.Equal(t, pictures(t, file), pictures(t, origin.await("/dvr/s", "#EXT-X-ENDLIST").URL.String()))
		assert.NotContains(t, origin.log.String(), "level=WARN")
	}
}

// splice publishes FLV files one after the other on one connection, sequence headers and all.
func splice(t *testing.T, origin *node, files ...string) testkit.Response {
	const header = 13
	var joined []byte
	for _, file := range files {
		flv, err := os.ReadFile(file)
		require.NoError(t, err)
		joined = append(joined, flv[min(header, len(joined)):]...)
	}
	path := filepath.Join(t.TempDir(), "spliced.flv")
	require.NoError(t, os.WriteFile(path, joined, 0o600))
	// The RTMP protocol of ffmpeg takes FLV as it is.
	startFFmpeg(t, "-f data -i", path, "-map", "0", "-c", "copy", "-f", "data", origin.rtmp+"s").succeeds()
	origin.log.Await(t, "publisher left")
	return origin.await("/dvr/s", "#EXT-X-ENDLIST")
}

func TestChangesMidway(t *testing.T) {
	t.Parallel()
	first := clip{seconds: 4}
	for name, c := range map[string]struct {
		second          clip
		discontinuities int
	}{
		"repeated headers": {clip{seconds: 4, options: "-output_ts_offset 4.064"}, 0},
		"resolution":       {clip{seconds: 4, size: "320x180", options: "-output_ts_offset 4.064"}, 1},
		"sample rate":      {clip{seconds: 4, options: "-ar 48000 -output_ts_offset 4.064"}, 1},
		"clock":            {first, 1},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			origin := startOrigin(t, "--reconnect", "0")
			playlist := splice(t, origin, first.file(t), c.second.file(t))
			assert.Equal(t, []float64{2, 2, 2, 2}, durationsOf(t, playlist))
			assert.Equal(t, c.discontinuities, discontinuities(playlist))
			assert.Equal(t, first.pictures(t), pictures(t, origin.url+"/dvr/s?end=4"))
			assert.Equal(t, c.second.pictures(t), pictures(t, origin.url+"/dvr/s?start=4"))
		})
	}
}

func TestRareKeyframesGiveOneWarning(t *testing.T) {
	t.Parallel()
	origin := startOrigin(t, "--reconnect", "0")
	playlist := origin.record(clip{seconds: 50, options: "-force_key_frames 0 -g 200"}.file(t))
	assert.Equal(t, []float64{10.4, 9.6, 10.4, 9.6, 10}, durationsOf(t, playlist))
	assert.Contains(t, playlist.Body, "#EXT-X-TARGETDURATION:10\n")
	assert.Equal(t, 1, strings.Count(origin.log.String(), "level=WARN"))
	assert.Contains(t, origin.log.String(), "Keyframe Interval")
}

func TestDatesOfAnEncoderWithASlowOrFastClock(t *testing.T) {
	t.Parallel()
	origin := startOrigin(t)
	for name, rate := range map[string]string{"slow": "0.8", "fast": "1.2"} {
		publish(t, clip{seconds: 20}.file(t), origin.rtmp+name, "-readrate "+rate)
	}
	// Ten seconds of media take 12.5 s and 8.3 s. What the machine adds can only make both longer.
	span := func(name string) time.Duration {
		segments := testkit.Interpret(origin.await("/dvr/"+name, "/5.ts").Body).Segments
		byDate := func(a, b testkit.SegmentMeaning) int { return a.Date.Compare(b.Date) }
		assert.True(t, slices.IsSortedFunc(segments, byDate))
		return segments[5].Date.Sub(segments[0].Date)
	}
	assert.Greater(t, span("slow"), span("fast"))
}

func TestAFilePushedAtFullSpeedLosesNothing(t *testing.T) {
	t.Parallel()
	origin := startOrigin(t, "--reconnect", "0")
	// Far more than the sockets hold, so that much is still unsent when ffmpeg closes.
	const padding = "-b:v 4M -minrate 4M -maxrate 4M -bufsize 1M -x264-params nal-hrd=cbr"
	file := clip{seconds: 60, options: padding}.file(t)
	assert.Equal(t, pictures(t, file), pictures(t, origin.record(file).URL.String()))
}

func TestHEVCOverEnhancedRTMP(t *testing.T) {
	t.Parallel()
	origin := startOrigin(t, "--reconnect", "0")
	const hevc = "-an -c:v libx265 -x265-params log-level=none:open-gop=0:keyint=20"
	file := clip{seconds: 6, options: hevc, suffix: ".ts"}.file(t)
	in, err := os.Open(file)
	require.NoError(t, err)
	defer in.Close()

	// The ffmpeg of Debian 12 cannot send this.
	address, _ := url.Parse(origin.rtmp + "s")
	client := &gortmplib.Client{URL: address, Publish: true}
	require.NoError(t, client.Initialize(t.Context()))
	var writer *gortmplib.Writer
	frames := media.NewDemuxer(in)
	for {
		f, err := frames.ReadFrame()
		if err != nil {
			break
		}
		var units h264.AnnexB
		if units.Unmarshal(f.Data) != nil {
			continue
		}
		if writer == nil {
			track := &gortmplib.Track{Codec: &codecs.H265{VPS: units[1], SPS: units[2], PPS: units[3]}}
			writer = &gortmplib.Writer{Conn: client, Tracks: []*gortmplib.Track{track}}
			require.NoError(t, writer.Initialize())
		}
		require.NoError(t, writer.WriteH265(writer.Tracks[0], f.PTS, f.DTS, units))
	}
	client.Close()

	assert.Equal(t, pictures(t, file), pictures(t, origin.await("/dvr/s", "/2.ts\n#EXT-X-ENDLIST").URL.String()))
	assert.Contains(t, origin.get("/hls/s.m3u8").Body, `CODECS="hvc1.1.6.L30.90"`)
	assert.Equal(t, []string{"hvc1"}, probe(t, origin.url+"/clip/s.mp4?duration=2", "stream=codec_tag_string"))
}

func TestOtherVideoIsRefusedByName(t *testing.T) {
	t.Parallel()
	origin := startOrigin(t)
	encoder := publish(t, clip{seconds: 20, options: "-c:v flv"}.file(t), origin.rtmp+"s", "-re")
	encoder.exitCode()
	assert.Contains(t, encoder.log.String(), "codec Sorenson H.263")
	origin.log.Await(t, "codec Sorenson H.263")
}
