package abrproxy

import (
	"context"
	"net/http"
	"strings"

	"reeltree/internal/delivery/routes"
	"reeltree/internal/ops/admin"
	"reeltree/internal/ops/traffic"
	"reeltree/internal/security/token"
)

// kindOf counts a request as a Reeltree node would. The upstream may be any server, whose playlists are anywhere.
func kindOf(known routes.Table, r *http.Request) traffic.Kind {
	_, path := token.Split(r.URL.Path)
	if route := known.Match(r.Method, path); route != nil {
		return route.Kind
	}
	if strings.HasSuffix(path, ".m3u8") {
		return traffic.Playlist
	}
	return traffic.Other
}

func (p *Proxy) status(context.Context) any {
	c := &p.handler.Counts
	return map[string]any{
		"requests":   c.Active.Load(),
		"chunks":     c.Chunks.Load(),
		"chunkBytes": c.Bytes.Load(),
		"failures":   c.Failures.Load(),
	}
}

func (p *Proxy) metrics(m admin.Metrics) {
	c := &p.handler.Counts
	m.Traffic(p.traffic)
	m.Gauge("proxy_requests", "Requests under way.", float64(c.Active.Load()))
	m.Counter("proxy_chunks_total", "Chunks whose bitrate the proxy chose.", c.Chunks.Load())
	m.Counter("proxy_chunk_bytes_total", "Their bytes.", c.Bytes.Load())
	m.Counter("proxy_failures_total", "Requests for which the upstream could not be reached.", c.Failures.Load())
}
