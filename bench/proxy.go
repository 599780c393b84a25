package main

import (
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/url"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"time"

	"reeltree/internal/recording"
	"reeltree/internal/timeline"
)

const (
	proxyViewers  = 500
	segmentLength = 2 * time.Second
)

// seedLadder records a stream with a rendition for each size of segment.
func seedLadder(data, name string, segments int, sizes ...int) {
	store := must(recording.Open(data, slog.Default()))
	defer store.Close()
	w := must(store.Writer(name, recording.WriterOptions{}))
	defer w.Close()
	var renditions []string
	var contents [][]byte
	for i, size := range sizes {
		renditions = append(renditions, fmt.Sprint("r", i))
		contents = append(contents, make([]byte, size))
	}
	must(w.Begin(segmentLength, renditions...))
	check(w.Describe(make([]timeline.Format, len(sizes))...))
	for range segments {
		check(w.Append(recording.Slice{Data: contents, Duration: segmentLength, Arrived: time.Now()}))
	}
}

// firstURI returns the absolute URL of a playlist's first variant or segment.
func (r *rig) firstURI(playlist string) string {
	uri := regexp.MustCompile(`(?m)^[^#\n].*`).FindString(r.fetch(playlist))
	base := must(url.Parse(playlist))
	return must(base.Parse(uri)).String()
}

// firstSegment returns the URL of the first segment of a stream's first variant on a server.
func (r *rig) firstSegment(s server, stream string) string {
	return r.firstURI(r.firstURI(s.url("/hls/" + stream + ".m3u8?vod")))
}

// proxy compares the delay and the memory of the bitrate proxy with nginx's as a plain proxy.
func (r *rig) proxy() string {
	defer r.stop(len(r.running))
	data := filepath.Join(r.dir, "proxy")
	seedLadder(data, "usual", 1, 200_000, 400_000)
	seedLadder(data, "large", 1, 10e6, 11e6)
	seedLadder(data, "huge", 1, 100e6, 110e6)
	origin := r.reeltree(anyCore, "origin", "--data", data, "--rtmp", "127.0.0.1:0")
	start := func(stream string) ([]server, []string) {
		addr := freeAddress()
		cmd := r.start(serverCore, "bin/reeltree", "abrproxy",
			"--listen", addr, "--upstream", origin.url(""), "--log", data+".log")
		ours := server{name: "abrproxy", addr: addr, cmd: cmd}
		nginx := r.nginx("nginx proxy_pass", "proxy_pass "+origin.url("")+"; proxy_buffering off;")
		r.fetch(nginx.url("/healthz"))
		throughOurs := r.firstSegment(ours, stream)
		throughNginx := strings.Replace(r.firstSegment(origin, stream), origin.addr, nginx.addr, 1)
		return []server{ours, nginx}, []string{throughOurs, throughNginx}
	}
	memory := map[string][]float64{}
	for _, stream := range []string{"large", "huge"} {
		running := len(r.running)
		servers, urls := start(stream)
		for i, s := range servers {
			memory[s.name] = append(memory[s.name], memoryMidChunk(s, urls[i]))
		}
		r.stop(running)
	}
	servers, urls := start("usual")
	urls = append(urls, r.firstSegment(origin, "usual"))
	waits := make([][]float64, len(urls))
	for range 3 {
		for i, u := range urls {
			waits[i] = append(waits[i], firstBytes(u)...)
		}
	}
	t := newTable("Proxy", "Added to the first byte: median", "99th percentile",
		"Memory with 10 MB chunks", "With 100 MB")
	for i, s := range servers {
		t.row("%s | %.2f ms | %.2f ms | %.0f MB | %.0f MB", s.name, median(waits[i])-median(waits[2]),
			quantile(waits[i], 0.99)-quantile(waits[2], 0.99), memory[s.name][0], memory[s.name][1])
	}
	return t.String()
}

// begin asks for a chunk as the i-th viewer, and reads its first byte.
func begin(client *http.Client, url string, i int) io.ReadCloser {
	request := must(http.NewRequest(http.MethodGet, url, nil))
	request.Header.Set("User-Agent", fmt.Sprint("viewer ", i))
	response := must(client.Do(request)) //nolint:bodyclose // the caller does
	if response.StatusCode != http.StatusOK {
		panic(fmt.Errorf("%s answers %s", url, response.Status))
	}
	must(io.CopyN(io.Discard, response.Body, 1))
	return response.Body
}

// firstBytes has each viewer fetch a chunk every segmentLength, and returns their waits in milliseconds. A viewer's
// first chunk, which opens its connection, is left out.
func firstBytes(url string) (waits []float64) {
	var mu sync.Mutex
	var viewers sync.WaitGroup
	began := time.Now()
	for i := range proxyViewers {
		viewers.Go(func() {
			client := &http.Client{Transport: &http.Transport{}}
			defer client.CloseIdleConnections()
			for n := range 4 {
				time.Sleep(time.Until(began.Add(segmentLength * time.Duration(n*proxyViewers+i) / proxyViewers)))
				asked := time.Now()
				body := begin(client, url, i)
				wait := time.Since(asked)
				if n > 0 {
					mu.Lock()
					waits = append(waits, wait.Seconds()*1000)
					mu.Unlock()
				}
				must(io.Copy(io.Discard, body))
				check(body.Close())
			}
		})
	}
	viewers.Wait()
	return waits
}

// memoryMidChunk returns the server's resident MB while every viewer is part of the way through a chunk.
func memoryMidChunk(s server, url string) float64 {
	for i := range proxyViewers {
		defer begin(&http.Client{Transport: &http.Transport{}}, url, i).Close()
	}
	time.Sleep(2 * time.Second) // time enough to buffer, for a proxy that would
	return float64(s.usage().Memory) / 1e6
}
