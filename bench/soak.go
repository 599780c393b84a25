package main

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"time"

	"gonum.org/v1/plot/plotter"

	"reeltree/internal/base/chart"
)

const (
	soakViewers = 1000
	sampleGap   = 5 * time.Second
	// Of the edges, the first is never killed, so that a leak in it would have the whole run to show.
	soakEdges = 4

	// A figure is flat if its median in the last quarter of the run is within this of that in the second.
	flatFactor = 1.15
)

var soakMeasures = []struct {
	name, metric string
	unit, slack  float64 // slack is what is too little to count as growth
}{
	{"Memory, MB", "process_resident_memory_bytes", 1e6, 4},
	{"Goroutines, less connections", "go_goroutines", 1, 10},
	{"Descriptors, less connections", "process_open_fds", 1, 10},
	{"Disk, MB", "", 1e6, 2},
}

// soaked is a node, and what has been measured of it.
type soaked struct {
	server
	admin, dir  string
	args        []string
	connections []float64
	samples     [][]float64 // for each measure
}

func (r *rig) soakNode(name string, args ...string) *soaked {
	n := &soaked{server: server{name: name, addr: freeAddress()}, admin: freeAddress(), dir: filepath.Join(r.dir, name), samples: make([][]float64, len(soakMeasures))}
	n.args = append([]string{"bin/reeltree"}, append(args, n.dir, "--name", name, "--http", n.addr, "--admin", n.admin, "--cluster-key", "soak")...)
	n.cmd = r.start(anyCore, n.args...)
	r.fetch(n.url("/healthz"))
	return n
}

// soak runs a cluster under viewers and faults, and fails if a segment is lost or anything keeps growing.
func (r *rig) soak() string {
	defer r.stop(len(r.running))
	length := 20 * time.Minute
	if text := os.Getenv("SOAK_FOR"); text != "" {
		length = must(time.ParseDuration(text))
	}
	film, rtmp, seed := filepath.Join(r.dir, "film.flv"), freeAddress(), freeAddress()
	check(r.command(anyCore, strings.Fields("ffmpeg -v error -f lavfi -i testsrc2=s=640x360:r=25 -f lavfi -i sine -t 60 -pix_fmt yuv420p -c:v libx264 "+
		"-preset ultrafast -g 50 -b:v 700k -maxrate 700k -bufsize 700k -c:a aac -b:a 64k "+film)...).Run())
	origin := r.soakNode("origin", "origin", "--rtmp", rtmp, "--gossip", seed, "--retain", "90s", "--max-children", "2", "--data")
	publish := func() *exec.Cmd {
		return r.start(anyCore, "ffmpeg", "-nostdin", "-v", "error", "-re", "-stream_loop", "-1", "-i", film, "-c", "copy", "-f", "flv", "rtmp://"+rtmp+"/live/s")
	}
	encoder, report := publish(), filepath.Join(r.dir, "soak.json")
	tester := []string{"bin/reeltree", "loadtest", "--viewers", fmt.Sprint(soakViewers), "--for", length.String(), "--failover", "--json", report}
	var edges []*soaked
	for i := range soakEdges {
		edges = append(edges, r.soakNode(fmt.Sprint("edge-", i+1), "edge", "--gossip", freeAddress(), "--join", seed, "--cache-size", "10MB", "--cache"))
		tester = append(tester, edges[i].url("/hls/s.m3u8"))
	}
	r.fetch(edges[0].url("/dvr/s?start=8&duration=1"))
	viewers := r.start(anyCore, tester...)

	audit, done := audit{}, faults{}
	var down *soaked
	for began := time.Now(); time.Since(began) < length; time.Sleep(sampleGap) {
		r.audit(&audit, origin.server, edges[0].server)
		r.sample(origin)
		r.sample(edges[0])
		calm := time.Since(began) < length/4
		if calm {
			done.calmKills, done.calmStalls = done.kills, stallsSoFar(viewers)
		}
		switch chance := rand.Float64(); {
		case down != nil:
			down.cmd, down = r.start(anyCore, down.args...), nil
		case chance < 0.2:
			down, done.kills = edges[1+rand.N(soakEdges-1)], done.kills+1
			check(down.cmd.Process.Kill())
			_, _ = down.cmd.Process.Wait()
		case chance < 0.3 && !calm:
			check(encoder.Process.Kill())
			encoder, done.reconnects = publish(), done.reconnects+1
		}
	}
	_ = viewers.Wait() // its report says how it went
	return showSoak(length, done, audit, must(os.ReadFile(report)), origin, edges[0])
}

