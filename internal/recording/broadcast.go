package recording

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"reeltree/internal/base/fault"
	"reeltree/internal/timeline"
)

const (
	// maxTitle is the most characters that a broadcast's title has.
	maxTitle = 200
	// maxHandover is above any target duration. It keeps a clock that was set back from prolonging a handover.
	maxHandover = 90 * time.Second
)

// enterBroadcast makes the writer's renditions part of the broadcast that is on the air, and begins one if none is.
// That is on the disk before their segments are, so that no segment is ever taken for one of the broadcast before.
func (w *Writer) enterBroadcast(date time.Time) error {
	r := w.recording
	if !r.onAir {
		if err := r.beginBroadcast(w.renditions[0], date); err != nil {
			return err
		}
		r.catalog.Latest.Looped = w.looping
	}
	for _, x := range w.renditions {
		if x.extent != nil {
			continue
		}
		if err := w.beginExtent(x); err != nil {
			return err
		}
		r.catalog = r.catalog.Edited(r.catalog.Latest.Number)
	}
	return nil
}

// beginExtent makes a rendition part of the broadcast. One that joins others late is so from the beginning, by its
// gaps, since players take all variants to begin at the same instant.
func (w *Writer) beginExtent(x *rendition) error {
	first := x.End().Number
	if !w.joined.Empty() {
		first = w.recording.catalog.Latest.First
		if err := x.addLeadingGaps(&w.joined, first); err != nil {
			return err
		}
	}
	from, err := markFrom(&x.Timeline, first)
	if err != nil {
		return err
	}
	target := x.leastTarget
	for gap, err := range x.Segments(context.Background(), from.Number, x.End().Number) {
		if err != nil {
			return err
		}
		target = max(target, wholeSeconds(gap.Duration))
	}
	x.extent = &timeline.Extent{Name: x.Name, From: from, Target: target}
	describe(&x.extent.Formats, x.End().Number, x.End().Number, x.described)
	return nil
}

// addLeadingGaps gives a rendition that has no segment yet a gap for each of lead's, from the number first on.
func (x *rendition) addLeadingGaps(lead *timeline.Timeline, first int64) error {
	if x.recorded() || first >= lead.End().Number {
		return nil
	}
	from, err := markFrom(lead, first)
	if err != nil {
		return err
	}
	from.Bytes = 0
	x.Timeline = timeline.New(x.ID, from, x.Load)
	x.Ended = true // gaps alone do not make it live
	return x.catchUp(lead)
}

// markFrom returns the point before a segment, or the nearest that the timeline lists.
func markFrom(t *timeline.Timeline, number int64) (timeline.Mark, error) {
	return t.Mark(context.Background(), min(max(number, t.Oldest.Number), t.End().Number))
}

// beginBroadcast begins one where a rendition ends.
func (r *Recording) beginBroadcast(x *rendition, date time.Time) error {
	next := timeline.Broadcast{Number: 1, Since: 1, Date: date}
	catalog := timeline.Catalog{Revision: r.catalog.Revision, Latest: next}
	if before := r.snapshot(); before != nil {
		last := before.LatestBroadcast()
		if err := r.saveBroadcast(last); err != nil {
			return err
		}
		if err := r.level(x.End().Number, last.Target()); err != nil {
			return err
		}
		next.Number = last.Number + 1
		next.First = x.End().Number
		next.Start = x.End().Start
		next.Since = oldestListed(before, &last)
		if last.Ended.Sub(date).Abs() < maxHandover {
			next.Handover = last.Ended.Add(time.Duration(last.Target()) * time.Second)
		}
		catalog = r.catalog.Followed(last, next)
	}
	r.useCatalog(catalog)
	r.onAir = true
	return nil
}

