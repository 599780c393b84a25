package delivery

import (
	"cmp"
	"net/http"
	"path"
	"strings"

	"reeltree/internal/delivery/body"
	"reeltree/internal/delivery/routes"
	"reeltree/internal/overlay/link"
	"reeltree/internal/source"
	"reeltree/internal/timeline"
)

// mediaTypes never gives a type that a browser would run.
var mediaTypes = map[string]string{
	".ts":     "video/mp2t",
	".mp4":    "video/mp4",
	".m4s":    "video/iso.segment",
	".m4v":    "video/mp4",
	".cmfv":   "video/mp4",
	".m4a":    "audio/mp4",
	".cmfa":   "audio/mp4",
	".aac":    "audio/aac",
	".mp3":    "audio/mpeg",
	".ac3":    "audio/ac3",
	".vtt":    "text/vtt",
	".webvtt": "text/vtt",
	".jpg":    "image/jpeg",
	".png":    "image/png",
	".json":   "application/json",
}

func (s *Server) serveFile(w http.ResponseWriter, r *http.Request, t target) error {
	// A file's digest is checked at its last byte, so a viewer's range is not sent until the whole file has arrived. A
	// child checks the digest itself.
	whole := r.Header.Get("Range") != "" && t.route != routes.LinkFile
	f, err := s.source.Open(r.Context(), t.rest, whole)
	if err != nil {
		return err
	}
	defer f.Content.Close()
	s.sendFile(w, r, t, f)
	return nil
}

func (s *Server) sendFile(w http.ResponseWriter, r *http.Request, t target, f source.File) {
	signed := r.Header.Get(link.SignatureHeader) != ""
	describeFile(w.Header(), t, f, signed)
	body.Serve(w, r, f.Content)
	if t.route.Access.Who != routes.Child {
		s.countFile(w, r, f.Media)
	}
}

func describeFile(h http.Header, t target, f source.File, signed bool) {
	suffix := strings.ToLower(path.Ext(t.rest))
	h.Set("Content-Type", cmp.Or(mediaTypes[suffix], "application/octet-stream"))
	h.Set("ETag", f.ETag)
	setCaching(h, t.route, routes.Content{Growing: f.Growing, Key: suffix == timeline.KeySuffix, Signed: signed})
}
