package main

import (
	"bufio"
	"fmt"
	"io"
	"log/slog"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"

	"reeltree/internal/base/chart"
	"reeltree/internal/recording"
	"reeltree/internal/timeline"
)

const (
	rounds          = 7
	roundTime       = "2s"
	idleConnections = 8000
)

var sizes = []struct {
	name  string
	bytes int
}{{"36 KB", 36_000}, {"400 KB", 400_000}, {"2 MB", 2_000_000}}

// seed records a live stream whose first segments have the sizes to be measured.
func seed(data string) {
	store := must(recording.Open(data, slog.Default()))
	defer store.Close()
	w := must(store.Writer("s", recording.WriterOptions{}))
	defer w.Close()
	must(w.Begin(2*time.Second, recording.MainRendition))
	check(w.Describe(timeline.Format{}))
	for i := range 6 {
		content := make([]byte, sizes[i%len(sizes)].bytes)
		must(rand.NewChaCha8([32]byte{}).Read(content))
		check(w.Append(recording.Slice{Data: [][]byte{content}, Duration: 2 * time.Second, Arrived: time.Now()}))
	}
}

// reeltreeHeaders has nginx send the headers that Reeltree does.
const reeltreeHeaders = `
	add_header Access-Control-Allow-Origin *;
	add_header Access-Control-Expose-Headers *;
	add_header X-Content-Type-Options nosniff;
	add_header Cache-Control "public, max-age=1";`

// hits compares the cost of a cache hit, and of an idle connection.
func (r *rig) hits() string {
	defer r.stop(len(r.running))
	data := filepath.Join(r.dir, "hits")
	seed(data)
	origin := r.reeltree(loadCore, "origin", "--data", data, "--rtmp", "127.0.0.1:0", "--reconnect", "1h")
	names := []string{"Live playlist"}
	paths := []string{"/dvr/s.m3u8?live"}
	for i, uri := range regexp.MustCompile(`/seg/.*`).FindAllString(r.fetch(origin.url(paths[0])), len(sizes)) {
		names = append(names, sizes[i].name)
		paths = append(paths, uri)
	}
	for _, path := range paths {
		r.write("www"+strings.TrimSuffix(path, "?live"), r.fetch(origin.url(path)))
	}
	servers := []server{
		r.edge(serverCore, origin),
		r.nginx("nginx static", "root "+r.dir+"/www;"+reeltreeHeaders),
		r.nginx("nginx proxy_cache", "proxy_pass "+origin.url("")+
			"; proxy_cache hls; proxy_cache_lock on; proxy_cache_use_stale updating;"),
		r.varnish(origin),
		r.signedEdge(origin),
		r.secureEdge(origin),
	}
	idle := make([]float64, len(servers))
	for i, s := range servers {
		for _, path := range paths {
			if r.fetch(s.url(path)) != r.fetch(origin.url(path)) {
				panic(fmt.Errorf("%s sends other bytes for %s", s.name, path))
			}
		}
		if s.name != "Varnish" && !s.secure { // it closes an idle connection after 5 s
			idle[i] = idleCost(s, paths[0])
		}
	}
	runs := map[[2]int][]float64{}
	for range rounds {
		for j, path := range paths {
			for i, s := range servers {
				runs[[2]int{i, j}] = append(runs[[2]int{i, j}], r.cost(s, path, roundTime))
			}
		}
	}
	costs := make([][]float64, len(servers))
	for i := range servers {
		for j := range paths {
			costs[i] = append(costs[i], median(runs[[2]int{i, j}]))
		}
	}
	return showHits(servers, names, costs, idle)
}

// cost returns the server's processor time for one request, in microseconds.
func (r *rig) cost(s server, path, length string) float64 {
	before := s.usage().CPU
	wrk := r.command(loadCore, "wrk", "-t1", "-c200", "-d"+length, "--timeout", "10s", s.url(path))
	out := string(must(wrk.Output()))
	used := s.usage().CPU - before
	if strings.Contains(out, "Non-2xx") || strings.Contains(out, "Socket errors") {
		panic(fmt.Errorf("%s failed requests: %s", s.name, out))
	}
	return used.Seconds() * 1e6 / findNumber(`(\d+) requests in`, out)
}

// idleCost returns the resident KB for each connection that has made one request and stays open.
func idleCost(s server, path string) float64 {
	before := s.usage().Memory
	for range idleConnections {
		c := must(net.Dial("tcp", s.addr))
		defer c.Close()
		fmt.Fprintf(c, "GET %s HTTP/1.1\r\nHost: %s\r\n\r\n", s.prefix+path, s.addr)
		response := must(http.ReadResponse(bufio.NewReader(c), nil)) //nolint:bodyclose // its connection is
		must(io.Copy(io.Discard, response.Body))
	}
	return float64(s.usage().Memory-before) / 1000 / idleConnections
}

func showHits(servers []server, names []string, costs [][]float64, idle []float64) string {
	t := newTable(slices.Concat([]string{"Server"}, names, []string{"KB for each idle connection"})...)
	bars := chart.Bars{
		Title:      "Processor time for each request (lower is better)",
		Y:          "times nginx static",
		Categories: names,
	}
	const reeltree, nginxStatic = 0, 1 // among the servers
	for i, s := range servers {
		cells := []string{s.name}
		var relative []float64
		for j, cost := range costs[i] {
			cell := fmt.Sprintf("%.1f µs", cost)
			if i != reeltree {
				cell += fmt.Sprintf(" (%.2f)", costs[reeltree][j]/cost)
			}
			cells = append(cells, cell)
			relative = append(relative, cost/costs[nginxStatic][j])
		}
		idleCell := ""
		if idle[i] > 0 {
			idleCell = fmt.Sprintf("%.1f", idle[i])
		}
		t.row("%s | %s", strings.Join(cells, " | "), idleCell)
		if !s.secure { // the others are not asked to encrypt
			bars.Names = append(bars.Names, s.name)
			bars.Values = append(bars.Values, relative)
		}
	}
	f := must(os.Create("docs/images/hits.svg"))
	defer f.Close()
	check(bars.WriteSVG(f))
	return t.String() + "\n![The same, relative to nginx serving static files](images/hits.svg)\n"
}