// level makes the renditions that end before one segment number end at one media time too, by a gap in each. An
// encoder's variants seldom stop at the same instant, and a second of the recording would otherwise come to mean the
// end of one show in one of them and the beginning of the next in another. target is the most seconds that a gap has.
func (r *Recording) level(next int64, target int) error {
	endsElsewhere := func(x *rendition) bool { return x.End().Number != next }
	renditions := slices.DeleteFunc(slices.Clone(r.renditions), endsElsewhere)
	byEnd := func(a, b *rendition) int { return cmp.Compare(a.End().Start, b.End().Start) }
	end := slices.MaxFunc(renditions, byEnd).End()
	if slices.MinFunc(renditions, byEnd).End().Start == end.Start {
		return nil
	}
	for _, x := range renditions {
		length := min(end.Start-x.End().Start+time.Millisecond, time.Duration(target)*time.Second)
		gap := entry{Segment: timeline.Segment{Duration: length, Date: end.Clock}}
		if err := x.append([]entry{gap}); err != nil {
			return err
		}
		if err := x.end(); err != nil {
			return err
		}
	}
	return nil
}

// oldestListed returns the number of the oldest broadcast that has not expired, or else the one after last.
func oldestListed(r *timeline.Recording, last *timeline.Broadcast) int64 {
	if _, listed := r.OldestOf(last); !listed {
		return last.Number + 1
	}
	oldest, err := r.BroadcastAt(context.Background(), r.Oldest())
	if err != nil {
		return last.Since // it is no later, and a damaged file must not keep a show off the air
	}
	return oldest.Number
}

// dropEmptyBroadcast takes back a broadcast whose first segment never reached the disk.
func (r *Recording) dropEmptyBroadcast() error {
	latest := r.catalog.Latest
	if slices.ContainsFunc(r.renditions, func(x *rendition) bool { return x.End().Number > latest.First }) {
		return nil
	}
	r.onAir = false
	if latest.Number <= 1 {
		return nil
	}
	last, err := r.readBroadcast(latest.Number - 1)
	if err == nil {
		r.useCatalog(r.catalog.Reverted(last))
	}
	return err
}

// addToExtent takes in a segment of the latest broadcast.
func (x *rendition) addToExtent(s timeline.Segment) {
	x.extent.Target = max(x.extent.Target, wholeSeconds(s.Duration), 1)
	x.extent.Measure(s.Size, s.Duration, time.Duration(x.extent.Target)*time.Second)
}

// endBroadcastIfOver ends the broadcast once no rendition is live or about to be, and reports whether it has.
func (r *Recording) endBroadcastIfOver() bool {
	goesOn := func(x *rendition) bool { return x.live() || x.writer != nil }
	if !r.onAir || slices.ContainsFunc(r.renditions, goesOn) {
		return false
	}
	r.onAir = false
	r.catalog.Latest.Ended = time.Now().UTC().Truncate(time.Millisecond)
	r.store.log.Info("recording ended", "stream", r.stream, "broadcast", r.catalog.Latest.Number)
	if err := r.save(); err != nil {
		r.store.log.Warn("could not note the end of the broadcast on disk", "stream", r.stream, "err", err)
	}
	return true
}

// SetTitle gives a broadcast a title, or with "", takes it away.
func (s *Store) SetTitle(stream string, number int64, title string) error {
	title = strings.TrimSpace(title)
	if count := utf8.RuneCountInString(title); count > maxTitle {
		return fault.Invalid("a title has at most %d characters; got %d", maxTitle, count)
	}
	if !utf8.ValidString(title) || strings.ContainsFunc(title, unicode.IsControl) {
		return fault.Invalid("a title is one line of UTF-8 text; got %.40q", title)
	}
	r, err := s.find(stream)
	if err != nil {
		return err
	}
	return s.retitle(r, number, title)
}

func (r *Recording) setTitle(number int64, title string) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	snapshot := r.snapshot()
	if snapshot == nil {
		return fault.NoStream(r.stream)
	}
	b, err := snapshot.Broadcast(context.Background(), number)
	if err != nil {
		return err
	}
	b.Title = title
	before := r.catalog.Latest.Title
	if number == r.catalog.Latest.Number {
		r.catalog.Latest.Title = title
	} else if err := r.saveBroadcast(b); err != nil {
		return err
	}
	r.catalog = r.catalog.Edited(number)
	if err := r.saveCatalog(); err != nil {
		r.catalog.Latest.Title = before
		return err
	}
	r.publish()
	return nil
}
