package delivery

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"slices"
	"time"

	"reeltree/internal/base/fault"
	"reeltree/internal/clip"
	"reeltree/internal/delivery/front"
	"reeltree/internal/dvr"
	"reeltree/internal/format/hls"
	"reeltree/internal/timeline"
)

func (s *Server) serveClip(w http.ResponseWriter, r *http.Request, name string) error {
	if s.clips == nil {
		return fault.NotFound("clips are made by origins and edges; here, give a /dvr/ URL to ffmpeg")
	}
	req, err := s.resolve(w, r, clipStream(name))
	if req == nil {
		return err
	}
	span, cut, err := chooseClip(r.Context(), req)
	if err != nil {
		return err
	}
	if !cut.Complete && !req.Rendition(span.Place.Rendition).Ended {
		// A browser asks for a video in parts, and all of them must be of the same file.
		redirect(w, r, dvr.Query{Start: dvr.Point{Set: true, At: span.From}, Duration: span.To - span.From, Recording: req.query.Recording, Rendition: req.query.Rendition})
		return nil
	}
	_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(clip.Timeout + front.AnswerTimeout))
	file, err := s.clips.Open(r.Context(), span)
	if err != nil {
		return err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return err
	}
	h := w.Header()
	h.Set("Content-Type", "video/mp4")
	h.Set("Content-Disposition", fmt.Sprintf(`inline; filename="%s-%s-%s.mp4"`, req.Stream, hls.Seconds(span.From), hls.Seconds(span.To)))
	h.Set("ETag", fmt.Sprintf(`"%s-%x"`, span.ID(), info.Size()))
	h.Set("Cache-Control", finishedCaching)
	serveContent(w, r, file)
	return nil
}

// chooseClip picks the best rendition that has all of the range.
func chooseClip(ctx context.Context, req *request) (*clip.Range, dvr.Cut, error) {
	variants, err := dvr.Variants(ctx, req.Recording, req.query)
	if err != nil {
		return nil, dvr.Cut{}, err
	}
	var best *clip.Range
	var bestCut dvr.Cut
	for _, x := range variants {
		cut := x.Cut
		if err := clip.CheckLength(cut.To - cut.From); err != nil {
			return nil, cut, err
		}
		span := &clip.Range{Place: timeline.Place{Stream: req.Stream, Recording: x.ID, Rendition: x.Name}, From: cut.From, To: cut.To}
		for segment, err := range x.Segments(ctx, cut.First.Number, cut.Next) {
			if err != nil {
				return nil, cut, err
			}
			span.Segments = append(span.Segments, segment)
		}
		whole := !slices.ContainsFunc(span.Segments, func(s timeline.Segment) bool { return s.Size == 0 })
		if whole && (best == nil || len(span.Segments) > len(best.Segments)) {
			best, bestCut = span, cut
		}
	}
	if best == nil {
		return nil, bestCut, fault.New(http.StatusConflict, "no one rendition was recorded throughout that range; make shorter clips")
	}
	return best, bestCut, nil
}

// DropClips deletes the finished clips of a server that makes them.
func (s *Server) DropClips() { s.clips.Drop() }

// readFile is how clips get their segments, so that on an edge they come through its cache.
func (s *Server) readFile(ctx context.Context, name timeline.File) ([]byte, error) {
	f, err := s.Source.Open(ctx, name.String(), true)
	if err != nil {
		return nil, err
	}
	defer f.Content.Close()
	return io.ReadAll(f.Content)
}
