package e2e

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"reeltree/internal/testkit"
)

// firstSeen polls a live playlist every 2 ms until stop is closed, and notes when each segment was first its newest.
func firstSeen(url string, stop <-chan struct{}) map[string]time.Time {
	seen := map[string]time.Time{}
	for {
		body := strings.TrimSpace(testkit.Get(url).Body)
		if newest := body[strings.LastIndex(body, "/")+1:]; seen[newest].IsZero() {
			seen[newest] = time.Now()
		}
		select {
		case <-stop:
			return seen
		case <-time.After(2 * time.Millisecond):
		}
	}
}

// BenchmarkThreeHops measures how long after the origin a new 2 s segment is listed three edges down, and three nginx
// caches down. The caches keep the playlist for the second that it allows.
func BenchmarkThreeHops(b *testing.B) {
	origin := startMember(b, "s", nil, "--segment", "2s")
	edge := origin
	upstream := origin.url
	config := "http { access_log off; "
	for i, parent := range []string{"s", "e0", "e1"} {
		edge = startMember(b, fmt.Sprint("e", i), origin, "--neighbour", parent)
		addr := freeAddress(b)
		config += fmt.Sprintf(`proxy_cache_path %s keys_zone=z%d:1m;
			server { listen %s; location / { proxy_pass %s; proxy_cache z%[2]d; proxy_cache_lock on; } }`,
			b.TempDir(), i, addr, upstream)
		upstream = "http://" + addr
	}
	startNginx(b, strings.TrimPrefix(upstream, "http://"), config+"}")
	publish(b, longClip.file(b), origin.rtmp+"live", "-readrate 1.07") // out of step with whole seconds
	edge.await("/dvr/live", ".ts")
	for b.Loop() {
		stop := make(chan struct{})
		var seen [3]map[string]time.Time
		var polls sync.WaitGroup
		for i, url := range []string{origin.url, edge.url, upstream} {
			polls.Go(func() { seen[i] = firstSeen(url+"/dvr/live?live", stop) })
		}
		time.Sleep(40 * time.Second)
		close(stop)
		polls.Wait()
		for i, name := range map[int]string{1: "reeltree", 2: "nginx"} {
			var delays []float64
			for segment, at := range seen[0] {
				if later, ok := seen[i][segment]; ok {
					delays = append(delays, later.Sub(at).Seconds()*1000)
				}
			}
			slices.Sort(delays)
			b.ReportMetric(delays[len(delays)/2], "ms-median/"+name)
			b.ReportMetric(delays[len(delays)-1], "ms-worst/"+name)
		}
	}
	b.ReportMetric(0, "ns/op")
}

// BenchmarkHealing takes n4's parent away three times over, and reports the longest that it took to have another.
func BenchmarkHealing(b *testing.B) {
	signals := map[string]syscall.Signal{"kill": syscall.SIGKILL, "freeze": syscall.SIGSTOP, "stop": syscall.SIGTERM}
	for name, signal := range signals {
		b.Run(name, func(b *testing.B) {
			var worst float64
			for b.Loop() {
				nodes, v := diamond(b)
				for _, loss := range losses {
					began := time.Now()
					nodes[loss.lost].signal(signal)
					nodes["n4"].awaitParent(loss.nextParent)
					worst = max(worst, milliseconds(began))
					v.goesOn()
				}
			}
			b.ReportMetric(worst, "ms-worst")
			b.ReportMetric(0, "ns/op")
		})
	}
}

// BenchmarkNews times what a cluster has to tell its far end: a new stream, and the death of one of two origins.
func BenchmarkNews(b *testing.B) {
	var listed, survivor float64
	for b.Loop() {
		first := startMember(b, "s1", nil)
		second := startMember(b, "s2", first)
		startMember(b, "e0", first, "--neighbour", "s1", "--neighbour", "s2")
		startMember(b, "e1", first, "--neighbour", "e0")
		edge := startMember(b, "e2", first, "--neighbour", "e1")
		edge.awaitStatus("5 nodes")
		first.goLive()
		began := time.Now()
		edge.await("/api/streams", `"live"`)
		listed = max(listed, milliseconds(began))

		watch(edge).stop()
		second.goLive()
		variants := edge.awaitTwoRecordings()
		began = time.Now()
		first.kill()
		testkit.Eventually(b, "the survivor is", func() bool {
			return slices.Equal(edge.get("/hls/live.m3u8").URIs(), variants[1:])
		})
		survivor = max(survivor, milliseconds(began))
	}
	b.ReportMetric(listed, "ms-worst/new-stream")
	b.ReportMetric(survivor, "ms-worst/survivor")
	b.ReportMetric(0, "ns/op")
}
