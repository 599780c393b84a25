package main

import (
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"time"

	"gonum.org/v1/plot/plotter"

	"reeltree/internal/base/chart"
)

const (
	sampleGap = 5 * time.Second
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

// soakNode starts a node. The last of args is the flag that takes its folder.
func (r *rig) soakNode(at site, name string, args ...string) *soaked {
	dir := filepath.Join(r.dir, name)
	flags := []string{
		dir, "--name", name, "--http", at.listen, "--gossip", at.gossip, "--cluster-key", "soak",
		"--admin", at.admin, "--admin-password", soakPassword,
	}
	n := &soaked{
		server:  server{name: name, addr: at.http},
		admin:   at.admin,
		dir:     dir,
		args:    slices.Concat(at.wrapper, []string{"bin/reeltree"}, args, flags),
		samples: make([][]float64, len(soakMeasures)),
	}
	n.cmd = r.start(anyCore, n.args...)
	r.fetch(n.url("/healthz"))
	return n
}

// soakEncoder encodes a film, and returns a function that starts to publish it in a loop.
func (r *rig) soakEncoder(rtmp string) func() *exec.Cmd {
	film := filepath.Join(r.dir, "film.flv")
	encode := ffmpeg("-f lavfi -i testsrc2=s=640x360:r=25 -f lavfi -i sine -t 60 -pix_fmt yuv420p -c:v libx264 " +
		"-preset ultrafast -g 50 -b:v 700k -maxrate 700k -bufsize 700k -c:a aac -b:a 64k " + film)
	if _, err := os.Stat(film); err != nil {
		check(r.command(anyCore, encode...).Run())
	}
	publish := ffmpeg("-re -stream_loop -1 -i " + film + " -c copy -f flv rtmp://" + rtmp + "/live/s")
	return func() *exec.Cmd { return r.start(anyCore, publish...) }
}

func soakLength(usual time.Duration) time.Duration {
	if text := os.Getenv("SOAK_FOR"); text != "" {
		return must(time.ParseDuration(text))
	}
	return usual
}

func soakViewers() int {
	return must(strconv.Atoi(cmp.Or(os.Getenv("SOAK_VIEWERS"), "1000")))
}

// soakCluster is an origin, its edges, and an encoder that is publishing to it.
type soakCluster struct {
	origin  *soaked
	edges   []*soaked
	encoder *exec.Cmd
	publish func() *exec.Cmd // starts another encoder
}

// startSoakCluster gives the origin some more flags. The nodes' names end with suffix.
func (r *rig) startSoakCluster(sites []site, suffix string, flags ...string) *soakCluster {
	rtmp := sites[0].rtmp
	c := &soakCluster{publish: r.soakEncoder(rtmp)}
	args := []string{"origin", "--rtmp", rtmp, "--open-publish", "--retain", "90s", "--max-children", "2"}
	c.origin = r.soakNode(sites[0], "origin"+suffix, slices.Concat(args, flags, []string{"--data"})...)
	c.encoder = c.publish()
	for i, at := range sites[1:] {
		args := []string{"edge", "--join", sites[0].gossip, "--cache-size", "10MB", "--cache"}
		c.edges = append(c.edges, r.soakNode(at, fmt.Sprint("edge-", i+1, suffix), args...))
	}
	return c
}

// reconnect kills the encoder, and starts another at once.
func (c *soakCluster) reconnect() {
	check(c.encoder.Process.Kill())
	c.encoder = c.publish()
}

// soakViewersOn starts the load tester once the stream is long enough to play.
func (r *rig) soakViewersOn(edges []*soaked, viewers int, length time.Duration, report string) *exec.Cmd {
	tester := []string{
		"bin/reeltree", "loadtest", "--viewers", fmt.Sprint(viewers), "--for", length.String(),
		"--failover", "--json", report,
	}
	for _, edge := range edges {
		tester = append(tester, edge.url("/hls/s.m3u8"))
	}
	r.fetch(edges[0].url("/dvr/s?start=8&duration=1"))
	return r.start(anyCore, tester...)
}

// soak runs a cluster under viewers and faults, and fails if a segment is lost or anything keeps growing.
func (r *rig) soak() string {
	if soakOnLoopback() {
		return r.soakOn(loopbackSites())
	}
	return must(r.isolated("soak"))
}

func (r *rig) soakOn(sites []site) string {
	defer r.stop(len(r.running))
	length := soakLength(20 * time.Minute)
	var flags []string
	if os.Getenv("SOAK_SLATE") != "" {
		flags = r.slateFlags()
	}
	cluster := r.startSoakCluster(sites, "", flags...)
	origin := cluster.origin
	edges := cluster.edges
	report := filepath.Join(r.dir, "soak.json")
	viewers := r.soakViewersOn(edges, soakViewers(), length, report)

	var served audit
	var done faults
	var down *soaked
	for began := time.Now(); time.Since(began) < length; time.Sleep(sampleGap) {
		r.audit(&served, origin.server, edges[0].server)
		r.sample(origin)
		r.sample(edges[0])
		calm := time.Since(began) < length/4
		if calm {
			done.calmKills = done.kills
			done.calmStalls = stallsSoFar(viewers)
		}
		chance := rand.Float64()
		switch {
		case down != nil:
			down.cmd = r.start(anyCore, down.args...)
			down = nil
		case chance < 0.2:
			down = edges[1+rand.N(soakEdges-1)]
			done.kills++
			check(down.cmd.Process.Kill())
			_, _ = down.cmd.Process.Wait()
		case chance < 0.3 && !calm:
			cluster.reconnect()
			done.reconnects++
		}
	}
	_ = viewers.Wait() // its report says how it went
	return showSoak(length, done, served, readSoakReport(report), origin, edges[0])
}

// faults is what was done to the cluster. In the calm first quarter the encoder is left alone, so a stall then is the
// cluster's own fault.
type faults struct{ kills, reconnects, calmKills, calmStalls int }

// stallsSoFar reads the load tester's last line of progress.
func stallsSoFar(tester *exec.Cmd) (n int) {
	for _, match := range regexp.MustCompile(`(\d+) stalls`).FindAllStringSubmatch(logOf(tester), -1) {
		n = must(strconv.Atoi(match[1]))
	}
	return n
}

// audit is the count of the segments that an edge has been seen to serve, in order and whole.
type audit struct{ next, lost int }

func (r *rig) audit(a *audit, origin, edge server) {
	playlist := r.fetch(edge.url("/dvr/s"))
	for _, match := range regexp.MustCompile(`/seg/.*/(\d+)\.ts`).FindAllStringSubmatch(playlist, -1) {
		path := match[0]
		number := must(strconv.Atoi(match[1]))
		if number < a.next {
			continue
		}
		a.lost += number - a.next
		digest := fmt.Sprintf("%x\n", sha256.Sum256([]byte(r.fetch(edge.url(path)))))
		if digest != r.fetch(origin.url(path+".sha256")) {
			a.lost++
		}
		a.next = number + 1
	}
}

func (r *rig) sample(n *soaked) {
	metrics := r.fetch("http://admin:" + soakPassword + "@" + n.admin + "/metrics")
	for i, m := range soakMeasures {
		value := folderSize(n.dir)
		if m.metric != "" {
			value = findNumber(`(?m)^`+m.metric+` (\S+)`, metrics)
		}
		n.samples[i] = append(n.samples[i], value/m.unit)
	}
	// An edge's connections come and go with the viewers of the edges that are killed. Each is a goroutine and a
	// descriptor, and is taken off those two measures.
	connections := findNumber(`(?m)^reeltree_connections (\S+)`, metrics)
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

// soakReport is what the load tester has found.
type soakReport struct {
	Stalls, Requests int
	StallSeconds     float64
	Errors           map[string]int
}

func readSoakReport(path string) (report soakReport) {
	check(json.Unmarshal(must(os.ReadFile(path)), &report))
	return report
}

func (s soakReport) errorCount() (count int) {
	for _, n := range s.Errors {
		count += n
	}
	return count
}

func showSoak(length time.Duration, done faults, a audit, viewers soakReport, nodes ...*soaked) string {
	errors := viewers.errorCount()
	text := fmt.Sprintf("In %.0f minutes: %d kills and %d reconnects. ", length.Minutes(), done.kills, done.reconnects)
	text += fmt.Sprintf("Of %d segments, %d were lost. ", a.next, a.lost)
	text += fmt.Sprintf("The viewers made %d requests, with %d errors\nand %d stalls of %.1f s in all. ",
		viewers.Requests, errors, viewers.Stalls, viewers.StallSeconds)
	text += fmt.Sprintf("The first quarter had %d of the kills and %d of the stalls.\n\n",
		done.calmKills, done.calmStalls)
	failed := a.lost > 0 || errors > 0 || done.calmStalls > 0
	t := newTable("Node", "Measure", "Second quarter", "Last quarter")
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
			minute := length.Minutes() * float64(i) / float64(len(n.samples[0]))
			line.Points = append(line.Points, plotter.XY{X: minute, Y: value})
		}
		memory.Lines = append(memory.Lines, line)
	}
	text += t.String()
	if failed {
		panic(fmt.Errorf("the soak has failed, with the errors %v\n%s", viewers.Errors, text))
	}
	if !soakOnLoopback() {
		return text
	}
	f := must(os.Create("docs/images/soak.svg"))
	defer f.Close()
	check(memory.WriteSVG(f))
	return text + "\n![Resident memory during the soak](images/soak.svg)\n"
}
