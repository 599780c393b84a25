package delivery

import (
	"context"
	"net/http"
	"net/url"
	"path"
	"strconv"
	"time"

	"reeltree/internal/base/fault"
	"reeltree/internal/dvr"
	"reeltree/internal/format/hls"
	"reeltree/internal/timeline"
)

const (
	playlistType   = "application/vnd.apple.mpegurl"
	playlistSuffix = ".m3u8"

	// startHeader gives the media time of a playlist's first segment, by which a player knows where it is.
	startHeader = "Reeltree-Start"

	// A finished range changes only by expiring, and its segments by default outlast that by longer than this.
	finishedCaching = "public, max-age=10"
)

// request is a DVR query for a stream.
type request struct {
	*timeline.Recording
	query dvr.Query
}

// resolve reads a request for the stream called name. It returns nil if it has answered with a redirect.
func (s *Server) resolve(w http.ResponseWriter, r *http.Request, name string) (*request, error) {
	q, err := dvr.ParseQuery(r.URL.RawQuery)
	if err != nil {
		return nil, err
	}
	req, err := s.lookUp(r.Context(), name, q)
	if err != nil {
		return nil, err
	}
	if !q.Relative() {
		return &req, nil
	}
	if q, err = q.Absolute(req.Lead().End().Start); err != nil {
		return nil, err
	}
	redirect(w, r, q)
	return nil, nil
}

func (s *Server) lookUp(ctx context.Context, name string, q dvr.Query) (request, error) {
	recording, err := s.Source.Stream(ctx, name, q.Recording)
	if err == nil && q.Rendition != "" && recording.Rendition(q.Rendition) == nil {
		err = fault.NotFound("stream %q has no rendition %.80q; leave that out to get a list of them", name, q.Rendition)
	}
	return request{recording, q}, err
}

// redirect sends the viewer to the same path with another query. http.Redirect would make the path absolute, and so
// lose a reverse proxy's prefix.
func redirect(w http.ResponseWriter, r *http.Request, q dvr.Query) {
	w.Header().Set("Location", "./"+url.PathEscape(path.Base(r.URL.Path))+"?"+q.String()+dvr.Unknown(r.URL.RawQuery))
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(http.StatusFound)
}

// rendition returns the one rendition that the request is for, or nil if there is a choice.
func (req *request) rendition() *timeline.Rendition {
	if req.query.Rendition == "" && len(req.Renditions) == 1 {
		return req.Renditions[0]
	}
	return req.Rendition(req.query.Rendition)
}

func (s *Server) serveHLS(w http.ResponseWriter, r *http.Request, name string) error {
	req, err := s.resolve(w, r, playlistStream(name))
	if req == nil {
		return err
	}
	if req.query.Whole() {
		req.query.Type = dvr.Live
	}
	return s.serveMultivariant(w, r, req)
}

func (s *Server) serveDVR(w http.ResponseWriter, r *http.Request, name string) error {
	req, err := s.resolve(w, r, playlistStream(name))
	if req == nil {
		return err
	}
	if req.rendition() == nil {
		return s.serveMultivariant(w, r, req)
	}
	p, err := s.mediaPlaylist(r.Context(), req, r.RemoteAddr)
	if err != nil {
		return err
	}
	done, err := s.playlists.hold(p)
	if err != nil {
		return err
	}
	if done != nil {
		defer done()
	}
	p.describe(w.Header())
	p.serve(w, r, playlistType, p.caching)
	return nil
}

// mediaPlaylist returns the playlist for a request that is for one rendition, and counts the viewer.
func (s *Server) mediaPlaylist(ctx context.Context, req *request, remote string) (*playlist, error) {
	x := req.rendition()
	p, err := s.playlists.get(ctx, req.Stream, x, req.query)
	if err != nil {
		return nil, err
	}
	if !p.cut.Closed && req.Superseded() {
		// A playlist that only stood still would keep players waiting. An error sends them to a redundant variant.
		return nil, fault.NoRecording(req.Stream, req.ID)
	}
	if !p.cut.Closed && s.Live != nil {
		s.Live(timeline.Place{Stream: req.Stream, Recording: req.ID, Rendition: x.Name})
	}
	s.audience.note(viewer{req.Stream, req.ID, remote}, time.Now())
	return p, nil
}

func (p *playlist) describe(h http.Header) { h.Set(startHeader, hls.Seconds(p.cut.First.Start)) }

func (s *Server) serveMultivariant(w http.ResponseWriter, r *http.Request, req *request) error {
	media := root(req.Stream) + "dvr/" + hls.EscapePath(req.Stream) + playlistSuffix
	text, err := dvr.RenderMultivariant(r.Context(), req.Recording, req.query, root(req.Stream), media, s.Steering.Others != nil)
	if err != nil {
		return err
	}
	newBody(text).serve(w, r, playlistType, growingCaching(req.Lead()))
	return nil
}

// growingCaching allows half a target duration, the least that a player waits before it asks again.
func growingCaching(x *timeline.Rendition) string {
	return "public, max-age=" + strconv.Itoa(x.Target/2)
}
