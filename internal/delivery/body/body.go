// Package body sends content to viewers: whole, in ranges, compressed, or as "not modified".
package body

import (
	"bytes"
	"hash/crc32"
	"net/http"
	"strconv"
	"strings"
	"sync"

	"github.com/klauspost/compress/gzip"
)

// minGzipSize is about one packet: below it, compressing saves the viewer nothing.
const minGzipSize = 1400

// Body is an immutable answer that many viewers share. It is compressed once, when the first of them can take that.
type Body struct {
	plain   Form
	gzipped func() *Form
}

// Form is a body in one encoding.
type Form struct {
	Content []byte
	ETag    string // with its quotes

	encoding string
	wireOnce sync.Once
	wire     []byte
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// New returns the body with the given content, which must not change.
func New(plain []byte) *Body {
	// The tag comes from the content alone, so it is the same on every node.
	sum := uint64(crc32.Checksum(plain, castagnoli))<<32 | uint64(crc32.ChecksumIEEE(plain))
	tag := strconv.FormatUint(sum, 36)
	return &Body{
		plain: Form{Content: plain, ETag: `"` + tag + `"`},
		gzipped: sync.OnceValue(func() *Form {
			return &Form{Content: compress(plain), ETag: `"` + tag + `-gzip"`, encoding: "gzip"}
		}),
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

// Size returns the memory to allow for the body, with its compressed copy and its headers.
func (b *Body) Size() int64 {
	const headers = 2048
	compressed := len(b.plain.Content) / 4
	return int64(cap(b.plain.Content) + compressed + headers)
}

// Form returns the form for a viewer with the given Accept-Encoding.
func (b *Body) Form(encodings string) *Form {
	if len(b.plain.Content) >= minGzipSize && acceptsGzip(encodings) {
		return b.gzipped()
	}
	return &b.plain
}

// Serve answers a request with the body. The caller has set its type and caching.
func (b *Body) Serve(w http.ResponseWriter, r *http.Request) {
	form := &b.plain
	if r.Header.Get("Range") == "" {
		form = b.Form(r.Header.Get("Accept-Encoding"))
	}
	form.Describe(w.Header())
	Serve(w, r, bytes.NewReader(form.Content))
}

// Describe sets the headers that depend on the encoding.
func (f *Form) Describe(h http.Header) {
	h.Add("Vary", "Accept-Encoding")
	h.Set("ETag", f.ETag)
	if f.encoding != "" {
		h.Set("Content-Encoding", f.encoding)
		h.Set("Content-Length", strconv.Itoa(len(f.Content))) // http.ServeContent leaves it out of an encoded answer
	}
}

// WireHeader returns the header that the fast path sends before the form. build makes it, the first time only.
func (f *Form) WireHeader(build func() []byte) []byte {
	f.wireOnce.Do(func() { f.wire = build() })
	return f.wire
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
