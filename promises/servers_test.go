package promises

import (
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"reeltree/internal/testkit"
)

const (
	anyPort = "127.0.0.1:0"
	signKey = "a key for tokens"
)

// server is one role, running.
type server struct {
	role  string
	url   string // empty for dnslb
	admin string
	token string // for the stream "s", if viewers need one
}

// TestServers asks each role, from outside, which routes it answers and which metrics it gives.
func TestServers(t *testing.T) {
	clip := filepath.Join(t.TempDir(), "clip.flv")
	const encoding = "-pix_fmt yuv420p -c:v libx264 -preset ultrafast -g 10"
	testkit.FFmpeg(t, "-f lavfi -i testsrc=s=160x90:r=10:d=10 "+encoding, clip)
	origin, edge := startTree(t, clip)
	signedOrigin, signedEdge := startTree(t, clip, "--sign-key", signKey)
	// A parent comes after its children, since the last requests end its streams.
	servers := []server{startProxy(t, edge), edge, origin, signedEdge, signedOrigin, startNDVR(t, clip), startDNS(t)}

	t.Run("metrics", func(t *testing.T) { hold(t, "metrics.txt", metricsOf(t, servers)) })
	t.Run("routes", func(t *testing.T) { hold(t, "routes.txt", routesOf(t, servers)) })
}

// startServer starts a role with an admin port, and returns it with its log.
func startServer(t *testing.T, role string, flags ...string) (server, *testkit.Log) {
	args := slices.Concat([]string{role, "--admin", anyPort}, flags)
	if role != "dnslb" {
		args = append(args, "--access-log", filepath.Join(t.TempDir(), "access.log"))
	}
	log := start(t, program(t, "reeltree", args...))
	s := server{role: role, admin: logged(t, log, "admin")}
	if role != "dnslb" {
		s.url = logged(t, log, "http")
	}
	if slices.Contains(flags, "--sign-key") {
		s.token = strings.TrimSpace(string(output(t, program(t, "reeltree", "sign", "s", "--sign-key", signKey))))
	}
	return s, log
}

// startTree starts an origin and its edge, with the live stream "s" and the recording "long".
func startTree(t *testing.T, clip string, flags ...string) (origin, edge server) {
	data := t.TempDir()
	testkit.WriteRecording(t, data, "long", 1001)
	flags = append(flags, "--http", anyPort, "--p2p")
	originFlags := []string{"--data", data, "--rtmp", anyPort, "--segment", "1s", "--encrypt"}
	origin, log := startServer(t, "origin", slices.Concat(flags, originFlags)...)
	edge, _ = startServer(t, "edge", slices.Concat(flags, []string{"--cache", t.TempDir(), "--parent", origin.url})...)

	args := strings.Fields("-nostdin -v error -readrate 10 -stream_loop -1 -i")
	args = append(args, clip, "-c", "copy", "-f", "flv", logged(t, log, "rtmp")+"/s")
	start(t, exec.Command("ffmpeg", args...))
	edge.awaitSegments(t)
	return origin, edge
}

func startNDVR(t *testing.T, clip string) server {
	dir := t.TempDir()
	testkit.FFmpeg(t, "-i", clip, "-c", "copy", "-hls_time", "1", "-hls_list_size", "0", filepath.Join(dir, "s.m3u8"))
	s, _ := startServer(t, "ndvr", "--http", anyPort, "--dir", dir)
	s.awaitSegments(t)
	return s
}

func startProxy(t *testing.T, upstream server) server {
	s, _ := startServer(t, "abrproxy", "--listen", anyPort, "--upstream", upstream.url)
	return s
}

func startDNS(t *testing.T) server {
	servers := save(t, "servers", "127.0.0.1")
	s, _ := startServer(t, "dnslb", "--listen", anyPort, "--domain", "video.test", "--servers", servers, "--no-checks")
	return s
}

// viewerURL returns what goes before the path of a viewer's request.
func (s server) viewerURL() string {
	if s.token == "" {
		return s.url
	}
	return s.url + "/t/" + s.token
}

// awaitSegments waits until the stream "s" has some segments, and returns their URLs.
func (s server) awaitSegments(t *testing.T) []string {
	var segments []string
	testkit.Eventually(t, s.role+" lists three segments", func() bool {
		segments = testkit.Get(s.viewerURL() + "/dvr/s").URIs()
		return len(segments) >= 3
	})
	return segments
}
