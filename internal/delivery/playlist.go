package delivery

import (
	"context"
	"net/http"

	"reeltree/internal/base/fault"
	"reeltree/internal/delivery/body"
	"reeltree/internal/delivery/playlists"
	"reeltree/internal/delivery/routes"
	"reeltree/internal/dvr"
	"reeltree/internal/format/hls"
	"reeltree/internal/timeline"
)

const (
	playlistType = "application/vnd.apple.mpegurl"

	// startHeader gives the media time of a playlist's first segment, by which a player knows where it is.
	startHeader = "Reeltree-Start"
)

// serveHLS always answers with a multivariant playlist, which is live unless the query says otherwise or the
// stream is a kept one.
func (s *Server) serveHLS(w http.ResponseWriter, r *http.Request, t target) error {
	sel, err := s.selectRange(r.Context(), t.stream(), r.URL.RawQuery)
	if err != nil {
		return err
	}
	if !sel.moved && sel.query.Whole() && !sel.Kept {
		sel.query.Type = dvr.Live
	}
	return s.sendPlaylist(w, r, t, foundPlaylist{selection: sel})
}

// serveDVR answers with a media playlist, or with a multivariant one if there is a choice of renditions.
func (s *Server) serveDVR(w http.ResponseWriter, r *http.Request, t target) error {
	found, err := s.findPlaylist(r.Context(), t, r.URL.RawQuery)
	if err != nil {
		return err
	}
	return s.sendPlaylist(w, r, t, found)
}

// foundPlaylist is all that must be looked up for a playlist.
type foundPlaylist struct {
	selection
	media *playlists.Playlist // nil if the answer is a redirect or a multivariant playlist
	// filesElsewhere says that another server sends its segments.
	filesElsewhere bool
}

func (s *Server) findPlaylist(ctx context.Context, t target, rawQuery string) (foundPlaylist, error) {
	sel, err := s.selectRange(ctx, t.stream(), rawQuery)
	if err != nil {
		return foundPlaylist{}, err
	}
	x := dvr.SoleRendition(ctx, sel.Recording, sel.reloaded())
	if sel.moved || x == nil {
		return foundPlaylist{selection: sel}, nil
	}
	media, err := s.playlists.Get(ctx, sel.Recording, x, sel.reloaded())
	if err != nil {
		return foundPlaylist{}, err
	}
	if !media.Cut.Closed {
		if sel.Superseded() {
			// A playlist that stood still would keep players waiting. An error sends them to a redundant variant.
			return foundPlaylist{}, fault.NoRecording(sel.Stream, sel.ID)
		}
		s.live(timeline.Place{Stream: sel.Stream, Recording: sel.ID, Rendition: x.Name})
	}
	return foundPlaylist{selection: sel, media: media, filesElsewhere: hasFilesElsewhere(x)}, nil
}

func (s *Server) sendPlaylist(w http.ResponseWriter, r *http.Request, t target, found foundPlaylist) error {
	if found.moved {
		redirect(w, r, found.query)
		return nil
	}
	if found.media == nil {
		return s.sendMultivariant(w, r, t, found.selection)
	}
	done, err := s.playlists.Hold(found.media)
	if err != nil {
		return err
	}
	defer done()
	describePlaylist(w.Header(), t.route, found)
	if r.Method == http.MethodGet {
		s.countPlaylist(sessionOf(r), found)
	}
	found.media.Serve(w, r)
	return nil
}

func describePlaylist(h http.Header, route *routes.Route, found foundPlaylist) {
	p := found.media
	h.Set("Content-Type", playlistType)
	h.Set(startHeader, hls.Seconds(p.Cut.First.Start))
	setCaching(h, route, routes.Content{Growing: !p.Cut.Complete || found.latest, Target: p.Target})
}

func (s *Server) sendMultivariant(w http.ResponseWriter, r *http.Request, t target, sel selection) error {
	root := routes.Root(sel.Stream)
	media := root + "dvr/" + hls.EscapePath(sel.Stream) + ".m3u8"
	text, err := dvr.RenderMultivariant(r.Context(), sel.Recording, sel.query, root, media, s.steered(w, r, t))
	if err != nil {
		return err
	}
	w.Header().Set("Content-Type", playlistType)
	setCaching(w.Header(), t.route, routes.Content{Growing: true, Target: sel.Target()})
	body.New(text).Serve(w, r)
	return nil
}
