package e2e

import (
	"fmt"
	"testing"
	"time"
)

// BenchmarkFirstSegment times a live publisher from its launch until its first 2 s segment has come through an edge.
func BenchmarkFirstSegment(b *testing.B) {
	for name, options := range map[string]string{"both": "", "video": "-an", "audio": "-vn"} {
		b.Run(name, func(b *testing.B) {
			origin := startOrigin(b)
			edge := startEdge(b, origin)
			file := clip{seconds: 6, size: "1280x720", rate: "30", options: "-bf 2 -ar 48000 " + options}.file(b)
			var total time.Duration
			for i := 0; b.Loop(); i++ {
				began := time.Now()
				encoder := publish(b, file, fmt.Sprint(origin.rtmp, "s", i), "-re")
				edge.fetch(edge.await(fmt.Sprint("/dvr/s", i), ".ts").URIs()[0])
				total += time.Since(began)
				encoder.kill()
			}
			b.ReportMetric(total.Seconds()/float64(b.N), "s")
			b.ReportMetric(0, "ns/op")
		})
	}
}
