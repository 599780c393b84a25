package proxy

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"path"
	"strconv"
	"strings"

	"reeltree/abrproxy/internal/upstream"
	"reeltree/internal/base/fault"
)

// maxMultivariant is a hundred times the largest in use. A longer playlist is passed on unread.
const maxMultivariant = 1 << 20

// pass passes a request on as it is. If the answer is a multivariant playlist, the player gets ours in its place.
func (x *exchange) pass() {
	suffix := strings.ToLower(path.Ext(x.r.URL.Path))
	named := suffix == ".m3u8" || suffix == ".m3u"
	t := trip{to: x.Upstream.URL(x.r.URL), patience: upstream.Patience}
	if named {
		t.patience = upstream.MediaPatience
		t.ask = func(h http.Header) {
			if strings.Contains(h.Get("Accept-Encoding"), "gzip") {
				h.Set("Accept-Encoding", "gzip") // the one that we can read
			}
		}
	}
	t.answer = func(r upstream.Response) error {
		whole := r.StatusCode == http.StatusOK || r.Header.Get("Content-Range") == fmt.Sprintf("bytes 0-%d/%d", r.ContentLength-1, r.ContentLength)
		if x.r.Method != http.MethodGet || !whole || !named && !strings.Contains(strings.ToLower(r.Header.Get("Content-Type")), "mpegurl") {
			return nil
		}
		return x.inspect(r.Response)
	}
	x.forward(t)
}

func (x *exchange) inspect(r *http.Response) error {
	head, err := readHead(r.Body)
	if err != nil {
		return fault.Upstream("%v", err)
	}
	body := r.Body
	setBody := func(content io.Reader) {
		r.Body = struct {
			io.Reader
			io.Closer
		}{content, body}
	}
	setBody(io.MultiReader(bytes.NewReader(head), body))
	text, whole := upstream.Decode(head, r.Header, maxMultivariant)
	if !whole || !strings.Contains(text, "#EXT-X-STREAM-INF") {
		return nil
	}
	ours, err := x.adopt(&upstream.Document{URL: r.Request.URL, Text: text})
	if err != nil {
		x.passedThrough(r.Header, err)
		return nil
	}
	setBody(bytes.NewReader(ours))
	for _, name := range []string{"Content-Encoding", "Content-Range", "Accept-Ranges", "ETag", "Last-Modified", "Expires"} {
		r.Header.Del(name)
	}
	r.StatusCode, r.ContentLength = http.StatusOK, int64(len(ours))
	r.Header.Set("Content-Length", strconv.Itoa(len(ours)))
	r.Header.Set("Cache-Control", "no-cache")
	r.Header.Set(verdictHeader, "adapting")
	return nil
}

// readHead reads all of a multivariant playlist, and of a media playlist no more than shows that it is one.
func readHead(body io.Reader) ([]byte, error) {
	var head bytes.Buffer
	for part := make([]byte, 4096); head.Len() <= maxMultivariant; {
		n, err := body.Read(part)
		if head.Write(part[:n]); err == io.EOF || bytes.Contains(part[:n], []byte("\n#EXTINF")) {
			break
		} else if err != nil {
			return nil, err
		}
	}
	return head.Bytes(), nil
}
