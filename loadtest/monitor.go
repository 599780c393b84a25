package loadtest

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"net"
	"net/url"
	"os"
	"runtime"
	"slices"
	"strings"
	"time"

	"reeltree/internal/base/procstat"
	"reeltree/loadtest/internal/report"
	"reeltree/loadtest/internal/viewer"
)

const (
	headcountInterval = 200 * time.Millisecond
	// Samples are a second long at first, and twice as long each time that the run has lasted this many of them.
	samplesPerStep = 300

	// The tester is the bottleneck if one wake-up in a hundred is tooLate, or it is this busy for a tenth of the run.
	tooLate = 250 // ms
	tooBusy = 0.9
)

// monitor samples a run, and shows its progress.
type monitor struct {
	collector     *report.Collector
	viewers       []*viewer.Viewer
	serverPIDs    []int // if the server is on this machine
	sampleSeconds int64
	out           io.Writer
	terminal      bool

	began        time.Time
	sampleBegan  time.Time
	testerUsage  procstat.Usage // as the sample began
	serverUsage  procstat.Usage
	lastProgress time.Time
}

func newMonitor(c *report.Collector, viewers []*viewer.Viewer, targets []*url.URL, out io.Writer) *monitor {
	m := &monitor{collector: c, viewers: viewers, sampleSeconds: 1, out: out}
	if f, ok := out.(*os.File); ok {
		info, err := f.Stat()
		m.terminal = err == nil && info.Mode()&os.ModeCharDevice != 0
	}
	for _, u := range targets {
		if isLocal(u.Hostname()) {
			port := cmp.Or(u.Port(), map[string]string{"http": "80", "https": "443"}[u.Scheme])
			m.serverPIDs = append(m.serverPIDs, procstat.Listening(port)...)
		}
	}
	m.serverPIDs = slices.Compact(slices.Sorted(slices.Values(m.serverPIDs)))
	return m
}

func isLocal(host string) bool {
	ip := net.ParseIP(host)
	addresses, _ := net.InterfaceAddrs()
	return host == "localhost" || ip.IsLoopback() || slices.ContainsFunc(addresses, func(a net.Addr) bool {
		network, ok := a.(*net.IPNet)
		return ok && network.IP.Equal(ip)
	})
}

func (m *monitor) watch(ctx context.Context) {
	m.began = time.Now()
	m.sampleBegan = m.began
	m.testerUsage = procstat.Of(os.Getpid())
	m.serverUsage = procstat.Of(m.serverPIDs...)
	ticker := time.NewTicker(headcountInterval)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
		case <-ctx.Done():
			if m.terminal {
				fmt.Fprint(m.out, "\r\x1b[K")
			}
			return
		}
		now := time.Now()
		m.collector.Headcount(m.headcount(now))
		// Samples end on the wall clock's seconds, so that those of several testers line up.
		if now.Unix()/m.sampleSeconds != m.sampleBegan.Unix()/m.sampleSeconds {
			m.sample(now)
		}
	}
}

func (m *monitor) headcount(now time.Time) (begun, buffering int) {
	for _, v := range m.viewers {
		hasBegun, isBuffering := v.State(now)
		if hasBegun {
			begun++
		}
		if isBuffering {
			buffering++
		}
	}
	return begun, buffering
}

// sample ends the current sample, and begins the next.
func (m *monitor) sample(now time.Time) {
	tester := procstat.Of(os.Getpid())
	server := procstat.Of(m.serverPIDs...)
	elapsed := now.Sub(m.sampleBegan).Seconds()
	s, stalls, errors := m.collector.Cut(func(s *report.Sample) {
		s.At = m.sampleBegan.Unix() - m.sampleBegan.Unix()%m.sampleSeconds
		s.Seconds = m.sampleSeconds
		s.TesterCores = (tester.CPU - m.testerUsage.CPU).Seconds() / elapsed
		s.ServerCores = max(0, server.CPU-m.serverUsage.CPU).Seconds() / elapsed
		s.ServerBytes = server.Memory
	})
	m.sampleBegan = now
	m.testerUsage = tester
	m.serverUsage = server

	stepIsOver := int64(now.Sub(m.began).Seconds()) > samplesPerStep*m.sampleSeconds
	linesUp := now.Unix()/m.sampleSeconds%2 == 0 // a sample of twice the length can begin now
	if stepIsOver && linesUp {
		m.sampleSeconds *= 2
	}
	m.showProgress(now, fmt.Sprintf("%3.0f s  %d viewers  %d buffering  %d stalls  %d errors  %.1f Mbit/s",
		now.Sub(m.began).Seconds(), s.Viewers, s.Buffering, stalls, errors, float64(s.Bytes)*8/1e6/elapsed))
}

// showProgress rewrites one line on a terminal. Elsewhere it adds a line every few seconds.
func (m *monitor) showProgress(now time.Time, line string) {
	if m.terminal {
		fmt.Fprint(m.out, "\r"+line+"\x1b[K")
	} else if now.Sub(m.lastProgress) >= 5*time.Second {
		m.lastProgress = now
		fmt.Fprintln(m.out, line)
	}
}

// bottleneck says why the tester may have held its own viewers up, or is empty.
func bottleneck(r *report.Report, late report.Histogram) string {
	for cause := range r.Errors {
		if strings.HasSuffix(cause, viewer.Exhausted) {
			return "it ran out of descriptors or ports; raise ulimit -n, or use more machines"
		}
	}
	busy := 0
	for _, s := range r.Samples {
		if s.TesterCores > tooBusy*float64(runtime.GOMAXPROCS(0)) {
			busy++
		}
	}
	if busy > max(1, len(r.Samples)/10) {
		return "it used all its processors; use more machines"
	}
	if ms := late.Percentile(99); ms > tooLate {
		return fmt.Sprintf("its viewers woke up to %.0f ms late; give it a machine of its own, or more of them", ms)
	}
	return ""
}
