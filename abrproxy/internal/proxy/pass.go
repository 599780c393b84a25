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

// bodyHeaders describe the server's playlist, and would be wrong for ours.
var bodyHeaders = []string{"Content-Encoding", "Content-Range", "Accept-Ranges", "ETag", "Last-Modified", "Expires"}

// pass passes a request on as it is. If the answer is a multivariant playlist, the player gets ours in its place.
func (x *exchange) pass() {
	suffix := strings.ToLower(path.Ext(x.r.URL.Path))
	namedAsPlaylist := suffix == ".m3u8" || suffix == ".m3u"
	t := trip{to: x.Upstream.URL(x.r.URL), patience: upstream.Patience}
	if namedAsPlaylist {
		t.patience = upstream.MediaPatience
		t.editRequest = func(h http.Header) {
			if strings.Contains(h.Get("Accept-Encoding"), "gzip") {
				h.Set("Accept-Encoding", "gzip") // the one that we can read
			}
		}
	}
	t.editResponse = func(r upstream.Response) error {
		typedAsPlaylist := strings.Contains(strings.ToLower(r.Header.Get("Content-Type")), "mpegurl")
		isPlaylist := namedAsPlaylist || typedAsPlaylist
		if x.r.Method != http.MethodGet || !isPlaylist || !isWhole(r.Response) {
			return nil
		}
		return x.replaceMultivariant(r.Response)
	}
	x.forward(t)
}

// isWhole reports whether a response has all of its file, even if as a range.
func isWhole(r *http.Response) bool {
	everything := fmt.Sprintf("bytes 0-%d/%d", r.ContentLength-1, r.ContentLength)
	return r.StatusCode == http.StatusOK || r.Header.Get("Content-Range") == everything
}

// replaceMultivariant puts our playlist in place of the server's, if it is a multivariant one that can be adapted.
func (x *exchange) replaceMultivariant(r *http.Response) error {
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
	for _, name := range bodyHeaders {
		r.Header.Del(name)
	}
	r.StatusCode = http.StatusOK
	r.ContentLength = int64(len(ours))
	r.Header.Set("Content-Length", strconv.Itoa(len(ours)))
	r.Header.Set("Cache-Control", "no-cache")
	r.Header.Set(verdictHeader, "adapting")
	return nil
}

// readHead reads all of a multivariant playlist, and of a media playlist no more than shows that it is one.
func readHead(body io.Reader) ([]byte, error) {
	var head bytes.Buffer
	part := make([]byte, 4096)
	for head.Len() <= maxMultivariant {
		n, err := body.Read(part)
		head.Write(part[:n])
		if err == io.EOF || bytes.Contains(part[:n], []byte("\n#EXTINF")) {
			break
		}
		if err != nil {
			return nil, err
		}
	}
	return head.Bytes(), nil
}
