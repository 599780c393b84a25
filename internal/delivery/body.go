package delivery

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

// body is an immutable answer that many viewers share. It is compressed once, when the first of them can take that.
type body struct {
	plain   []byte
	etag    string
	gzipped func() []byte
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func newBody(plain []byte) *body {
	// The tag comes from the content alone, so it is the same on every node.
	sum := uint64(crc32.Checksum(plain, castagnoli))<<32 | uint64(crc32.ChecksumIEEE(plain))
	return &body{plain: plain, etag: strconv.FormatUint(sum, 36), gzipped: sync.OnceValue(func() []byte { return compress(plain) })}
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

// size returns the memory to allow for the body, compressed copy included.
func (b *body) size() int64 { return int64(cap(b.plain) + len(b.plain)/4 + 512) }

func (b *body) serve(w http.ResponseWriter, r *http.Request, contentType, cacheControl string) {
	h := w.Header()
	h.Set("Content-Type", contentType)
	h.Set("Cache-Control", cacheControl)
	h.Set("Vary", "Accept-Encoding")
	content, etag := b.plain, b.etag
	ranged := r.Header.Get("Range") != ""
	if len(content) >= minGzipSize && !ranged && acceptsGzip(r.Header.Get("Accept-Encoding")) {
		content, etag = b.gzipped(), etag+"-gzip"
		h.Set("Content-Encoding", "gzip")
	}
	h.Set("ETag", `"`+etag+`"`)
	if !ranged {
		h.Set("Content-Length", strconv.Itoa(len(content))) // ServeContent leaves it out of an encoded answer
	}
	serveContent(w, r, bytes.NewReader(content))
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
