package abrproxy

import (
	"context"

	"reeltree/internal/ops/admin"
)

func (p *Proxy) status(context.Context) any {
	c := &p.handler.Counts
	return map[string]any{"requests": c.Active.Load(), "chunks": c.Chunks.Load(), "chunkBytes": c.Bytes.Load(), "failures": c.Failures.Load()}
}

func (p *Proxy) metrics(m admin.Metrics) {
	c := &p.handler.Counts
	m.Traffic(&p.traffic)
	m.Gauge("proxy_requests", "Requests under way.", float64(c.Active.Load()))
	m.Counter("proxy_chunks_total", "Chunks whose bitrate the proxy chose.", c.Chunks.Load())
	m.Counter("proxy_chunk_bytes_total", "Their bytes.", c.Bytes.Load())
	m.Counter("proxy_failures_total", "Requests for which the upstream could not be reached.", c.Failures.Load())
}
