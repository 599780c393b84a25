package upstream

import (
	"bytes"
	"context"
	"io"
	"net/http"
	"net/url"

	"github.com/klauspost/compress/gzip"

	"reeltree/internal/fault"
	"reeltree/internal/textfile"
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

// Fetch gets a document with the given request headers. The server's refusals keep their status.
func (u *Upstream) Fetch(ctx context.Context, at *url.URL, header http.Header) (*Document, error) {
	for range maxRedirects {
		if _, ours := u.Local(at); !ours {
			return nil, fault.Upstream("a playlist is on another server, %.80q", at.Host)
		}
		r := (&http.Request{Method: http.MethodGet, URL: at, Header: header.Clone()}).WithContext(ctx)
		r.Header.Set("Accept-Encoding", "gzip")
		response, err := u.Do(r, MediaPatience)
		if err != nil {
			return nil, err
		}
		raw, err := io.ReadAll(io.LimitReader(response.Body, maxDocument+1))
		_ = response.Body.Close()
		if next, err := response.Location(); err == nil && response.StatusCode/100 == 3 {
			at = next
			continue
		}
		text, whole := Decode(raw, response.Header, maxDocument)
		switch {
		case response.StatusCode >= http.StatusBadRequest:
			return nil, fault.New(response.StatusCode, "the upstream server answers %s: %.200s", response.Status, text)
		case err != nil || !whole || response.StatusCode != http.StatusOK:
			return nil, fault.Upstream("the upstream server sent a playlist that is cut short, or larger than %d MiB", maxDocument>>20)
		}
		return &Document{at, response.Header, text}, nil
	}
	return nil, fault.Upstream("the upstream server redirects more than %d times", maxRedirects)
}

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
