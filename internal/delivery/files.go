package delivery

import (
	"cmp"
	"io"
	"net/http"
	"path"
	"strings"
	"time"

	"reeltree/internal/delivery/front"
	"reeltree/internal/overlay/link"
	"reeltree/internal/source"
	"reeltree/internal/timeline"
)

const forEver = "public, max-age=31536000, immutable"

// mediaTypes never gives a type that a browser would run.
var mediaTypes = map[string]string{
	".ts": "video/mp2t", ".mp4": "video/mp4", ".m4s": "video/iso.segment", ".m4v": "video/mp4", ".cmfv": "video/mp4",
	".m4a": "audio/mp4", ".cmfa": "audio/mp4", ".aac": "audio/aac", ".mp3": "audio/mpeg", ".ac3": "audio/ac3",
	".vtt": "text/vtt", ".webvtt": "text/vtt", ".jpg": "image/jpeg", ".png": "image/png", ".json": "application/json",
}

func (s *Server) serveFile(w http.ResponseWriter, r *http.Request, name string) error {
	if s.isDigest(name) {
		return s.serveDigest(w, r, name)
	}
	// Only the last byte of a file shows that all of it was right, so a part is never sent before that is known.
	f, err := s.Source.Open(r.Context(), name, r.Header.Get("Range") != "")
	if err != nil {
		return err
	}
	defer f.Content.Close()
	if describeFile(w.Header(), f, name); r.Header.Get(link.SignatureHeader) != "" {
		w.Header().Set("Cache-Control", "private") // a cache in front would hand it to those who cannot sign
	}
	serveContent(w, r, f.Content)
	return nil
}

func describeFile(h http.Header, f source.File, name string) {
	suffix := strings.ToLower(path.Ext(name))
	h.Set("Content-Type", cmp.Or(mediaTypes[suffix], "application/octet-stream"))
	h.Set("ETag", f.ETag)
	switch {
	case f.Growing:
		h.Set("Cache-Control", "no-cache")
	case suffix == timeline.KeySuffix:
		h.Set("Cache-Control", "private, max-age=3600")
	default:
		h.Set("Cache-Control", forEver)
	}
}

// serveContent answers with content, a range of it, or 304.
func serveContent(w http.ResponseWriter, r *http.Request, content io.ReadSeeker) {
	if size, err := content.Seek(0, io.SeekEnd); err == nil {
		_ = http.NewResponseController(w).SetWriteDeadline(front.Deadline(size))
	}
	http.ServeContent(uncachedErrors{w}, r, "", time.Time{}, content)
}

// uncachedErrors marks the refusals that http.ServeContent writes by itself.
type uncachedErrors struct{ http.ResponseWriter }

func (w uncachedErrors) WriteHeader(status int) {
	if status >= http.StatusBadRequest {
		w.Header().Set("Cache-Control", "no-store")
		w.Header().Del("Content-Length")
		w.Header().Del("Content-Encoding")
	}
	w.ResponseWriter.WriteHeader(status)
}

// ReadFrom keeps the way to sendfile open.
func (w uncachedErrors) ReadFrom(r io.Reader) (int64, error) { return io.Copy(w.ResponseWriter, r) }
