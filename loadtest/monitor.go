package loadtest

import (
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
	collector *report.Collector
	viewers   []viewer.Viewer
	server    []int // its processes, if it is on this machine
	seconds   int64 // for each sample
	out       io.Writer
	terminal  bool

	began, at    time.Time // of the run, and of the current sample
	own, theirs  procstat.Usage
	lastProgress time.Time
}

func newMonitor(c *report.Collector, viewers []viewer.Viewer, targets []*url.URL, out io.Writer) *monitor {
	m := &monitor{collector: c, viewers: viewers, seconds: 1, out: out}
	if f, ok := out.(*os.File); ok {
		info, err := f.Stat()
		m.terminal = err == nil && info.Mode()&os.ModeCharDevice != 0
	}
	for _, u := range targets {
		if port := map[string]string{"http": "80", "https": "443"}[u.Scheme]; isLocal(u.Hostname()) {
			if u.Port() != "" {
				port = u.Port()
			}
			m.server = append(m.server, procstat.Listening(port)...)
		}
	}
	m.server = slices.Compact(slices.Sorted(slices.Values(m.server)))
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
	m.at, m.own, m.theirs = m.began, procstat.Of(os.Getpid()), procstat.Of(m.server...)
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
		begun, buffering := 0, 0
		for i := range m.viewers {
			if isBegun, isBuffering := m.viewers[i].State(now); isBuffering {
				begun, buffering = begun+1, buffering+1
			} else if isBegun {
				begun++
			}
		}
		m.collector.Headcount(begun, buffering)
		// Samples end on the wall clock's seconds, so that those of several testers line up.
		if now.Unix()/m.seconds != m.at.Unix()/m.seconds {
			m.sample(now)
		}
	}
}

func (m *monitor) sample(now time.Time) {
	own, theirs, elapsed := procstat.Of(os.Getpid()), procstat.Of(m.server...), now.Sub(m.at).Seconds()
	s, stalls, errors := m.collector.Cut(func(s *report.Sample) {
		s.At, s.Seconds = m.at.Unix()-m.at.Unix()%m.seconds, m.seconds
		s.TesterCores = (own.CPU - m.own.CPU).Seconds() / elapsed
		s.ServerCores, s.ServerBytes = max(0, theirs.CPU-m.theirs.CPU).Seconds()/elapsed, theirs.Memory
	})
	m.at, m.own, m.theirs = now, own, theirs
	if int64(now.Sub(m.began).Seconds()) > samplesPerStep*m.seconds && now.Unix()/m.seconds%2 == 0 {
		m.seconds *= 2
	}
	line := fmt.Sprintf("%3.0f s  %d viewers  %d buffering  %d stalls  %d errors  %.1f Mbit/s",
		now.Sub(m.began).Seconds(), s.Viewers, s.Buffering, stalls, errors, float64(s.Bytes)*8/1e6/elapsed)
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
