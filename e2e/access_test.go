package e2e

import (
	"fmt"
	"net/http"
	"os/exec"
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

func TestOnlyATokenOpensItsStream(t *testing.T) {
	t.Parallel()
	log := save(t, "access.log", "")
	origin := startOrigin(t, "--sign-key", "the next", "--sign-key", signKey, "--encrypt", "--p2p", "--access-log", log)
	edge := startNode(t, "edge", "--cache", t.TempDir(), "--parent", origin.url, "--sign-key-file", save(t, "keys", signKey+"\nthe next\n"), "--admin", "127.0.0.1:0")
	for _, name := range []string{"s", "other"} {
		publish(t, clip{seconds: 10}.file(t), origin.rtmp+name, "").succeeds()
	}
	signed := sign(t, "s")
	playlist := edge.await(signed+"/dvr/s", "/4.ts")
	assert.Len(t, pictures(t, edge.url+signed+"/hls/s.m3u8?vod"), 100)
	segment := strings.TrimPrefix(playlist.URIs()[0], edge.url+signed)

	wrong := []string{"", sign(t, "other"), "/t/" + token.Mint(signKey, "s", time.Now()), "/t/" + token.Mint("a guess", "s", time.Now().Add(time.Hour)), "/t/x"}
	for _, n := range []*node{origin, edge} {
		for _, path := range []string{
			"/hls/s.m3u8", "/dvr/s?live", segment, segment + ".sha256", strings.Replace(segment, ".ts", ".key", 1), "/clip/s.mp4?duration=2",
			"/watch/s", "/p2p/s", "/api/streams/s", "/api/steering/s?recordings=a&renditions=b",
		} {
			require.Equal(t, 200, n.get(signed+path).Status, path)
			for _, prefix := range wrong {
				assert.Equal(t, 403, n.get(prefix+path).Status, prefix+path)
				assert.Equal(t, 403, testkit.Get(n.url+prefix+path, "Range", "bytes=0-").Status, prefix+path)
			}
		}
		for _, path := range []string{"/api/streams", "/api/pops", "/link/streams", "/link/status", "/link" + segment, signed + "/link" + segment, "/dvr/unknown"} {
			assert.Equal(t, 403, n.get(path).Status, path)
		}
		assert.NotEqual(t, 200, n.get(sign(t, "other")+"/seg/other/.."+strings.TrimPrefix(segment, "/seg")).Status)
		assert.Equal(t, 403, testkit.Do(http.MethodPost, n.url+"/p2p/s").Status)
		for _, path := range []string{"/", "/wall", signed + "/", signed + "/api/streams"} {
			assert.NotContains(t, n.await(path, "").Body, "other", path)
		}
	}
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
	publish(t, clip{seconds: 360, options: "-bf 2"}.file(t), origin.rtmp+"live", "-re")
	edges := map[string]*node{}
	for _, name := range []string{"a", "b"} {
		edges[name] = startMember(t, name, origin, "--sign-key", signKey)
	}
	signed := sign(t, "live")
	origin.await(signed+"/dvr/live", "/3.ts")

	steering := regexp.MustCompile(`/api/steering[^"]+`).FindString(origin.get(signed + "/hls/live.m3u8").Body)
	origin.fetch(regexp.MustCompile(`http://[^"]+`).FindString(strings.ReplaceAll(origin.await(signed+steering, "b.r1").Body, `\u0026`, "&")))

	chunks := save(t, "chunks", "")
	proxy := startNode(t, "abrproxy", "--listen", "127.0.0.1:0", "--upstream", edges["a"].url, "--log", chunks, "--access-log", chunks)
	assert.Len(t, pictures(t, proxy.url+signed+"/hls/live.m3u8?duration=4"), 40)
	proxy.stop()
	assert.Contains(t, read(t, chunks), " /t/-/seg/live/")
	assert.NotRegexp(t, `live\.\d+\.|_abr/\w`, read(t, chunks))

	report := save(t, "report", "")
	start(t, exec.Command(binary(), "loadtest", edges["b"].url+signed+"/hls/live.m3u8", "--viewers", "2", "--for", "3s", "--max-buffering", "1", "--json", report)).succeeds()
	assert.NotContains(t, read(t, report), signed)

	p := openPage(t, origin.url+signed+"/watch/live")
	p.until("video.currentTime > 0 && /^[ab]$/.test(reeltree.stats().pop)")
	used := p.stat("pop").(string)
	edges[used].kill()
	p.until("reeltree.stats().pop !== %q", used)
	p.plays()

	p.call("goto", fmt.Sprintf("%s/wall?token=%s", origin.url, token.Mint(signKey, "live", time.Now().Add(8*time.Second))))
	p.until("frames[0].document.body?.innerText.includes('this link has expired')")
}
