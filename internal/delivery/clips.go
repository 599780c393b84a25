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
	"reeltree/internal/delivery/body"
	"reeltree/internal/delivery/front"
	"reeltree/internal/dvr"
	"reeltree/internal/format/hls"
	"reeltree/internal/timeline"
)

func refuseClip(http.ResponseWriter, *http.Request, target) error {
	return fault.NotFound("clips are made by origins and edges; here, give a /dvr/ URL to ffmpeg")
}

// clipper serves ranges as MP4 files.
type clipper struct {
	*Server
	exporter *clip.Exporter
}

func (c clipper) serve(w http.ResponseWriter, r *http.Request, t target) error {
	sel, err := c.selectRange(r.Context(), t.stream(), r.URL.RawQuery)
	if err != nil {
		return err
	}
	if sel.moved {
		redirect(w, r, sel.query)
		return nil
	}
	span, cut, err := chooseClip(r.Context(), sel)
	if err != nil {
		return err
	}
	growing := !cut.Complete && !sel.Rendition(span.Place.Rendition).Ended
	if growing {
		// A browser asks for a video in parts, and all of them must be of the same file.
		redirect(w, r, dvr.Query{
			Start:     dvr.Point{Set: true, At: span.From},
			Duration:  span.To - span.From,
			Recording: sel.query.Recording,
			Rendition: sel.query.Rendition,
		})
		return nil
	}
	span.Read = c.readFile
	return c.send(w, r, span)
}

// readFile is how clips get their segments, so that on an edge they come through its cache.
func (c clipper) readFile(ctx context.Context, name timeline.File) ([]byte, error) {
	f, err := c.source.Open(ctx, name.String(), true)
	if err != nil {
		return nil, err
	}
	defer f.Content.Close()
	return io.ReadAll(f.Content)
}

func (c clipper) send(w http.ResponseWriter, r *http.Request, span *clip.Range) error {
	_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(clip.Timeout + front.AnswerTimeout))
	file, err := c.exporter.Open(r.Context(), span)
	if err != nil {
		return err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return err
	}
	name := fmt.Sprintf("%s-%s-%s.mp4", span.Place.Stream, hls.Seconds(span.From), hls.Seconds(span.To))
	h := w.Header()
	h.Set("Content-Type", "video/mp4")
	h.Set("Content-Disposition", `inline; filename="`+name+`"`)
	h.Set("ETag", fmt.Sprintf(`"%s-%x"`, span.ID(), info.Size()))
	body.Serve(w, r, file)
	return nil
}

// segmentsShown counts a clip's segments, without those that only lead up to it from a keyframe.
func segmentsShown(span *clip.Range) int {
	first := slices.IndexFunc(span.Segments, func(s timeline.Segment) bool { return s.End() > span.From })
	return len(span.Segments) - first
}

// chooseClip picks the best rendition that has all of the range.
func chooseClip(ctx context.Context, sel selection) (*clip.Range, dvr.Cut, error) {
	variants, err := dvr.Variants(ctx, sel.Recording, sel.query)
	if err != nil {
		return nil, dvr.Cut{}, err
	}
	spans := make([]*clip.Range, len(variants))
	for i, x := range variants {
		if spans[i], err = spanOf(ctx, sel.Stream, x); err != nil {
			return nil, dvr.Cut{}, err
		}
	}
	var best *clip.Range
	var bestCut dvr.Cut
	reason := "no one rendition was recorded throughout that range; make shorter clips"
	for i, x := range variants {
		if x.Cut.First.Dependent {
			reason = "that range has no keyframe to begin at; start the clip earlier, or make it longer"
			continue
		}
		span := spans[i]
		exceeds := func(other *clip.Range) bool { return reachesBeyond(other, span, x.TargetDuration()) }
		isWhole := !slices.ContainsFunc(span.Segments, isGap) && !slices.ContainsFunc(spans, exceeds)
		if isWhole && (best == nil || segmentsShown(span) > segmentsShown(best)) {
			best = span
			bestCut = x.Cut
		}
	}
	if best == nil {
		return nil, dvr.Cut{}, fault.New(http.StatusConflict, "%s", reason)
	}
	return best, bestCut, nil
}

func isGap(s timeline.Segment) bool { return s.Size == 0 }

// spanOf returns what a variant has of the range. It leaves out a gap just before a discontinuity: one such brings the
// renditions level between two broadcasts, and a clip runs on across it.
func spanOf(ctx context.Context, stream string, x dvr.Variant) (*clip.Range, error) {
	if err := clip.CheckLength(x.Cut.To - x.Cut.From); err != nil {
		return nil, err
	}
	var segments []timeline.Segment
	for s, err := range x.Segments(ctx, x.Cut.First.Number, x.Cut.Next) {
		if err != nil {
			return nil, err
		}
		last := len(segments) - 1
		followsGap := last >= 0 && isGap(segments[last])
		if followsGap && s.Discontinuity && !segments[last].Discontinuity {
			segments = segments[:last]
		}
		segments = append(segments, s)
	}
	return &clip.Range{
		Place:    timeline.Place{Stream: stream, Recording: x.ID, Rendition: x.Name},
		Segments: segments,
		From:     max(x.Cut.From, segments[0].Start),
		To:       x.Cut.To,
	}, nil
}

// reachesBeyond reports whether other has a part of the range that lies before or after span. An encoder's variants
// seldom start and stop together, so less than a segment does not count, unless a discontinuity parts it from span.
func reachesBeyond(other, span *clip.Range, segment time.Duration) bool {
	before := span.From - other.From
	after := other.To - span.To
	otherFirst, otherLast := stretches(other)
	first, last := stretches(span)
	startsEarlier := before >= segment || (before > 0 && otherFirst < first)
	endsLater := after >= segment || (after > 0 && otherLast > last)
	return startsEarlier || endsLater
}

// stretches returns the discontinuity sequence numbers of a clip's first and last segments.
func stretches(span *clip.Range) (first, last int64) {
	sequence := func(s timeline.Segment) int64 {
		if s.Discontinuity {
			return s.Sequence + 1
		}
		return s.Sequence
	}
	return sequence(span.Segments[0]), sequence(span.Segments[len(span.Segments)-1])
}
