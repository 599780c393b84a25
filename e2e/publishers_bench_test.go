package e2e

import (
	"fmt"
	"testing"
	"time"

	"reeltree/internal/base/procstat"
)

// BenchmarkTwentyPublishers measures a server and its children while they record 20 live streams of 1.5 Mbit/s.
func BenchmarkTwentyPublishers(b *testing.B) {
	const (
		publishers = 20
		warmUp     = 8 * time.Second
		measured   = 20 * time.Second
	)
	file := clip{seconds: 40, size: "1280x720", rate: "30", options: "-preset superfast -ar 48000 -ac 2 -b:a 128k " +
		"-b:v 1372k -minrate 1372k -maxrate 1372k -bufsize 1372k -x264-params nal-hrd=cbr"}.file(b)
	for name, launch := range map[string]func(*testing.B) (*process, string){
		"reeltree": func(b *testing.B) (*process, string) {
			origin := startOrigin(b)
			return origin.process, origin.rtmp
		},
		"nginx-rtmp": func(b *testing.B) (*process, string) {
			return startNginxRTMP(b, b.TempDir(), "hls_playlist_length 1h;")
		},
	} {
		b.Run(name, func(b *testing.B) {
			server, url := launch(b)
			for i := range publishers {
				publish(b, file, fmt.Sprint(url, "s", i), "-re -stream_loop -1")
			}
			time.Sleep(warmUp)
			pids := append(server.children(), server.Process.Pid)
			before := procstat.Of(pids...).CPU
			began := time.Now()
			for b.Loop() {
				time.Sleep(measured)
			}
			used := procstat.Of(pids...).CPU - before
			b.ReportMetric(used.Seconds()/time.Since(began).Seconds(), "cores")
			for _, kind := range []string{"Pss", "Rss"} {
				var kB float64
				for _, pid := range pids {
					kB += kernelFigure(b, pid, "smaps_rollup", kind)
				}
				b.ReportMetric(kB*1024/1e6/publishers, "MB-"+kind+"/stream")
			}
			b.ReportMetric(0, "ns/op")
		})
	}
}
