package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"reeltree/internal/testkit/wan"
)

const (
	// casesAtOnce is what two cores run without making each other late.
	casesAtOnce = 5

	// The film is 6 Mbit/s in 2 s segments. Its picture is small and padded, to be quick to make.
	linksFilm = "-f lavfi -i testsrc2=s=320x180:r=25 -f lavfi -i anoisesrc=r=48000 -t 20 -pix_fmt yuv420p " +
		"-c:v libx264 -preset ultrafast -g 50 -b:v 5872k -maxrate 5872k -bufsize 1000k -x264-params nal-hrd=cbr " +
		"-c:a aac -b:a 128k"
	filmSeconds = 20
	// pastSeconds is what has been recorded before the live show, for viewers to rewind into.
	pastSeconds = 200
)

var (
	lossyLink = wan.Link{RoundTrip: 150 * time.Millisecond, Loss: 0.01}
	nearLink  = wan.Link{RoundTrip: 20 * time.Millisecond}
	thinLink  = wan.Link{RoundTrip: 20 * time.Millisecond, Rate: 10e6, Queue: 2 * time.Second}
)

// linkCase is an origin, an edge and a last edge, with a live stream and viewers at the last edge.
type linkCase struct {
	name      string
	lossy     bool // both links are lossyLink; otherwise the first is nearLink and the last thinLink
	rewinders int
	cluster   bool // the nodes gossip, and the last edge has a second possible parent behind the same link
	freezes   bool // the last edge's parent is frozen from time to time
	cold      bool // the viewers are the first that the edges have had
	target    string
}

const (
	liveFirst  = "Median under 2.5 s, worst under 6 s"
	sameParent = "The same, and no change of parent"
)

var linkCases = []linkCase{
	{name: "lossy", lossy: true, target: "Median under 2.5 s"},
	{name: "thin-0", target: liveFirst},
	{name: "thin-1", rewinders: 1, target: "The same, with rewinders moving"},
	{name: "thin-5", rewinders: 5, target: "The same"},
	{name: "cluster-0", cluster: true, target: sameParent},
	{name: "cluster-1", cluster: true, rewinders: 1, target: "The same"},
	{name: "cluster-5", cluster: true, rewinders: 5, target: "The same"},
	{name: "frozen", cluster: true, rewinders: 5, freezes: true, target: "Replaced in 2 s"},
	{name: "cold", cold: true, target: "No stall"},
}

// linkResult is what a case found. Times are in seconds.
type linkResult struct {
	Lateness      []float64 // of each live segment
	Missing       int       // live segments that never came; their lateness is how long they were waited for
	Viewers       viewersReport
	RewindRates   []float64 // in bits a second, for each rewinder
	ParentChanges int
	Replacements  []float64 // of each frozen parent
}

// linksBinary is the program whose nodes are measured. The viewers are always those of this tree.
func linksBinary() string { return cmp.Or(os.Getenv("LINKS_BINARY"), "bin/reeltree") }

// chosenLinkCases returns the cases that the command line names, or else all.
func chosenLinkCases() []linkCase {
	unnamed := func(c linkCase) bool { return !slices.Contains(os.Args[1:], c.name) }
	chosen := slices.DeleteFunc(slices.Clone(linkCases), unnamed)
	if len(chosen) == 0 {
		return linkCases
	}
	return chosen
}

// linksAsInManual reports whether the run is the one that the manual describes.
func linksAsInManual() bool {
	varied := cmp.Or(os.Getenv("LINKS_BINARY"), os.Getenv("LINKS_CUBIC"), os.Getenv("LINKS_FOR")) != ""
	return !varied && len(chosenLinkCases()) == len(linkCases)
}

// links measures a tree over long, thin and lossy links. Each case has a network of its own.
func (r *rig) links() string {
	media := r.recordPast()
	cases := chosenLinkCases()
	results := make([]linkResult, len(cases))
	var running errgroup.Group
	running.SetLimit(casesAtOnce)
	for i, c := range cases {
		running.Go(func() error {
			out, err := r.isolated("links", c.name, media)
			if err != nil {
				return err
			}
			return json.Unmarshal([]byte(out), &results[i])
		})
	}
	check(running.Wait())
	t := newTable("Case", "Live: median", "Worst", "First segment", "Stalls", "Rewinders: all, slowest",
		"Changes of parent", "Target")
	for i, c := range cases {
		found := results[i]
		t.row("`%s` | %.1f s | %s | %s | %s | %s | %s | %s", c.name, median(found.Lateness), found.worst(),
			found.Viewers.firstSegment(), found.Viewers.stalls(), found.rewinding(), found.parents(c), c.target)
	}
	return t.String()
}

// recordPast returns a folder with the film, and an origin's data that has it several times over.
func (r *rig) recordPast() string {
	defer r.stop(len(r.running))
	media := must(os.MkdirTemp(r.dir, "links"))
	film := filepath.Join(media, "film.flv")
	check(r.command(anyCore, ffmpeg(linksFilm+" "+film)...).Run())
	origin := server{addr: freeAddress()}
	rtmp := freeAddress()
	r.start(anyCore, linksBinary(), "origin", "--data", filepath.Join(media, "data"), "--http", origin.addr,
		"--rtmp", rtmp, "--drain", "0")
	r.fetch(origin.url("/healthz"))
	repeats := pastSeconds/filmSeconds - 1
	publish := fmt.Sprintf("-stream_loop %d -i %s -c copy -f flv rtmp://%s/live/s", repeats, film, rtmp)
	check(r.command(anyCore, ffmpeg(publish)...).Run())
	r.fetch(origin.url(fmt.Sprint("/dvr/s?start=", pastSeconds-1)))
	return media
}

func (l linkResult) worst() string {
	worst := fmt.Sprintf("%.1f s", slices.Max(l.Lateness))
	if l.Missing > 0 {
		return fmt.Sprintf("Over %s: %d never came", worst, l.Missing)
	}
	return worst
}

func (l linkResult) rewinding() string {
	if len(l.RewindRates) == 0 {
		return ""
	}
	var all float64
	for _, rate := range l.RewindRates {
		all += rate
	}
	return fmt.Sprintf("%.1f, %.1f Mbit/s", all/1e6, slices.Min(l.RewindRates)/1e6)
}

func (l linkResult) parents(c linkCase) string {
	switch {
	case c.freezes:
		return fmt.Sprintf("%d for %d freezes, in %.1f s at worst",
			l.ParentChanges, len(l.Replacements), slices.Max(l.Replacements))
	case c.cluster:
		return fmt.Sprint(l.ParentChanges)
	}
	return ""
}
