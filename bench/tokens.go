package main

import (
	"path/filepath"
	"regexp"
	"time"

	"reeltree/internal/security/token"
)

func (r *rig) signedEdge(parent server) server {
	s := r.edge(serverCore, parent, "--sign-key", "key")
	s.name = "Reeltree, with tokens"
	s.prefix = token.Route + token.Mint("key", "s", time.Now().Add(time.Hour))
	return s
}

// tokens measures what tokens add to a hit. That is less than a machine's speed drifts during the hits benchmark, so
// it compares short runs that are next to each other.
func (r *rig) tokens() string {
	defer r.stop(len(r.running))
	const pairs = 21
	data := filepath.Join(r.dir, "tokens")
	seed(data)
	origin := r.reeltree(loadCore, "origin", "--data", data, "--rtmp", "127.0.0.1:0", "--reconnect", "1h")
	edges := []server{r.edge(serverCore, origin), r.signedEdge(origin)}
	const playlist = "/dvr/s.m3u8?live"
	t := newTable("Request", "With a token: median", "Quartiles")
	segment := regexp.MustCompile(`/seg/.*`).FindString(r.fetch(origin.url(playlist)))
	for _, request := range []struct{ name, path string }{{"Live playlist", playlist}, {sizes[0].name, segment}} {
		var ratios []float64
		for i := range pairs {
			var costs [2]float64
			for _, which := range []int{i % 2, 1 - i%2} {
				costs[which] = r.cost(edges[which], request.path, "1s")
			}
			ratios = append(ratios, costs[1]/costs[0])
		}
		t.row("%s | %.2f times | %.2f to %.2f",
			request.name, median(ratios), quantile(ratios, 0.25), quantile(ratios, 0.75))
	}
	return t.String()
}
