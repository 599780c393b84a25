package main

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

const (
	liveViewers = 5
	livePath    = "/dvr/s?live"

	// pollGap is how often what is being timed is looked at.
	pollGap = 25 * time.Millisecond
	// retryGap is how long a request that has failed waits to be made again.
	retryGap = 250 * time.Millisecond
)

var segmentPath = regexp.MustCompile(`/seg/.*\.ts`)

// keepingAlive has a connection for each request that a case makes at once.
var keepingAlive = &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 64}}

// download copies the body at a URL, and returns how many bytes came, even if not all did.
func download(ctx context.Context, url string, to io.Writer) (int64, error) {
	response, err := keepingAlive.Do(must(http.NewRequestWithContext(ctx, http.MethodGet, url, nil)))
	if err != nil {
		return 0, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return 0, fmt.Errorf("%s answered %s", url, response.Status)
	}
	return io.Copy(to, response.Body)
}

// downloadWhole tries until it has had all of a body, or ctx ends. It returns the most bytes that one try brought.
func downloadWhole(ctx context.Context, url string) (size int64, whole bool) {
	for ctx.Err() == nil {
		n, err := download(ctx, url, io.Discard)
		size = max(size, n)
		if err == nil {
			return size, true
		}
		pause(ctx, retryGap)
	}
	return size, false
}

func pause(ctx context.Context, length time.Duration) {
	select {
	case <-time.After(length):
	case <-ctx.Done():
	}
}

// listedSegments returns the paths in a playlist, or none if it cannot be had.
func listedSegments(ctx context.Context, url string) []string {
	var playlist strings.Builder
	_, _ = download(ctx, url, &playlist)
	return segmentPath.FindAllString(playlist.String(), -1)
}

// measureLateness returns, for each segment that the origin lists within length, the seconds from then until the edge
// has listed it and sent all of it. Those that have not come when ctx ends are missing, and count as late until then.
func measureLateness(ctx context.Context, origin, edge server, length time.Duration) (late []float64, missing int) {
	type arrival struct {
		late  time.Duration
		whole bool
	}
	var arrivals []*arrival
	var waiting sync.WaitGroup
	listed := followPlaylist(ctx, edge)
	seen := listedSegments(ctx, origin.url(livePath))
	for began := time.Now(); time.Since(began) < length && ctx.Err() == nil; pause(ctx, pollGap) {
		for _, path := range listedSegments(ctx, origin.url(livePath)) {
			if slices.Contains(seen, path) {
				continue
			}
			seen = append(seen, path)
			atOrigin := time.Now()
			a := &arrival{}
			arrivals = append(arrivals, a)
			waiting.Go(func() {
				for !listed(path) && ctx.Err() == nil {
					pause(ctx, pollGap)
				}
				_, a.whole = downloadWhole(ctx, edge.url(path))
				a.late = time.Since(atOrigin)
			})
		}
	}
	waiting.Wait()
	for _, a := range arrivals {
		late = append(late, a.late.Seconds())
		if !a.whole {
			missing++
		}
	}
	return late, missing
}

// followPlaylist reloads an edge's live playlist until ctx ends. It returns a function that reports whether the
// playlist has reached a segment.
func followPlaylist(ctx context.Context, edge server) (listed func(path string) bool) {
	var newest atomic.Int64
	go func() {
		for ctx.Err() == nil {
			paths := listedSegments(ctx, edge.url(livePath))
			if len(paths) > 0 {
				newest.Store(segmentNumber(paths[len(paths)-1]))
			}
			pause(ctx, pollGap)
		}
	}()
	return func(path string) bool { return segmentNumber(path) <= newest.Load() }
}

func segmentNumber(path string) int64 {
	return must(strconv.ParseInt(strings.TrimSuffix(filepath.Base(path), ".ts"), 10, 64))
}

// rewind fetches segment after segment from a second of the past on, as a player with an empty buffer does. It returns
// the bits a second that it got until ctx ended or it had reached the present.
func rewind(ctx context.Context, edge server, start int) float64 {
	began := time.Now()
	var paths []string
	for len(paths) == 0 && ctx.Err() == nil {
		paths = listedSegments(ctx, edge.url(fmt.Sprint("/dvr/s?start=", start)))
		pause(ctx, pollGap)
	}
	var bytes int64
	for _, path := range paths {
		size, _ := downloadWhole(ctx, edge.url(path))
		bytes += size
	}
	return 8 * float64(bytes) / time.Since(began).Seconds()
}

// viewersReport is what the load tester found of the live viewers.
type viewersReport struct {
	Started, Stalls int
	StallSeconds    float64
	Startup         struct{ MaxMs float64 }
	Errors          map[string]int
}

// watchLive has viewers arrive within a second, and watch for length.
func (r *rig) watchLive(edge server, length time.Duration) (report viewersReport) {
	file := filepath.Join(r.dir, "viewers.json")
	viewers := fmt.Sprint(liveViewers)
	tester := r.command(anyCore, "bin/reeltree", "loadtest", edge.url("/hls/s.m3u8"), "--viewers", viewers,
		"--ramp", viewers, "--for", length.String(), "--json", file)
	_ = tester.Run() // a failure is a result too
	check(json.Unmarshal(must(os.ReadFile(file)), &report))
	return report
}

// firstSegment is the longest that a viewer waited to play.
func (v viewersReport) firstSegment() string {
	if v.Started < liveViewers {
		return fmt.Sprintf("%d never played", liveViewers-v.Started)
	}
	return fmt.Sprintf("%.1f s", v.Startup.MaxMs/1000)
}

func (v viewersReport) stalls() string {
	if v.Stalls == 0 {
		return "0"
	}
	return fmt.Sprintf("%d, %.1f s in all", v.Stalls, v.StallSeconds)
}
