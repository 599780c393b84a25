package e2e

import (
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/internal/testkit"
)

// checkAligned checks that the variants have the same numbers, lengths and first timestamps, each at a keyframe.
func checkAligned(t *testing.T, variants []string, sizes ...string) {
	t.Helper()
	require.Len(t, variants, len(sizes))
	lead := testkit.Get(variants[0])
	leadPackets := firstPackets(t, lead)
	for _, packet := range leadPackets {
		assert.Contains(t, packet, "K")
	}
	for i, variant := range variants {
		assert.Equal(t, []string{sizes[i]}, probe(t, variant, "stream=width,height", "-select_streams", "v"))
	}
	for _, variant := range variants[1:] {
		playlist := testkit.Get(variant)
		assert.Equal(t, durationsOf(t, lead), durationsOf(t, playlist))
		assert.Equal(t, leadPackets, firstPackets(t, playlist))
	}
}

// firstPackets returns the timestamp and flags of each segment's first video packet, by the segment's file name.
func firstPackets(t *testing.T, playlist testkit.Response) map[string]string {
	packets := map[string]string{}
	for _, uri := range playlist.URIs() {
		packets[path.Base(uri)] = probe(t, uri, "packet=pts,flags", "-select_streams", "v")[0]
	}
	return packets
}

func TestLadder(t *testing.T) {
	t.Parallel()
	origin := startOrigin(t, "--ladder", "720p,180p,90p", "--reconnect", "0")
	edge := startEdge(t, origin)
	file := clip{seconds: 20, size: "320x180", rate: "30000/1001", options: "-bf 2 -force_key_frames 0 -g 170"}.file(t)
	publish(t, file, origin.rtmp+"s", "").succeeds()
	edge.await("/dvr/s?rendition=90p", "#EXT-X-ENDLIST")
	master := edge.get("/dvr/s?start=4.5&duration=4")
	assert.Regexp(t, `CODECS="avc1\.6400(0|1)\w,mp4a.40.2",RESOLUTION=320x180`, master.Body)
	checkAligned(t, master.URIs(), "320,180", "160,90")
	assert.Equal(t, len(pictures(t, file)), len(pictures(t, edge.url+"/dvr/s?rendition=90p")))
	assert.Equal(t, []string{"320,180"}, probe(t, edge.url+"/clip/s.mp4?duration=2", "stream=width,height"))
	assert.NotContains(t, origin.log.String(), "level=WARN")

	p := openPage(t, edge.url+"/watch/s?broadcast=latest")
	p.plays()
	for label, height := range map[string]int{"90p": 90, "180p": 180} {
		p.call("select", "#quality", label)
		p.call("evaluate", "video.currentTime = 0; video.play(); 0")
		p.until("video.videoHeight === %d", height)
	}
}

// withFFmpeg starts an origin whose ffmpeg is a shell script, in which $real is the real one.
func withFFmpeg(t *testing.T, script string, flags ...string) *node {
	ffmpeg, err := exec.LookPath("ffmpeg")
	require.NoError(t, err)
	dir := t.TempDir()
	// Another process writes the script: if we held it open while a parallel test forked, it could not be run.
	content := "#!/bin/bash\nreal=" + ffmpeg + "\n" + script
	testkit.Run(t, "sh", "-c", `printf %s "$1" > "$0" && chmod +x "$0"`, filepath.Join(dir, "ffmpeg"), content)
	args := append([]string{"origin", "--data", t.TempDir()}, flags...)
	cmd := exec.Command(binary(), args...)
	cmd.Env = append(os.Environ(), "PATH="+dir+":"+os.Getenv("PATH"))
	return startCommand(t, cmd, args)
}

func TestAHardwareEncoderIsUsedWhileItWorks(t *testing.T) {
	t.Parallel()
	// This card passes its trial, and then has no room for a stream.
	origin := withFFmpeg(t, `[[ "$*" == *pipe:0*h264_nvenc* ]] && { echo "out of sessions" >&2; exit 1; }
		exec $real ${@/h264_nvenc/libx264}`, "--ladder", "90p")
	assert.Contains(t, origin.log.String(), "encoder=h264_nvenc")
	publish(t, clip{seconds: 20}.file(t), origin.rtmp+"s", "-readrate 4")
	origin.await("/dvr/s", ".ts")
	assert.Contains(t, origin.log.String(), "goes on in software")
	assert.Contains(t, origin.log.String(), "out of sessions")
}

func TestATranscoderThatCannotKeepUp(t *testing.T) {
	t.Parallel()
	origin := withFFmpeg(t, `exec $real ${@/scale=/realtime=speed=0.3,scale=}`, "--ladder", "90p", "--no-hardware")
	encoder := publish(t, paddedClip.file(t), origin.rtmp+"s", "-readrate 8")
	origin.await("/dvr/s", "#EXT-X-DISCONTINUITY\n")
	assert.Regexp(t, "cannot keep up|no progress", origin.log.String())
	assert.True(t, encoder.running())
}

func TestAnEncodersOwnRenditions(t *testing.T) {
	t.Parallel()
	origin := startOrigin(t, "--variant-suffix", "_hi,_lo")
	edge := startEdge(t, origin)
	high := clip{seconds: 20, size: "320x180"}.file(t)
	low := clip{seconds: 20}.file(t)
	publishRenditions(t, high, low, origin.rtmp+"s", "-re")
	edge.await("/dvr/s?rendition=hi", "/2.ts")
	edge.await("/dvr/s?rendition=lo", "/2.ts")
	checkAligned(t, edge.get("/hls/s.m3u8?start=2&duration=4").URIs(), "320,180", "160,90")
	assert.Equal(t, 1, strings.Count(edge.get("/api/streams").Body, `"name"`))
}

func TestEncryption(t *testing.T) {
	t.Parallel()
	origin := startOrigin(t, "--encrypt", "--encrypt-rotate", "3", "--reconnect", "0")
	edge := startEdge(t, startEdge(t, origin))
	file := clip{seconds: 20}.file(t)
	playlist := origin.record(file)
	assert.Equal(t, 4, strings.Count(playlist.Body, "#EXT-X-KEY:METHOD=AES-128"))
	assert.NotContains(t, origin.fetch(playlist.URIs()[0]), "x264", "the encoder names itself in its first picture")
	source := pictures(t, file)
	assert.Equal(t, source[80:160], pictures(t, edge.url+"/dvr/s?start=8&duration=8"))
	checkClip(t, edge, "/clip/s.mp4?start=9&duration=6", source[90:150])

	page := filepath.Join(origin.args[2], "streams/s/main/000000/index.m3u8")
	duration := probe(t, page, "format=duration", "-allowed_extensions", "ALL")[0]
	assert.Equal(t, "20.000000", duration, "the folder is plain HLS")
}
