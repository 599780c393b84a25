package recording

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"reeltree/internal/base/fault"
	"reeltree/internal/dvr"
	"reeltree/internal/timeline"
)

const (
	// progressFile is in a recording's folder. No rendition can have this name.
	progressFile = "@keeping.json"

	// leastLastPart is how far a long broadcast must have gone past the end of a part before that is kept. All its
	// renditions have then reached that end, and what remains is worth a stream.
	leastLastPart = time.Minute
	// keepRetry is how long after a failure the next attempt comes.
	keepRetry = time.Minute
	// leastGrowth is less than any show, and more than the gap that brings renditions level adds to a broadcast.
	leastGrowth = 100 * time.Millisecond
)

// progress is how far a store that keeps every broadcast has come in a recording. It only moves on, so nothing is kept
// twice, nor again after the operator has deleted it.
//
// The first release adds its shows to the latest broadcast. After a time under that, the broadcast before Broadcast
// may therefore reach past From, and that much of it is yet to be kept.
type progress struct {
	Broadcast int64         `json:"broadcast"` // the first that has not been kept to its end
	From      time.Duration `json:"from"`      // the media time before which all has been dealt with
}

func (p progress) after(other progress) bool {
	if p.Broadcast != other.Broadcast {
		return p.Broadcast > other.Broadcast
	}
	return p.From > other.From
}

// keepFailure is why the last attempt to keep a broadcast failed.
type keepFailure struct {
	text    string
	retryAt time.Time
}

// loadProgress reads the recording's progress. Without one, all that it still has is yet to be kept.
func (r *Recording) loadProgress() {
	err := readJSON(filepath.Join(r.dir(), progressFile), &r.progress)
	if err != nil && !errors.Is(err, os.ErrNotExist) {
		r.store.log.Warn("cannot tell which broadcasts were kept; some may be again", "stream", r.stream, "err", err)
	}
}

// advance moves the recording's progress on to p, unless it is further.
func (r *Recording) advance(p progress) {
	r.mu.Lock()
	defer r.mu.Unlock()
	deleted := r.renditions == nil // its folder may be another recording's by now
	if deleted || !p.after(r.progress) {
		return
	}
	r.progress = p
	if err := writeJSON(filepath.Join(r.dir(), progressFile), p); err != nil {
		r.store.log.Warn("could not note on disk which broadcasts were kept", "stream", r.stream, "err", err)
	}
}

// unkeptFrom returns the media time from which the recording is waiting to be kept, and false if none of it is. It is
// called with the recording's lock held.
func (r *Recording) unkeptFrom() (time.Duration, bool) {
	if r.store.keepPart == 0 {
		return 0, false
	}
	lastToKeep := r.catalog.Latest.Number
	keepUntil := r.catalog.Latest.Start
	if r.catalog.Latest.Looped {
		lastToKeep--
	} else if snapshot := r.snapshot(); snapshot != nil {
		latest := snapshot.LatestBroadcast()
		keepUntil = latest.End()
	}
	hasGrown := keepUntil > r.progress.From+leastGrowth
	return r.progress.From, hasGrown || max(r.progress.Broadcast, 1) <= lastToKeep
}

// Loop says that the writers made for a stream, until done is called, play a file in a loop. KeepDue passes over their
// broadcasts: those never end, and the file is on the disk already.
func (s *Store) Loop(stream string) (done func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.looping[stream]++
	return func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.looping[stream]--
		if s.looping[stream] == 0 {
			delete(s.looping, stream)
		}
	}
}

// noteLooping has a broadcast that the writer is continuing say whether it is now a loop.
func (w *Writer) noteLooping() {
	r := w.recording
	if r.onAir && r.catalog.Latest.Looped != w.looping {
		r.catalog.Latest.Looped = w.looping
		r.unsaved = true
	}
}

// naming is what decides the name under which a broadcast is kept.
type naming struct {
	zone   *time.Location
	others Others
}

// Others returns the streams of the cluster's other origins whose names begin with a prefix, in any letter case.
type Others func(ctx context.Context, prefix string) ([]timeline.Summary, error)

// KeepDue keeps each broadcast that has ended, and each whole part of one that goes on, if the store was opened to.
// The names have the date in now's location.
func (s *Store) KeepDue(ctx context.Context, now time.Time, others Others) {
	if s.keepPart == 0 {
		return
	}
	for _, r := range s.toKeep.all() {
		seen := r.feed.Latest()
		if failure := r.keepFailure.Load(); failure != nil && now.Before(failure.retryAt) {
			continue
		}
		var err error
		for more := true; more && err == nil; {
			more, err = s.keepNext(ctx, r, naming{zone: now.Location(), others: others})
		}
		if ctx.Err() != nil {
			return
		}
		r.noteAttempt(err, now)
		if err == nil {
			s.toKeep.finish(r, seen)
		}
	}
}

