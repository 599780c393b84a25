package body

import (
	"io"
	"net/http"
	"time"

	"reeltree/internal/delivery/front"
)

// Serve answers with content, a range of it, or 304. The time allowed grows with its size.
func Serve(w http.ResponseWriter, r *http.Request, content io.ReadSeeker) {
	if size, err := content.Seek(0, io.SeekEnd); err == nil {
		_ = http.NewResponseController(w).SetWriteDeadline(front.Deadline(size))
	}
	http.ServeContent(uncachedErrors{w}, r, "", time.Time{}, content)
}

// uncachedErrors keeps caches from storing the refusals that http.ServeContent writes by itself.
type uncachedErrors struct{ http.ResponseWriter }

func (w uncachedErrors) WriteHeader(status int) {
	if status >= http.StatusBadRequest {
		w.Header().Set("Cache-Control", "no-store")
		w.Header().Del("Content-Length")
		w.Header().Del("Content-Encoding")
	}
	w.ResponseWriter.WriteHeader(status)
}

// ReadFrom lets a file go out by sendfile.
func (w uncachedErrors) ReadFrom(r io.Reader) (int64, error) { return io.Copy(w.ResponseWriter, r) }
