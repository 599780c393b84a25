package e2e

import (
	"bufio"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"net/http"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/internal/testkit"
)

const (
	proxyIP    = "127.0.0.2"
	strangerIP = "127.0.0.3"
)

// call is one connection to a node's plain or TLS port.
type call struct {
	t *testing.T
	net.Conn
	in *bufio.Reader
}

// dialFrom connects from a loopback address, and sends a preamble before any handshake.
func dialFrom(t *testing.T, from, url, preamble string) call {
	scheme, address, _ := strings.Cut(url, "://")
	dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(from)}}
	c, err := dialer.Dial("tcp", address)
	require.NoError(t, err)
	t.Cleanup(func() { _ = c.Close() })
	require.NoError(t, c.SetDeadline(time.Now().Add(testkit.Patience)))
	_, err = io.WriteString(c, preamble)
	require.NoError(t, err)
	if scheme == "https" {
		c = tls.Client(c, &tls.Config{InsecureSkipVerify: true})
	}
	return call{t: t, Conn: c, in: bufio.NewReader(c)}
}

// get returns the status of the answer, or 0 if none came.
func (c call) get(path, header string) int {
	fmt.Fprintf(c, "GET %s HTTP/1.1\r\nHost: a\r\n%s\r\n", path, header)
	response, err := http.ReadResponse(c.in, nil)
	if err != nil {
		return 0
	}
	defer response.Body.Close()
	_, err = io.Copy(io.Discard, response.Body)
	require.NoError(c.t, err)
	return response.StatusCode
}

func TestBothPortsBehindAProxyAndWhenFull(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	testkit.WriteRecording(t, dir, "s", 10)
	cert, key := certify(t, t.TempDir(), "origin")
	accessLog := filepath.Join(t.TempDir(), "access.log")
	origin := startOrigin(t, "--data", dir, "--https", "127.0.0.1:0", "--tls-cert", cert, "--tls-key", key,
		"--max-connections", "20", "--access-log", accessLog,
		"--trusted-proxy", "192.0.2.200", "--trusted-proxy", proxyIP+"/32")
	urls := []string{origin.url, origin.find(`https=(\S+)`)}

	lines := askThroughProxies(t, urls)
	dialFrom(t, proxyIP, origin.url, "PROXY TCP4 nobody\r\n")
	origin.log.Await(t, "bad PROXY header")
	checkRoomIsKept(t, urls, cert)

	origin.stop()
	logged := read(t, accessLog)
	for _, line := range lines {
		assert.Regexp(t, line, logged)
	}
	assert.NotContains(t, logged+origin.log.String(), "private", "the session id")
}

// askThroughProxies returns a pattern for each line that the access log must then have.
func askThroughProxies(t *testing.T, urls []string) (lines []string) {
	const (
		version1  = "PROXY TCP4 192.0.2.1 127.0.0.1 7 80\r\n"
		version2  = "\r\n\r\n\x00\r\nQUIT\n\x21\x11\x00\x0c\xc0\x00\x02\x02\x7f\x00\x00\x01\x00\x07\x00\x50"
		chained   = "PROXY TCP4 192.0.2.200 127.0.0.1 7 80\r\n"
		forwarded = "X-Forwarded-For: 198.51.100.1, 192.0.2.3\r\nCMCD-Session: sid=\"private\"\r\n"
	)
	window := 0
	for _, url := range urls {
		for _, c := range []struct{ from, preamble, client string }{
			{from: proxyIP, preamble: version1, client: "192.0.2.1:7"},
			{from: proxyIP, preamble: version2, client: "192.0.2.2:7"},
			{from: proxyIP, preamble: chained, client: "192.0.2.3:0"},
			{from: proxyIP, client: "192.0.2.3:0"},
			{from: strangerIP, client: strangerIP + `:\d+`},
		} {
			conn := dialFrom(t, c.from, url, c.preamble)
			for _, route := range []string{"/dvr/s", "/hls/s.m3u8", "/dvr/s"} { // the fast path lends it in between
				window++
				status := conn.get(fmt.Sprintf("%s?window=%d&CMCD=sid%%3D%%22private%%22", route, window), forwarded)
				require.Equal(t, http.StatusOK, status)
				lines = append(lines, fmt.Sprintf(`"remote":"%s".*"window=%d"`, c.client, window))
			}
			_ = conn.Close()
		}
		status := dialFrom(t, strangerIP, url, version1).get("/dvr/s", "")
		assert.NotEqual(t, http.StatusOK, status, "a stranger's PROXY header")
	}
	return lines
}

// checkRoomIsKept fills a node with viewers, and has children and health checks come after them.
func checkRoomIsKept(t *testing.T, urls []string, cert string) {
	// fill takes any places that have become free, until a viewer is refused.
	fill := func(url string) {
		testkit.Eventually(t, "it is full", func() bool {
			status := dialFrom(t, "127.0.0.1", url, "").get("/dvr/s", "")
			require.Contains(t, []int{http.StatusOK, http.StatusServiceUnavailable}, status)
			return status == http.StatusServiceUnavailable
		})
	}
	for _, url := range urls {
		fill(url)
		status := dialFrom(t, "127.0.0.1", url, "").get("/healthz", "")
		assert.Equal(t, http.StatusOK, status)
		edge := startNode(t, "edge", "--cache", t.TempDir(), "--parent", url, "--tls-ca", cert)
		edge.await("/dvr/s", "/9.ts")
	}
}
