package main

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"gonum.org/v1/plot/plotter"

	"reeltree/internal/base/chart"
)

// source is a looping test stream.
type source struct {
	name, label, options string
	segment              int
}

const (
	audioOptions = "-vn -c:a aac -b:a 128k"
	videoOptions = "-pix_fmt yuv420p -c:v libx264 -preset ultrafast -g 60 " +
		"-b:v 1372k -maxrate 1372k -bufsize 1372k -x264-params nal-hrd=cbr -c:a aac -b:a 128k"
)

var (
	audio10 = source{name: "audio", label: "128 kbit/s audio, 10 s segments", options: audioOptions, segment: 10}
	video10 = source{name: "video", label: "1,500 kbit/s video, 10 s segments", options: videoOptions, segment: 10}
	audio2  = source{name: "audio", label: "128 kbit/s audio, 2 s segments", options: audioOptions, segment: 2}
	video2  = source{name: "video", label: "1,500 kbit/s video, 2 s segments", options: videoOptions, segment: 2}
)

// outcome is the part of a load test's JSON that is shown.
type outcome struct {
	Viewers, Stalls, Limit int
	Errors                 map[string]int
	Bottleneck             string
	Latency                map[string]struct{ P99Ms float64 }
	Search                 []struct {
		Viewers int
		Failure string
	}
	Samples []struct {
		At                       int64
		Viewers                  int
		Bytes, ServerBytes       float64
		ServerCores, TesterCores float64
	}
}

// ffmpeg returns a command line for options that are separated by spaces.
func ffmpeg(options string) []string { return strings.Fields("ffmpeg -nostdin -v error " + options) }

// load has the load tester watch a live stream with a past through an edge. Everything shares both cores.
func (r *rig) load(s source, pastMinutes int, query string, flags ...string) (o outcome) {
	defer r.stop(len(r.running))
	file := filepath.Join(r.dir, s.name+".flv")
	if _, err := os.Stat(file); err != nil {
		const inputs = "-f lavfi -i testsrc=s=640x360:r=30 -f lavfi -i anoisesrc=r=48000 -ac 2 -t 60 "
		check(r.command(anyCore, ffmpeg(inputs+s.options+" "+file)...).Run())
	}
	rtmp := freeAddress()
	data := must(os.MkdirTemp(r.dir, "data"))
	origin := r.reeltree(anyCore, "origin", "--data", data, "--rtmp", rtmp, "--segment", fmt.Sprint(s.segment, "s"))
	publish := " -i " + file + " -c copy -f flv rtmp://" + rtmp + "/live/s"
	check(r.command(anyCore, ffmpeg(fmt.Sprint("-stream_loop ", pastMinutes-1, publish))...).Run())
	r.start(anyCore, ffmpeg("-re -stream_loop -1"+publish)...)
	edge := r.edge(anyCore, origin)
	r.fetch(edge.url(fmt.Sprint("/dvr/s?start=", pastMinutes*60+3)))

	report := filepath.Join(r.dir, "report.json")
	args := []string{"bin/reeltree", "loadtest", edge.url("/hls/s.m3u8" + query), "--json", report, "--max-errors", "0"}
	tester := r.command(anyCore, append(args, flags...)...)
	tester.Stdout = os.Stderr
	_ = tester.Run() // a failure is a result too
	check(json.Unmarshal(must(os.ReadFile(report)), &o))
	return o
}

func (o *outcome) row(label string) string {
	var errors, n, bytes, server, tester, memory float64
	for _, count := range o.Errors {
		errors += float64(count)
	}
	for _, s := range o.Samples {
		memory = max(memory, s.ServerBytes)
		if s.Viewers == o.Viewers {
			n++
			bytes += s.Bytes
			server += s.ServerCores
			tester += s.TesterCores
		}
	}
	return fmt.Sprintf("| %s | %d | %d | %.0f | %.0f Mbit/s | %.0f ms | %.2f cores, %.0f MB | %.2f cores |\n",
		label, o.Viewers, o.Stalls, errors, bytes*8/1e6/n, o.Latency["segment"].P99Ms, server/n, memory/1e6, tester/n)
}

const viewersHeading = "| Stream | Viewers | Stalls | Errors | Throughput | 99% of segments | Edge | Tester |\n" +
	"|---|---|---|---|---|---|---|---|\n"

// viewers runs the audiences that an edge must hold.
func (r *rig) viewers() string {
	rows := []string{viewersHeading}
	cores := chart.Lines{Title: "The edge's processor as viewers arrive", X: "seconds", Y: "cores"}
	for _, c := range []struct {
		source
		past, viewers int
		query, mode   string
	}{
		{audio10, 1, 3500, "?window=3", "live"},
		{video10, 1, 2500, "?window=3", "live"},
		{audio2, 20, 3500, "", "dvr"},
		{video2, 1, 5000, "", "live"},
		{audio2, 1, 15000, "", "live"},
	} {
		o := r.load(c.source, c.past, c.query, "--viewers", fmt.Sprint(c.viewers), "--mode", c.mode, "--for", "40s")
		label := c.label
		if c.query != "" {
			label += ", `" + strings.TrimPrefix(c.query, "?") + "`"
		}
		if c.mode == "dvr" {
			label += fmt.Sprintf(", DVR on %d minutes", c.past)
		}
		rows = append(rows, o.row(label))
		line := chart.Line{Name: fmt.Sprintf("%d × %s, %d s, %s", c.viewers, c.name, c.segment, c.mode)}
		for _, s := range o.Samples {
			line.Points = append(line.Points, plotter.XY{X: float64(s.At - o.Samples[0].At), Y: s.ServerCores})
		}
		cores.Lines = append(cores.Lines, line)
	}
	f := must(os.Create("docs/images/viewers.svg"))
	defer f.Close()
	check(cores.WriteSVG(f))
	return strings.Join(rows, "") + "\n![The edge's processor time in each run](images/viewers.svg)\n"
}

// limits searches for the most viewers.
func (r *rig) limits() string {
	rows := []string{viewersHeading}
	var notes []string
	for _, c := range []struct {
		source
		from int
	}{{video2, 10000}, {audio2, 15000}} {
		o := r.load(c.source, 1, "",
			"--find-limit", "--viewers", fmt.Sprint(c.from), "--max-viewers", "28000", "--for", "15s")
		rows = append(rows, o.row(c.label))
		for _, step := range slices.Backward(o.Search) {
			if step.Failure != "" {
				notes = append(notes, fmt.Sprintf("\nWith %d %s viewers: %s.", step.Viewers, c.name, step.Failure))
				break
			}
		}
		if o.Bottleneck != "" {
			notes = append(notes, " The tester said that "+o.Bottleneck+".")
		}
	}
	return strings.Join(append(rows, notes...), "") + "\n"
}
