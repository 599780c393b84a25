package delivery

import (
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/go-chi/chi/v5/middleware"

	"reeltree/internal/delivery/audience"
	"reeltree/internal/source"
	"reeltree/internal/timeline"
)

// A viewer is counted only for what it is really sent: never for an error or a HEAD.

func sessionOf(r *http.Request) audience.Session {
	return audience.SessionOf(r.Header.Get(audience.SessionHeader), r.URL.RawQuery)
}

// countPlaylist counts the viewer of a media playlist.
func (s *Server) countPlaylist(session audience.Session, found foundPlaylist) {
	target := time.Duration(found.media.Target) * time.Second
	var watched source.Media
	if s.ownFiles {
		watched = source.Media{Stream: found.Stream, Recording: found.ID}
	}
	switch {
	case session != audience.NoSession:
		s.audience.NotePlaylist(session, audience.GroupOf(watched.Stream, watched.Recording), target)
	case found.filesElsewhere && !found.media.Cut.Closed:
		// All that shows of such a viewer is a reload, about once for each segment.
		watched.Length = target
		s.audience.NotePiece(session, audience.PieceOf(watched))
	}
}

func hasFilesElsewhere(x *timeline.Rendition) bool {
	return !strings.HasPrefix(x.Base, timeline.FilesRoute)
}

// countFile counts the viewer of a file that net/http has sent.
func (s *Server) countFile(w http.ResponseWriter, r *http.Request, media source.Media) {
	answer, ok := w.(middleware.WrapResponseWriter)
	if !ok || r.Method != http.MethodGet {
		return
	}
	switch answer.Status() {
	case http.StatusOK:
		s.audience.NotePiece(sessionOf(r), audience.PieceOf(media))
	case http.StatusPartialContent:
		s.audience.NotePiece(sessionOf(r), pieceOfRange(media, w.Header().Get("Content-Range")))
	}
}

// pieceOfRange returns the media in a range of a file. A segment goes with its middle byte, so that it counts once
// however it is divided, and not at all for a look at its beginning or its end.
func pieceOfRange(media source.Media, contentRange string) audience.Piece {
	var first, last, size int64
	_, err := fmt.Sscanf(contentRange, "bytes %d-%d/%d", &first, &last, &size)
	switch {
	case err != nil: // several ranges at once, which no player asks for
		return audience.Piece{}
	case media.Ranged:
		return audience.PieceBetween(media, first, last+1)
	case first <= size/2 && size/2 <= last:
		return audience.PieceOf(media)
	default:
		return audience.Piece{}
	}
}
