package upstream

import (
	"bytes"
	"context"
	"io"
	"net/http"
	"net/url"

	"github.com/klauspost/compress/gzip"

	"reeltree/internal/base/fault"
	"reeltree/internal/base/textfile"
)

const (
	// maxDocument is room for a playlist of 100,000 segments.
	maxDocument  = 32 << 20
	maxRedirects = 5
)

// Document is a playlist or manifest that the proxy reads for itself.
type Document struct {
	URL    *url.URL // after any redirects
	Header http.Header
	Text   string
}

// Follow is Do for a playlist or a chunk, and follows redirects as long as they stay on the server.
func (u *Upstream) Follow(r *http.Request) (Response, error) {
	for range maxRedirects {
		response, err := u.Do(r, MediaPatience)
		if err != nil || response.StatusCode/100 != 3 {
			return response, err
		}
		next, err := response.Location()
		if err != nil || !u.Has(next) {
			return response, nil
		}
		_ = response.Body.Close()
		r = r.WithContext(r.Context())
		r.URL = next
	}
	return Response{}, fault.Upstream("the upstream server redirects more than %d times", maxRedirects)
}

// Fetch gets a document with the given request headers. The server's refusals keep their status.
func (u *Upstream) Fetch(ctx context.Context, at *url.URL, header http.Header) (*Document, error) {
	if !u.Has(at) {
		return nil, errElsewhere
	}
	r := (&http.Request{Method: http.MethodGet, URL: at, Header: header.Clone()}).WithContext(ctx)
	r.Header.Set("Accept-Encoding", "gzip")
	response, err := u.Follow(r)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	raw, err := io.ReadAll(io.LimitReader(response.Body, maxDocument+1))
	text, whole := Decode(raw, response.Header, maxDocument)
	switch {
	case response.StatusCode >= http.StatusBadRequest:
		return nil, fault.New(response.StatusCode, "the upstream server answers %s: %.200s", response.Status, text)
	case response.StatusCode != http.StatusOK:
		return nil, errElsewhere
	case err != nil || !whole:
		return nil, fault.Upstream("the upstream server sent a playlist that is cut short, or larger than %d MiB",
			maxDocument>>20)
	}
	return &Document{URL: response.Request.URL, Header: response.Header, Text: text}, nil
}

var errElsewhere = fault.Upstream("a playlist is on another server")

// Decode returns a body as text, and whether that is all of it within limit bytes.
func Decode(raw []byte, header http.Header, limit int) (text string, whole bool) {
	if header.Get("Content-Encoding") == "gzip" {
		z, err := gzip.NewReader(bytes.NewReader(raw))
		if err == nil {
			raw, err = io.ReadAll(io.LimitReader(z, int64(limit)+1))
		}
		if err != nil {
			return "", false
		}
	}
	return textfile.Decode(raw), len(raw) <= limit
}
