package delivery

import (
	"bytes"
	"hash/crc32"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/klauspost/compress/gzip"
)

// minGzipSize is about one packet: below it, compressing saves the viewer nothing.
const minGzipSize = 1400

// body is an immutable answer that many viewers share. It is compressed once, when the first of them can take that.
type body struct {
	plain   form
	gzipped func() *form
}

// form is a body in one encoding.
type form struct {
	content  []byte
	encoding string
	etag     string
	header   atomic.Pointer[[]byte] // as the front sends it
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func newBody(plain []byte) *body {
	// The tag comes from the content alone, so it is the same on every node.
	tag := strconv.FormatUint(uint64(crc32.Checksum(plain, castagnoli))<<32|uint64(crc32.ChecksumIEEE(plain)), 36)
	return &body{
		plain:   form{content: plain, etag: `"` + tag + `"`},
		gzipped: sync.OnceValue(func() *form { return &form{content: compress(plain), encoding: "gzip", etag: `"` + tag + `-gzip"`} }),
	}
}

var compressors = sync.Pool{New: func() any { return gzip.NewWriter(nil) }}

func compress(plain []byte) []byte {
	var out bytes.Buffer
	z := compressors.Get().(*gzip.Writer)
	defer compressors.Put(z)
	z.Reset(&out)
	_, _ = z.Write(plain) // a Buffer takes everything
	_ = z.Close()
	return out.Bytes()
}

// size returns the memory to allow for the body, with its compressed copy and its headers.
func (b *body) size() int64 { return int64(cap(b.plain.content) + len(b.plain.content)/4 + 2048) }

// form returns the form for a viewer with the given Accept-Encoding.
func (b *body) form(encodings string) *form {
	if len(b.plain.content) >= minGzipSize && acceptsGzip(encodings) {
		return b.gzipped()
	}
	return &b.plain
}

func (f *form) describe(h http.Header, contentType, cacheControl string) {
	h.Set("Content-Type", contentType)
	h.Set("Cache-Control", cacheControl)
	h.Set("Vary", "Accept-Encoding")
	h.Set("ETag", f.etag)
	if f.encoding != "" {
		h.Set("Content-Encoding", f.encoding)
		h.Set("Content-Length", strconv.Itoa(len(f.content))) // ServeContent leaves it out of an encoded answer
	}
}

func (b *body) serve(w http.ResponseWriter, r *http.Request, contentType, cacheControl string) {
	f := &b.plain
	if r.Header.Get("Range") == "" {
		f = b.form(r.Header.Get("Accept-Encoding"))
	}
	f.describe(w.Header(), contentType, cacheControl)
	serveContent(w, r, bytes.NewReader(f.content))
}

func acceptsGzip(header string) bool {
	for item := range strings.SplitSeq(header, ",") {
		coding, parameter, _ := strings.Cut(item, ";")
		if strings.EqualFold(strings.TrimSpace(coding), "gzip") {
			q, err := strconv.ParseFloat(strings.TrimPrefix(strings.TrimSpace(parameter), "q="), 64)
			return err != nil || q > 0
		}
	}
	return false
}
