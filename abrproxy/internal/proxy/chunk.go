package proxy

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"reeltree/abrproxy/internal/adapt"
	"reeltree/abrproxy/internal/chunklog"
	"reeltree/abrproxy/internal/upstream"
	"reeltree/internal/base/fault"
	"reeltree/internal/security/token"
)

// chunk is a segment or fragment at the bitrate that was chosen for a viewer.
type chunk struct {
	viewer         *adapt.Viewer
	url            *url.URL
	bitrate        float64
	offset, length int64 // within the URL; a length of 0 is all of it
	dependent      bool  // it can be decoded only after the chunk before it, at the same bitrate
}

// choose returns the viewer, and the index of the bitrate for the chunk that it has asked for.
func (x *exchange) choose(stream string, bitrates []float64) (*adapt.Viewer, int) {
	viewer := x.Viewers.Get(x.viewerKey(stream), bitrates[0], x.began)
	byteRange := x.r.Header.Get("Range")
	resuming := byteRange != "" && !strings.HasPrefix(byteRange, "bytes=0-")
	return viewer, viewer.Choose(bitrates, hash(x.r.URL.Path), resuming)
}

func (x *exchange) serveChunk(c chunk) {
	x.forward(trip{
		to:           c.url,
		follow:       true,
		editRequest:  c.editRequest,
		editResponse: func(r upstream.Response) error { return x.editChunkResponse(c, r) },
	})
}

func (c chunk) editRequest(h http.Header) {
	// What the player has may be of another rendition.
	h.Del("If-None-Match")
	h.Del("If-Modified-Since")
	if c.length > 0 {
		h.Del("If-Range")
		h.Del("Accept-Encoding")
		h.Set("Range", fmt.Sprintf("bytes=%d-%d", c.offset, c.offset+c.length-1))
	}
}

// editChunkResponse presents a byte range as a whole file, and has the body measured as it passes.
func (x *exchange) editChunkResponse(c chunk, r upstream.Response) error {
	if r.StatusCode/100 == 3 {
		err := fault.Upstream("the upstream server redirects its chunks to another server")
		x.warn("stream cannot be adapted", "", err)
		if c.length > 0 {
			return err // the player does not know the byte range
		}
	}
	r.Header.Set("Cache-Control", "no-store")
	if r.StatusCode != http.StatusOK && r.StatusCode != http.StatusPartialContent {
		return nil
	}
	if c.length > 0 {
		if r.ContentLength != c.length {
			return fault.Upstream("the upstream server does not serve the byte ranges that its playlist lists")
		}
		r.StatusCode = http.StatusOK
		r.Header.Del("Content-Range")
		r.Header.Del("Accept-Ranges")
	}
	if x.r.Method == http.MethodGet && !isProbe(r.Header) {
		r.Body = &meter{
			ReadCloser: r.Body,
			expected:   r.ContentLength,
			began:      x.began,
			done:       func(size int64, took time.Duration) { x.record(c, r, size, took) },
		}
	}
	return nil
}

// isProbe reports whether an answer is a few bytes of a larger chunk. Its time is all delay, and says nothing of the
// link.
func isProbe(h http.Header) bool {
	const few = 4096
	var first, last, size int64
	_, err := fmt.Sscanf(h.Get("Content-Range"), "bytes %d-%d/%d", &first, &last, &size)
	return err == nil && last-first+1 < min(few, size)
}

func (x *exchange) record(c chunk, r upstream.Response, size int64, took time.Duration) {
	line := chunklog.Chunk{
		End:      float64(time.Now().UnixMilli()) / 1000,
		Duration: took.Seconds(),
		Bitrate:  c.bitrate,
		Server:   r.Server.String(),
		Name:     token.Redact(c.url.EscapedPath()), // without the query, which may hold a secret too
	}
	line.Throughput = float64(size) * 8 / 1000 / line.Duration
	line.Estimate = c.viewer.Observe(line.Throughput)
	x.Counts.Chunks.Add(1)
	x.Counts.Bytes.Add(uint64(size))
	if x.Chunks != nil {
		if _, err := x.Chunks.Write(line.Line()); err != nil {
			x.warn("cannot write the chunk log; chunks are still served", "", err)
		}
	}
}
