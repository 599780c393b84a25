package e2e

import (
	"bytes"
	"io"
	"math/rand/v2"
	"net"
	"net/url"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// refused publishes, and returns what the encoder was told.
func refused(t *testing.T, url string, options ...string) string {
	t.Helper()
	encoder := publish(t, clip{seconds: 10}.file(t), url, "-re", options...)
	require.NotZero(t, encoder.exitCode())
	return encoder.log.String()
}

func TestKeys(t *testing.T) {
	t.Parallel()
	config := save(t, "c.toml", "publish-key = 'SECRET-all'\n[stream-key]\nown = 'SECRET-own'\n")
	origin := startOrigin(t, "--config", config)
	file := clip{seconds: 4}.file(t)
	for name, fields := range map[string][2]string{
		"on-name": {"live", "on-name?key=SECRET-all"},
		"on-app":  {"live?key=SECRET-all", "on-app"},
		"on-both": {"any/app?key=SECRET-all", "on-both?key=SECRET-all"},
		"own":     {"live", "own?key=SECRET-own"},
	} {
		publish(t, file, origin.rtmp, "", "-rtmp_app", fields[0], "-rtmp_playpath", fields[1]).succeeds()
		origin.await("/dvr/"+name, "/1.ts")
	}
	for _, target := range []string{"s", "s?key=SECRET-wrong", "own?key=SECRET-all", "SECRET-all"} {
		assert.Contains(t, refused(t, origin.rtmp+target), "wrong or missing key")
	}
	refused(t, origin.rtmp, "-rtmp_app", "live", "-rtmp_playpath", "%zz?key=SECRET-all")
	assert.Equal(t, 4, strings.Count(origin.get("/api/streams").Body, `"name"`))
	assert.NotContains(t, origin.log.String(), "SECRET")
}

func TestTakingAStreamOver(t *testing.T) {
	t.Parallel()
	file := clip{seconds: 10}.file(t)
	for name, flags := range map[string][]string{"with the key": {"--publish-key", "k"}, "without keys": nil} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			origin := startOrigin(t, flags...)
			target := origin.rtmp + "s?key=k"
			old := publish(t, file, target, "-re -stream_loop -1")
			origin.await("/dvr/s", "/0.ts")
			if flags == nil {
				assert.Contains(t, refused(t, target), "already being published")
				old.signal(syscall.SIGSTOP)
			}
			next := publish(t, file, target, "-re -stream_loop -1")
			playlist := origin.await("/dvr/s", "#EXT-X-DISCONTINUITY\n")
			assert.NotContains(t, playlist.Body, "#EXT-X-ENDLIST")
			pictures(t, origin.url+"/dvr/s?vod")

			next.signal(syscall.SIGSTOP)
			origin.log.Await(t, "the encoder sent nothing")
		})
	}
}

func TestBadConnectionsCostOnlyThemselves(t *testing.T) {
	t.Parallel()
	origin := startOrigin(t, "--max-streams", "2")
	good := publish(t, clip{seconds: 10}.file(t), origin.rtmp+"good", "-re -stream_loop -1")
	origin.log.Await(t, "publisher connected")
	address, _ := url.Parse(origin.rtmp)
	dial := func() net.Conn {
		c, err := net.Dial("tcp", address.Host)
		require.NoError(t, err)
		t.Cleanup(func() { _ = c.Close() })
		return c
	}
	noise := make([]byte, 100_000)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	handshake := append([]byte{3}, make([]byte, 2*1536)...)
	hugeCommandHeader := []byte{3, 0, 0, 0, 0x7f, 0, 0, 20, 0, 0, 0, 0} // it announces 8 MB
	for _, garbage := range [][]byte{
		noise,
		[]byte("GET / HTTP/1.1\r\n\r\n"),
		slices.Concat(handshake, noise),
		slices.Concat(handshake, hugeCommandHeader, bytes.Repeat([]byte{0xc3}, 100_000)),
	} {
		c := dial()
		_, _ = c.Write(garbage)
		_, _ = io.Copy(io.Discard, c) // it returns once we are hung up on
	}
	origin.log.Await(t, "too many bytes")

	var idle net.Conn
	for range 400 {
		idle = dial()
	}
	for _, name := range []string{"../x", "..", "a b", "-y"} {
		assert.Contains(t, refused(t, origin.rtmp, "-rtmp_app", "live", "-rtmp_playpath", name), "a name is", name)
	}
	publish(t, clip{seconds: 10}.file(t), origin.rtmp+"second", "-re -stream_loop -1")
	origin.await("/dvr/second", ".ts")
	assert.Contains(t, refused(t, origin.rtmp+"third"), "--max-streams")
	_, _ = io.Copy(io.Discard, idle) // the handshake has a time limit
	assert.Less(t, strings.Count(origin.log.String(), "handshake failed"), 50)

	assert.True(t, good.running())
	assert.Zero(t, discontinuities(origin.await("/dvr/good", "/2.ts")))
}
