package folder

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"time"

	"reeltree/internal/base/fault"
	"reeltree/internal/format/hls"
	"reeltree/internal/timeline"
)

// maxMediaTime keeps the sum of a playlist's durations far from overflowing.
const maxMediaTime = 30 * 365 * 24 * time.Hour

// follower builds the timeline of one recording: a media playlist from when we first saw it until its writer starts
// again. Its playlist's lock guards it.
type follower struct {
	*playlist
	tail      hls.Tail
	rendition timeline.Rendition
	kinds     kinds
	ranged    bool // its segments are byte ranges
	meter     meter
}

// read adds what is new in the file to the timeline, and expires what has left it.
func (f *follower) read(file io.ReaderAt, size int64) (*state, error) {
	if err := f.tail.Read(file, size, f.add); err != nil {
		return nil, err
	}
	// A writer that reuses a few names in turn rewrites only files that have left its playlist.
	if f.meter.finished.Number >= f.tail.First() && f.meter.rewritten(f.playlist) {
		return nil, hls.ErrRestarted
	}
	x := &f.rendition
	if x.ID == "" {
		return &state{err: fault.NoStream(f.name)}, nil
	}
	if x.End().Start > maxMediaTime || x.End().Start < x.Oldest.Start {
		return nil, &hls.LineError{Line: 1, Err: errors.New("the segments add up to more than 30 years")}
	}
	if first := f.tail.First(); first > x.Oldest.Number {
		oldest, err := x.Mark(context.Background(), first)
		if err != nil {
			return nil, err
		}
		x.Expire(oldest)
	}
	x.Header = f.tail.Header
	x.Ended = f.tail.Ended
	x.Trailer = f.tail.Trailer
	x.Format = f.meter.measure(f.playlist, x.TargetDuration())
	x.Sampled = f.meter.sampled()
	f.kinds.add(f.playlist, x.Trailer, "")
	return &state{
		id:        x.ID,
		rendition: new(*x),
		kinds:     &f.kinds,
		growing:   f.ranged && !x.Ended,
		ranged:    f.ranged,
	}, nil
}

func (f *follower) add(s *hls.Segment) {
	x := &f.rendition
	switch {
	case x.ID == "":
		from := timeline.Mark{Number: s.Number, Discontinuities: f.tail.Header.DiscontinuitySequence}
		x.Timeline = timeline.New(f.identify(s), from, nil)
		x.Name = f.name
		x.Base = f.folder.base(f.name, x.ID)
	case s.Number > x.End().Number:
		target := x.Target
		x.Timeline = timeline.New(x.ID, f.markAfterGap(s), nil)
		x.Raise(target)
	}
	x.Raise(f.tail.Header.Target)
	x.Append(s)
	f.kinds.add(f.playlist, s.Tags, s.URI)
	f.ranged = f.ranged || s.Length > 0
	f.meter.note(s)
}

// markAfterGap returns the point before s when segments have come and gone unseen. Their length is told by the dates
// if there are any, and otherwise taken to be the target duration.
func (f *follower) markAfterGap(s *hls.Segment) timeline.Mark {
	m := f.rendition.End()
	const longest = 24 * time.Hour // numbers that leap further are a new numbering, not lost time
	count := min(s.Number-m.Number, int64(longest/time.Second))
	missed := time.Duration(count) * f.rendition.TargetDuration()
	if !s.Date.IsZero() && !m.Clock.IsZero() {
		missed = max(0, s.Date.Sub(m.Clock))
	}
	m.Number = s.Number
	m.Start += min(missed, longest)
	m.Discontinuities = max(m.Discontinuities, f.tail.Header.DiscontinuitySequence)
	return m
}

// identify returns the recording's id. A writer that starts again reuses file names, so the id keeps their URLs
// apart. It depends on when the first segment was written, so every server gives the same URLs for the same bytes.
func (f *follower) identify(first *hls.Segment) string {
	var written int64
	if info, err := f.folder.root.Stat(f.resolve(first.URI)); err == nil && first.Length == 0 {
		written = info.ModTime().UnixNano()
	}
	id := newID(f.name, first.Number, first.URI, first.Length, first.Date, written)
	if id == f.lastID { // the file was cut short, or its segments are elsewhere
		return newID(id, time.Now())
	}
	f.lastID = id
	return id
}

func newID(parts ...any) string {
	return fmt.Sprintf("%.8x", sha256.Sum256(fmt.Appendln(nil, parts...)))
}
