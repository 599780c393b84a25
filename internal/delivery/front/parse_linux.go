package front

import (
	"bufio"
	"bytes"
	"strings"
	"sync"

	"github.com/valyala/fasthttp"

	"reeltree/internal/delivery/audience"
	"reeltree/internal/delivery/proxies"
)

// bufferSize holds the request of any player. Longer ones go to net/http, with their connection.
const bufferSize = max(4<<10, proxies.MaxUnread)

var endOfHeader = []byte("\r\n\r\n")

// workspace is what one request needs.
type workspace struct {
	in     [bufferSize]byte
	length int
	ended  bool // the client has closed its side, or the connection has failed

	source bytes.Reader
	reader *bufio.Reader
	header fasthttp.RequestHeader

	sending
}

var workspaces = sync.Pool{New: func() any { return &workspace{reader: bufio.NewReaderSize(nil, bufferSize)} }}

// requestLength returns the length of the first request's header, or 0 until all of that has come.
func (w *workspace) requestLength() int {
	end := bytes.Index(w.in[:w.length], endOfHeader)
	if end < 0 {
		return 0
	}
	return end + len(endOfHeader)
}

// unreadable reports whether an unfinished header is one that only net/http can read, or refuse.
func (w *workspace) unreadable() bool {
	tooLong := w.length == bufferSize
	typedByHand := bytes.Contains(w.in[:w.length], []byte("\n\n"))
	notHTTP := w.length > 0 && w.in[0] < 'A'
	return tooLong || typedByHand || notHTTP
}

type requestKind int

const (
	plainRequest   requestKind = iota // the Handler is offered it
	specialRequest                    // net/http answers it, and gives the connection back
	lastRequest                       // net/http keeps the connection, since a body may follow or it is to be closed
)

func (w *workspace) parse(length int) (Request, requestKind) {
	w.source.Reset(w.in[:length])
	w.reader.Reset(&w.source)
	h := &w.header
	if h.Read(w.reader) != nil || w.reader.Buffered() > 0 || !keepsAliveWithoutBody(h) {
		return Request{}, lastRequest
	}
	path, query, _ := strings.Cut(string(h.RequestURI()), "?")
	escaped := strings.IndexByte(path, '%') >= 0
	partial := len(h.Peek("Range")) > 0 || len(h.Peek("If-Match")) > 0
	if !h.IsGet() || escaped || partial {
		return Request{}, specialRequest
	}
	return Request{
		Path:        path,
		Query:       query,
		Encodings:   h.Peek("Accept-Encoding"),
		IfNoneMatch: h.Peek("If-None-Match"),
		Session:     h.Peek(audience.SessionHeader),
	}, plainRequest
}

// forwardedFor returns the X-Forwarded-For lines of the request that was parsed last.
func (w *workspace) forwardedFor() (lines []string) {
	for _, line := range w.header.PeekAll(proxies.ForwardedFor) {
		lines = append(lines, string(line))
	}
	return lines
}

func keepsAliveWithoutBody(h *fasthttp.RequestHeader) bool {
	const chunked = -1
	keepsAlive := h.IsHTTP11() && !h.ConnectionClose() && len(h.Host()) > 0
	hasBody := h.ContentLength() > 0 || h.ContentLength() == chunked
	onlyReads := h.IsGet() || h.IsHead() || h.IsOptions()
	return keepsAlive && !hasBody && onlyReads
}