func (r *Recording) currentProgress() progress {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.progress
}

func (r *Recording) noteAttempt(err error, now time.Time) {
	if err == nil {
		r.keepFailure.Store(nil)
		return
	}
	r.store.log.Error("could not keep a broadcast; it will not expire, and is tried again in a minute",
		"stream", r.stream, "err", err)
	cause := "the origin's log has the cause" // other errors may hold paths
	if refusal, ok := errors.AsType[*fault.Error](err); ok {
		cause = refusal.Message
	}
	text := fmt.Sprintf("a broadcast of %s could not be kept: %s", r.stream, cause)
	r.keepFailure.Store(&keepFailure{text: text, retryAt: now.Add(keepRetry)})
}

// keepFailures returns why broadcasts are waiting to be kept.
func (s *Store) keepFailures() (failures []string) {
	for _, r := range s.toKeep.all() {
		if failure := r.keepFailure.Load(); failure != nil {
			failures = append(failures, failure.text)
		}
	}
	return failures
}

// keepNext takes one step through a recording, and reports whether there may be another.
func (s *Store) keepNext(ctx context.Context, r *Recording, names naming) (more bool, err error) {
	snapshot, onAir := r.current()
	p := r.currentProgress()
	if snapshot == nil {
		return false, nil
	}
	number, err := p.firstUnkept(ctx, snapshot)
	if err != nil || number > snapshot.LatestNumber() {
		return false, err
	}
	b, err := snapshot.BroadcastAt(ctx, snapshot.Oldest())
	if err == nil && b.Number < number {
		b, err = snapshot.Broadcast(ctx, number)
	}
	if err != nil {
		return false, err
	}
	live := onAir && b.Number == snapshot.LatestNumber()
	oldest, listed := snapshot.OldestOf(&b)
	passedOver := b.Looped || !listed
	if passedOver && !live {
		r.advance(progress{Broadcast: b.Number + 1, From: b.End()})
		return true, nil
	}
	q, next := nextPart(&b, p, oldest, s.keepPart)
	hasWholePart := q.Duration > 0
	// A broadcast of the first release does not say whether it is a loop until its source is back.
	partIsDue := hasWholePart && !passedOver && r.isFed()
	if live && !partIsDue {
		r.advance(progress{Broadcast: b.Number, From: b.Start})
		return false, nil
	}
	return true, s.keepByDate(ctx, r, q, next, names)
}

// firstUnkept returns the number of the first broadcast that has something left to keep, or else of the next to come.
func (p progress) firstUnkept(ctx context.Context, r *timeline.Recording) (int64, error) {
	beyond := p.From + leastGrowth
	b, err := r.BroadcastAt(ctx, beyond)
	if b.Number == p.Broadcast-1 && b.End() > beyond {
		return b.Number, err
	}
	return p.Broadcast, err
}

// isFed reports whether a source is appending to the recording.
func (r *Recording) isFed() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	appending := func(x *rendition) bool { return x.writer != nil && x.writer.dates.started() }
	return slices.ContainsFunc(r.renditions, appending)
}

// nextPart returns the query for what comes next of a broadcast, and the progress once that is kept. oldest is the
// media time from which the broadcast is listed.
func nextPart(b *timeline.Broadcast, p progress, oldest, length time.Duration) (dvr.Query, progress) {
	from := oldest
	hasKeptPart := p.Broadcast == b.Number && p.From >= b.Start+length
	hasGrown := p.Broadcast > b.Number
	if hasKeptPart || hasGrown {
		from = max(from, p.From)
	}
	q := dvr.Query{Broadcast: b.Number, Start: dvr.Point{Set: true, At: from - b.Start}}
	if b.End()-from < length+leastLastPart {
		return q, progress{Broadcast: b.Number + 1, From: b.End()}
	}
	q.Duration = length
	return q, progress{Broadcast: max(b.Number, p.Broadcast), From: from + length}
}

// keepByDate keeps a range under the stream's name and the range's date.
func (s *Store) keepByDate(ctx context.Context, r *Recording, q dvr.Query, next progress, names naming) error {
	e, err := s.hold(ctx, r, q)
	if err != nil {
		return err
	}
	defer s.release(e)
	e.progress = next
	ending := "-" + e.date.In(names.zone).Format(time.DateOnly)
	others, err := names.others(ctx, commonPrefix(r.stream, ending))
	if err != nil {
		return err
	}
	s.mu.Lock()
	name := s.freeName(r.stream, ending, e.takenElsewhere(others))
	s.reserved[name] = true
	s.mu.Unlock()
	_, err = s.keep(ctx, e, name)
	return err
}
