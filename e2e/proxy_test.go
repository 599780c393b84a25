package e2e

import (
	"fmt"
	"net"
	"net/http"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/internal/testkit"
)

// shape limits what a host sends.
func (n network) shape(host, kbits int) {
	n.sh("ip -n h%d link set eth0 gso_max_segs 1", host)
	n.sh("tc -n h%d qdisc replace dev eth0 root tbf rate %dkbit burst 3000 latency 300ms", host, kbits)
}

// awaitChunk waits until a chunk log gets a line that matches.
func awaitChunk(t *testing.T, log, pattern string) {
	t.Helper()
	seen := len(read(t, log))
	wanted := regexp.MustCompile(pattern)
	testkit.Eventually(t, "a chunk matches "+pattern, func() bool { return wanted.MatchString(read(t, log)[seen:]) })
}

func aLadderFollowsTheLinkThroughTheProxy(t *testing.T) {
	film := clip{seconds: 20, size: "320x180", options: "-vf noise=alls=30:allf=t -b:v 1M"}
	film.file(t)
	inNetwork(t, func(n network) {
		origin := startMember(t, "s", nil, "--gossip", bridgeIP+":0", "--http", bridgeIP+":0",
			"--ladder", "180p@500k,90p@100k", "--no-hardware", "--segment", "1s")
		n.member(1, "a", origin)
		dns := startDNS(t, "--gossip", bridgeIP+":0", "--join", origin.gossip(), "--cluster-key", clusterKey)
		publish(t, film.file(t), origin.rtmp+"live", "-re -stream_loop 9")
		origin.await("/dvr/live?rendition=90p", "/3.ts")
		dns.awaitOnly("", hostIP(1))

		var logs, urls []string
		for i := range 2 {
			logs = append(logs, save(t, fmt.Sprint("log", i), ""))
			proxy := startNode(t, "abrproxy", "--listen", "127.0.0.1:0",
				"--upstream", "http://"+domain+":8080", "--dns", dns.addr, "--alpha", "0.9", "--log", logs[i])
			urls = append(urls, proxy.url)
		}
		n.shape(1, 4000)
		p := openPage(t, urls[0]+"/watch/live")
		ffmpeg := startFFmpeg(t, "-xerror -i "+urls[1]+"/hls/live.m3u8 -f null -")
		for _, phase := range []struct{ kbits, height int }{{4000, 180}, {700, 90}, {4000, 180}} {
			n.shape(1, phase.kbits)
			for _, log := range logs {
				awaitChunk(t, log, fmt.Sprintf(`%s /seg/live/\w+/%dp/\d+\.ts\n`, hostIP(1), phase.height))
			}
			p.until("video.videoHeight === %d", phase.height)
		}
		p.plays()
		assert.Nil(t, p.call("evaluate", "video.error"))
		assert.EqualValues(t, 0, p.call("evaluate", "video.getVideoPlaybackQuality().corruptedVideoFrames"))
		assert.EqualValues(t, 2, p.call("evaluate", "quality.options.length"))
		assert.True(t, ffmpeg.running())
		assert.Empty(t, ffmpeg.log.String())
	})
}

// serveHDS serves a video in Adobe's HTTP Dynamic Streaming, with fragments that are as large as their names say.
func serveHDS(t *testing.T, addr string) {
	listener, err := net.Listen("tcp", addr)
	require.NoError(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	handler := func(w http.ResponseWriter, r *http.Request) {
		assert.Contains(t, r.RemoteAddr, "1.0.0.1:")
		kbits, _ := strconv.Atoi(regexp.MustCompile(`\d*`).FindString(filepath.Base(r.URL.Path)))
		if kbits > 0 {
			_, _ = w.Write(make([]byte, max(kbits*60, 20_000)))
		}
		if r.URL.Path == "/vod/bunny.f4m" {
			fmt.Fprint(w, `<manifest><media bitrate="10"/><media bitrate="100"/>`+
				`<media bitrate="500"/><media bitrate="1000"/></manifest>`)
		}
	}
	go http.Serve(listener, http.HandlerFunc(handler)) //nolint:errcheck // it ends with the listener
}

func TestTheCourseworkProxySettles(t *testing.T) {
	t.Parallel()
	inNetwork(t, func(n network) {
		// Both ends are in this namespace, so the link is the loopback interface.
		n.sh("ip addr add 1.0.0.1/32 dev lo; ip addr add 3.0.0.1/32 dev lo; ip link set lo mtu 1500 gso_max_segs 1")
		serveHDS(t, "3.0.0.1:8080")
		dns := startResolver(t, exec.Command(filepath.Join(scratch, "nameserver"),
			"-r", save(t, "dns", ""), "127.0.0.1", "5353", save(t, "servers", "3.0.0.1"), "none"))
		for _, kbits := range []int{900, 2000} {
			want := map[int]string{900: "500", 2000: "1000"}[kbits]
			n.sh(`tc qdisc del dev lo root 2>/dev/null || true; tc qdisc add dev lo root handle 1: htb
				tc class add dev lo parent 1: classid 1:1 htb rate %dkbit quantum 1500
				tc filter add dev lo parent 1: protocol ip u32 match ip src 3.0.0.1/32 flowid 1:1`, kbits)
			log := save(t, "log", "")
			args := []string{log, "0.5", "0", "1.0.0.1", "127.0.0.1", "5353"}
			if kbits == 2000 {
				dns.stop()
				args = append(args, "3.0.0.1")
			}
			proxy := startCommand(t, exec.Command(filepath.Join(scratch, "proxy"), args...), args)
			assert.Empty(t, proxy.fetch(proxy.url+"/vod/bunny.f4m"))
			settled := regexp.MustCompile(`(.* ` + want + ` 3.0.0.1 /vod/` + want + `Seg1-Frag\d+\n){4}$`)
			i := 0
			testkit.Eventually(t, "it settles on "+want, func() bool {
				i++
				proxy.fetch(fmt.Sprint(proxy.url, "/vod/1000Seg1-Frag", i))
				return settled.MatchString(read(t, log))
			})
			assert.Regexp(t, `^[\d.]+ [\d.]+ [\d.]+ [\d.]+ 10 3.0.0.1 /vod/10Seg1-Frag1\n`, read(t, log))
		}
	})
}
