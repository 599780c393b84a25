package e2e

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/textproto"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestFileChannels(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	content := func(c clip) []byte {
		data, err := os.ReadFile(c.file(t))
		require.NoError(t, err)
		return data
	}
	put := func(name string, data []byte) {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), data, 0o600))
	}
	copied := clip{seconds: 4, options: "-bf 2", suffix: ".mp4"}
	put("My Vídeo 1.MP4", content(copied))
	const oldCodecs = "-c:v mjpeg -pix_fmt yuvj444p -c:a pcm_s16le"
	put("old.avi", content(clip{seconds: 3, size: "161x91", options: oldCodecs, suffix: ".avi"}))
	put("broken.mp4", []byte("not a video"))
	origin := startOrigin(t, "--media", dir, "--reconnect", "0")

	origin.await("/dvr/my-video-1", "/3.ts")
	twice := slices.Repeat(copied.pictures(t), 2)
	assert.Equal(t, twice, pictures(t, origin.url+"/dvr/my-video-1?duration=8"), "copied, and looped")
	origin.await("/dvr/old?start=7", ".ts")
	assert.Equal(t, []string{"h264", "aac"}, probe(t, origin.url+"/dvr/old?duration=7", "stream=codec_name"))
	assert.Zero(t, discontinuities(origin.get("/dvr/old")))
	pictures(t, origin.url+"/dvr/old?duration=7")
	assert.Contains(t, refused(t, origin.rtmp+"old"), "comes from a file")

	put("added.mkv", content(clip{seconds: 4, options: "-an", suffix: ".mkv"}))
	put("old.avi", content(clip{seconds: 4, size: "320x180", suffix: ".ts"}))
	origin.await("/dvr/added", ".ts")
	origin.await("/hls/old.m3u8", "RESOLUTION=320x180")
	require.NoError(t, os.Remove(filepath.Join(dir, "added.mkv")))
	origin.await("/dvr/added", "#EXT-X-ENDLIST")

	unbroken := origin.get("/dvr/my-video-1")
	assert.Zero(t, discontinuities(unbroken))
	assert.Equal(t, []float64{2}, slices.Compact(durationsOf(t, unbroken)))
	assert.Equal(t, 1, strings.Count(origin.log.String(), "cannot play the file"))
	children := origin.children()
	origin.stop()
	awaitGone(t, children)
}

func TestPulledSources(t *testing.T) {
	t.Parallel()
	file := longClip.file(t)
	live := func(output string) *exec.Cmd {
		return exec.Command("ffmpeg", strings.Fields("-nostdin -v error -readrate 2 -i "+file+" -c copy "+output)...)
	}
	other := startOrigin(t, "--reconnect", "0")
	_, nginx := startNginxRTMP(t, t.TempDir(), "")
	udp, err := net.ListenPacket("udp", "127.0.0.1:0")
	require.NoError(t, err)
	srt := "srt://" + udp.LocalAddr().String()
	require.NoError(t, udp.Close())

	// None of them is there at first.
	camera := serveRTSP(t, live("-c:a ac3 -ar 32000 -f mpegts -"))
	origin := startOrigin(t, "--reconnect", "0",
		"--pull", "hls="+other.url+"/hls/s.m3u8?window=9&token=SECRET",
		"--pull", "rtmp="+nginx+"SECRET",
		"--pull", "srt="+srt+"?passphrase=SECRET-SECRET",
		"--pull", "rtsp=rtsp://user:SECRET@"+camera+"/camera")
	origin.log.Await(t, `trying again" stream=hls`)
	encoder := start(t, live("-f flv "+other.rtmp+"s"))
	start(t, live("-f flv "+nginx+"SECRET"))
	sender := start(t, live("-f mpegts "+srt+"?mode=listener&passphrase=SECRET-SECRET"))

	source := strings.Join(longClip.pictures(t), " ")
	for _, name := range []string{"hls", "rtmp", "srt", "rtsp"} {
		origin.await("/dvr/"+name, "/2.ts")
		recorded := pictures(t, origin.url+"/dvr/"+name+"?start=2&duration=2")
		assert.Contains(t, source, strings.Join(recorded, " "), name)
		assert.Contains(t, origin.get("/hls/"+name+".m3u8").Body, "mp4a.40.2", name)
	}
	assert.Equal(t, http.StatusOK, origin.get("/dvr/srt").Status)
	assert.Contains(t, refused(t, origin.rtmp+"srt"), "is pulled from another server")

	sender.kill()
	start(t, live("-f mpegts "+srt+"?mode=listener&passphrase=SECRET-SECRET"))
	encoder.kill()
	ended := origin.await("/dvr/hls", "#EXT-X-ENDLIST")
	origin.await("/dvr/srt", "#EXT-X-DISCONTINUITY\n")
	assert.Equal(t, ended.Body, origin.get("/dvr/hls").Body, "a playlist that has ended is not recorded again")
	start(t, live("-f flv "+other.rtmp+"s"))
	origin.await("/dvr/hls", "#EXT-X-DISCONTINUITY\n")
	assert.NotContains(t, origin.log.String(), "SECRET")
}

// serveRTSP is the least of a camera: it gives each client the MPEG-TS that a copy of source writes, as RTP over TCP.
func serveRTSP(t *testing.T, source *exec.Cmd) string {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { _ = l.Close() })
	go func() {
		for {
			c, err := l.Accept()
			if err != nil {
				return
			}
			go func() {
				defer c.Close()
				if answerRTSP(c) {
					sendRTP(c, exec.CommandContext(t.Context(), source.Path, source.Args[1:]...))
				}
			}()
		}
	}()
	return l.Addr().String()
}

func answerRTSP(c net.Conn) (playing bool) {
	const sdp = "v=0\r\no=- 0 0 IN IP4 127.0.0.1\r\ns=camera\r\nt=0 0\r\nm=video 0 RTP/AVP 33\r\na=control:0\r\n"
	for in := textproto.NewReader(bufio.NewReader(c)); !playing; {
		request, _ := in.ReadLine()
		header, err := in.ReadMIMEHeader()
		if err != nil {
			return false
		}
		body := ""
		if strings.HasPrefix(request, "DESCRIBE") {
			body = sdp
		}
		fmt.Fprintf(c, "RTSP/1.0 200 OK\r\nCSeq: %s\r\nSession: 1\r\n"+
			"Transport: RTP/AVP/TCP;unicast;interleaved=0-1\r\n"+
			"Content-Length: %d\r\n\r\n%s", header.Get("CSeq"), len(body), body)
		playing = strings.HasPrefix(request, "PLAY")
	}
	return true
}

func sendRTP(c net.Conn, source *exec.Cmd) {
	ts, err := source.StdoutPipe()
	if err != nil || source.Start() != nil {
		return
	}
	const size = 12 + 7*188
	packet := make([]byte, 4+size)
	for n := 0; err == nil; n++ {
		copy(packet, []byte{'$', 0, size >> 8, size & 0xff, 0x80, 33, byte(n >> 8), byte(n)})
		if _, err = io.ReadFull(ts, packet[16:]); err == nil {
			_, err = c.Write(packet)
		}
	}
	_ = source.Process.Kill()
	_ = source.Wait()
}
