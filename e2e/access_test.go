package e2e

import (
	"net/http"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/internal/security/token"
	"reeltree/internal/testkit"
)

const signKey = "SECRET,of the site"

// sign returns the signed path for a stream.
func sign(t testing.TB, stream string) string {
	return "/t/" + strings.TrimSuffix(testkit.Run(t, binary(), "sign", stream, "--sign-key", signKey), "\n")
}

// checkOnlyItsTokenOpens checks that a node gives all of the stream "s" under its signed path, and under no other.
func checkOnlyItsTokenOpens(t *testing.T, n *node, signed, segment string) {
	signedForOther := sign(t, "other")
	expired := "/t/" + token.Mint(signKey, "s", time.Now())
	wrongKey := "/t/" + token.Mint("a guess", "s", time.Now().Add(time.Hour))
	for _, path := range []string{
		"/hls/s.m3u8", "/dvr/s?live", "/clip/s.mp4?duration=2",
		segment, segment + ".sha256", strings.Replace(segment, ".ts", ".key", 1),
		"/watch/s", "/p2p/s", "/api/streams/s", "/api/steering/s?recordings=a&renditions=b",
	} {
		require.Equal(t, 200, n.get(signed+path).Status, path)
		for _, prefix := range []string{"", signedForOther, expired, wrongKey, "/t/x"} {
			assert.Equal(t, 403, n.get(prefix+path).Status, prefix+path)
			assert.Equal(t, 403, testkit.Get(n.url+prefix+path, "Range", "bytes=0-").Status, prefix+path)
		}
	}
	for _, path := range []string{
		"/api/streams", "/api/pops", "/dvr/unknown",
		"/link/streams", "/link/status", "/link" + segment, signed + "/link" + segment,
	} {
		assert.Equal(t, 403, n.get(path).Status, path)
	}
	assert.NotEqual(t, 200, n.get(signedForOther+"/seg/other/.."+strings.TrimPrefix(segment, "/seg")).Status)
	assert.Equal(t, 403, testkit.Do(http.MethodPost, n.url+"/p2p/s").Status)
	for _, path := range []string{"/", "/wall", signed + "/", signed + "/api/streams"} {
		assert.NotContains(t, n.await(path, "").Body, "other", path)
	}
}

func TestOnlyATokenOpensItsStream(t *testing.T) {
	t.Parallel()
	log := save(t, "access.log", "")
	origin := startOrigin(t, "--sign-key", "the next", "--sign-key", signKey, "--encrypt", "--p2p", "--access-log", log)
	keys := save(t, "keys", signKey+"\nthe next\n")
	edge := startEdge(t, origin, "--sign-key-file", keys, "--admin", "127.0.0.1:0")
	for _, name := range []string{"s", "other"} {
		publish(t, clip{seconds: 10}.file(t), origin.rtmp+name, "").succeeds()
	}
	signed := sign(t, "s")
	playlist := edge.await(signed+"/dvr/s", "/4.ts")
	assert.Len(t, pictures(t, edge.url+signed+"/hls/s.m3u8?vod"), 100)
	segment := strings.TrimPrefix(playlist.URIs()[0], edge.url+signed)

	checkOnlyItsTokenOpens(t, origin, signed, segment)
	checkOnlyItsTokenOpens(t, edge, signed, segment)
	assert.Equal(t, 404, testkit.Get(edge.admin()+segment).Status)

	// The manual's way to mint a token, and a second viewer who costs no fetch.
	recipe := regexp.MustCompile("(?s)```sh\n(claim=.*?)```").FindStringSubmatch(read(t, "../docs/security.md"))[1]
	minted := strings.TrimSpace(testkit.Run(t, "sh", "-c", "KEY='the next' NAME=s; "+recipe))
	edge.fetch(edge.url + "/t/" + minted + segment)
	assert.Contains(t, edge.fetch(edge.admin()+"/metrics"), "reeltree_cache_fetches_total 5\n")

	origin.get(signed + "/dvr/s?window=2&password=SECRET")
	origin.stop()
	assert.Regexp(t, `"path":"/dvr/s","query":"window=2","status":200,"bytes":\d{3}}`, read(t, log))
	assert.NotRegexp(t, "SECRET|"+signed[len(signed)-20:], read(t, log)+origin.log.String()+edge.log.String())
}

func TestEveryWayOfWatchingWorksThroughASignedPath(t *testing.T) {
	t.Parallel()
	origin := startMember(t, "s", nil, "--sign-key", signKey, "--segment", "2s")
	publish(t, longClip.file(t), origin.rtmp+"live", liveWithPast)
	edges := map[string]*node{}
	for _, name := range []string{"a", "b"} {
		edges[name] = startMember(t, name, origin, "--sign-key", signKey)
	}
	signed := sign(t, "live")
	origin.await(signed+"/dvr/live", "/3.ts")

	manifest := origin.await(signed+origin.steeringPath(signed+"/hls/live.m3u8"), "b.r1").Body
	reloadURL := regexp.MustCompile(`http://[^"]+`).FindString(strings.ReplaceAll(manifest, `\u0026`, "&"))
	origin.fetch(reloadURL)

	chunks := save(t, "chunks", "")
	proxy := startNode(t, "abrproxy", "--listen", "127.0.0.1:0", "--upstream", edges["a"].url,
		"--log", chunks, "--access-log", chunks)
	assert.Len(t, pictures(t, proxy.url+signed+"/hls/live.m3u8?duration=4"), 40)
	proxy.stop()
	assert.Contains(t, read(t, chunks), " /t/-/seg/live/")
	assert.NotRegexp(t, `live\.\d+\.|_abr/\w`, read(t, chunks))

	report := save(t, "report", "")
	startReeltree(t, "loadtest", edges["b"].url+signed+"/hls/live.m3u8",
		"--viewers", "2", "--for", "3s", "--max-buffering", "1", "--json", report).succeeds()
	assert.NotContains(t, read(t, report), signed)

	p := openPage(t, origin.url+signed+"/watch/live")
	p.until("video.currentTime > 0 && /^[ab]$/.test(reeltree.stats().pop)")
	used := p.stat("pop").(string)
	edges[used].kill()
	p.until("reeltree.stats().pop !== %q", used)
	p.plays()

	expiring := token.Mint(signKey, "live", time.Now().Add(8*time.Second))
	p.call("goto", origin.url+"/wall?token="+expiring)
	p.until("frames[0].document.body?.innerText.includes('this link has expired')")
}