// faults is what was done to the cluster. In the calm first quarter the encoder is left alone, so a stall then is the
// cluster's own fault.
type faults struct{ kills, reconnects, calmKills, calmStalls int }

// stallsSoFar reads the load tester's last line of progress.
func stallsSoFar(tester *exec.Cmd) (n int) {
	for _, match := range regexp.MustCompile(`(\d+) stalls`).FindAllSubmatch(must(os.ReadFile(tester.Stderr.(*os.File).Name())), -1) {
		n = must(strconv.Atoi(string(match[1])))
	}
	return n
}

// audit is the count of the segments that an edge has been seen to serve, in order and whole.
type audit struct{ next, lost int }

func (r *rig) audit(a *audit, origin, edge server) {
	for _, match := range regexp.MustCompile(`/seg/.*/(\d+)\.ts`).FindAllStringSubmatch(r.fetch(edge.url("/dvr/s")), -1) {
		if number := must(strconv.Atoi(match[1])); number >= a.next {
			if a.lost += number - a.next; fmt.Sprintf("%x\n", sha256.Sum256([]byte(r.fetch(edge.url(match[0]))))) != r.fetch(origin.url(match[0]+".sha256")) {
				a.lost++
			}
			a.next = number + 1
		}
	}
}

func (r *rig) sample(n *soaked) {
	metrics := r.fetch("http://" + n.admin + "/metrics")
	for i, m := range soakMeasures {
		value := folderSize(n.dir)
		if m.metric != "" {
			value = must(strconv.ParseFloat(regexp.MustCompile(`(?m)^` + m.metric + ` (\S+)`).FindStringSubmatch(metrics)[1], 64))
		}
		n.samples[i] = append(n.samples[i], value/m.unit)
	}
	// An edge's connections come and go with the viewers of those that are killed, and each is a goroutine and a descriptor.
	connections := must(strconv.ParseFloat(regexp.MustCompile(`(?m)^reeltree_connections (\S+)`).FindStringSubmatch(metrics)[1], 64))
	for _, i := range []int{1, 2} {
		n.samples[i][len(n.samples[i])-1] -= connections
	}
	n.connections = append(n.connections, connections)
}

func folderSize(dir string) (size float64) {
	_ = filepath.WalkDir(dir, func(_ string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			if info, err := entry.Info(); err == nil { // files are being deleted meanwhile
				size += float64(info.Size())
			}
		}
		return nil
	})
	return size
}

func showSoak(length time.Duration, done faults, a audit, report []byte, nodes ...*soaked) string {
	var viewers struct {
		Stalls, Requests int
		StallSeconds     float64
		Errors           map[string]int
	}
	check(json.Unmarshal(report, &viewers))
	errors := 0
	for _, n := range viewers.Errors {
		errors += n
	}
	text := fmt.Sprintf("In %.0f minutes: %d kills and %d reconnects. Of %d segments, %d were lost. The viewers made %d requests, with %d errors\n"+
		"and %d stalls of %.1f s in all. The first quarter had %d of the kills and %d of the stalls.\n\n", length.Minutes(), done.kills, done.reconnects,
		a.next, a.lost, viewers.Requests, errors, viewers.Stalls, viewers.StallSeconds, done.calmKills, done.calmStalls)
	t, failed := newTable("Node", "Measure", "Second quarter", "Last quarter"), a.lost > 0 || errors > 0 || done.calmStalls > 0
	memory := chart.Lines{Title: "Resident memory during the soak", X: "minutes", Y: "MB"}
	for _, n := range nodes {
		quarters := func(s []float64) (second, last float64) {
			return median(s[len(s)/4 : len(s)/2]), median(s[3*len(s)/4:])
		}
		second, last := quarters(n.connections)
		t.row("%s | Connections | %.0f | %.0f", n.name, second, last)
		for i, m := range soakMeasures {
			second, last = quarters(n.samples[i])
			t.row("%s | %s | %.0f | %.0f", n.name, m.name, second, last)
			failed = failed || last > second*flatFactor+m.slack
		}
		line := chart.Line{Name: n.name}
		for i, value := range n.samples[0] {
			line.Points = append(line.Points, plotter.XY{X: length.Minutes() * float64(i) / float64(len(n.samples[0])), Y: value})
		}
		memory.Lines = append(memory.Lines, line)
	}
	if text += t.String(); failed {
		panic(fmt.Errorf("the soak has failed, with the errors %v\n%s", viewers.Errors, text))
	}
	f := must(os.Create("docs/images/soak.svg"))
	defer f.Close()
	check(memory.WriteSVG(f))
	return text + "\n![Resident memory during the soak](images/soak.svg)\n"
}
