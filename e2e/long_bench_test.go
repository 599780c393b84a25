package e2e

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"reeltree/internal/testkit"
)

// kernelFigure reads one figure of a process from Linux's /proc.
func kernelFigure(t testing.TB, pid any, file, name string) float64 {
	text, err := os.ReadFile(fmt.Sprint("/proc/", pid, "/", file))
	require.NoError(t, err)
	figure := regexp.MustCompile(`(?m)^` + name + `:\s*(\d+)`).FindSubmatch(text)[1]
	n, err := strconv.ParseFloat(string(figure), 64)
	require.NoError(t, err)
	return n
}

func (p *process) peakMB() float64 {
	return kernelFigure(p.t, p.Process.Pid, "status", "VmHWM") * 1024 / 1e6
}

func milliseconds(since time.Time) float64 { return float64(time.Since(since)) / 1e6 }

// BenchmarkThirtyDays starts each role on 30 days of recording, and takes its peak memory after cuts from all over.
func BenchmarkThirtyDays(b *testing.B) {
	data := b.TempDir()
	testkit.WriteRecording(b, data, "s", testkit.ThirtyDays)
	dir := b.TempDir()
	save(b, filepath.Join(dir, "s.m3u8"), string(testkit.ForeignPlaylist(0, testkit.ThirtyDays)))
	b.Setenv("REELTREE_RETAIN", "31d")
	for b.Loop() {
		began := time.Now()
		origin := startNode(b, "origin", "--data", data)
		origin.await("/dvr/s?live", ".ts")
		b.ReportMetric(milliseconds(began), "ms/origin-ready")
		edge := startEdge(b, origin)
		began = time.Now()
		edge.fetch(edge.url + "/dvr/s?live")
		b.ReportMetric(milliseconds(began), "ms/edge-first")
		b.ReportMetric(origin.peakMB(), "MB/origin-live")
		b.ReportMetric(edge.peakMB(), "MB/edge-live")

		began = time.Now()
		ndvr := startNode(b, "ndvr", "--dir", dir)
		ndvr.fetch(ndvr.url + "/dvr/s?live")
		b.ReportMetric(milliseconds(began), "ms/ndvr-first")
		for name, n := range map[string]*node{"origin": origin, "edge": edge, "ndvr": ndvr} {
			for range 5000 {
				n.fetch(fmt.Sprint(n.url, "/dvr/s?duration=300&start=", rand.N(2*testkit.ThirtyDays)))
			}
			b.ReportMetric(n.peakMB(), "MB/"+name+"-cuts")
		}
		b.ReportMetric(0, "ns/op")
		edge.stop()
		origin.stop()
		ndvr.stop()
	}
}
