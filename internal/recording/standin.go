package recording

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"reeltree/internal/format/hls"
	"reeltree/internal/timeline"
)

// ErrNotVacant says that a stand-in has lost its place: a source has begun, or a rendition has ended.
var ErrNotVacant = errors.New("the recording has moved on")

// Air is the state of a broadcast that is live.
type Air struct {
	Recording  string // its id
	Target     time.Duration
	End        timeline.Mark
	Renditions []LiveRendition
	// VacantSince is when its last source was lost. It is zero while any rendition has one.
	VacantSince time.Time
}

// LiveRendition is a rendition that players may be following.
type LiveRendition struct {
	Name    string
	Format  timeline.Format
	Stretch int64 // changes with each discontinuity
}

// Vacant reports whether no source is writing the broadcast.
func (a Air) Vacant() bool { return !a.VacantSince.IsZero() }

// samePlace reports whether a segment that was made to follow a can also follow b.
func (a Air) samePlace(b Air) bool {
	sameName := func(x, y LiveRendition) bool { return x.Name == y.Name }
	sameEnd := a.Recording == b.Recording && a.End.Number == b.End.Number
	return sameEnd && slices.EqualFunc(a.Renditions, b.Renditions, sameName)
}

// Air returns the state of a stream's broadcast, and false unless one is live.
func (s *Store) Air(stream string) (Air, bool) {
	r := s.lookUp(stream)
	if r == nil {
		return Air{}, false
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.air()
}

func (s *Store) lookUp(stream string) *Recording {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.recordings[stream]
}

func (r *Recording) air() (Air, bool) {
	target := liveTarget(r.renditions)
	if target == 0 {
		return Air{}, false
	}
	lead := furthest(r.snapshot())
	air := Air{Recording: r.id, Target: time.Duration(target) * time.Second, End: lead.End()}
	for _, x := range r.renditions {
		if !x.live() {
			continue
		}
		live := LiveRendition{Name: x.Name, Format: x.extent.Format, Stretch: x.End().Discontinuities}
		air.Renditions = append(air.Renditions, live)
		if x.idleSince.After(air.VacantSince) {
			air.VacantSince = x.idleSince
		}
	}
	if slices.ContainsFunc(r.renditions, func(x *rendition) bool { return x.writer != nil }) {
		air.VacantSince = time.Time{}
	}
	return air, true
}

// Vacate lets go of the renditions of a source that has been silent since some time, as if it had left then. Begin
// takes them again.
func (w *Writer) Vacate(since time.Time) {
	w.recording.mu.Lock()
	defer w.recording.mu.Unlock()
	held := w.renditions
	w.release()
	for _, x := range held {
		x.idleSince = since
	}
}

// StandIn appends one stretch to all live renditions of a vacant broadcast. Between its segments it holds nothing, so
// a source can begin, and the broadcast can end or be deleted, just as if it were not there.
type StandIn struct {
	writer Writer
	air    Air // as it is after the last segment
	begun  bool
}

// StandIn returns a stand-in whose first segment follows air.End.
func (s *Store) StandIn(stream string, air Air, options WriterOptions) (*StandIn, error) {
	r := s.lookUp(stream)
	if r == nil {
		return nil, ErrNotVacant
	}
	writer := Writer{options: options, recording: r, dates: dater{end: air.End.Clock}}
	return &StandIn{writer: writer, air: air}, nil
}

// Follows reports whether the stand-in's next segment belongs at the end of a broadcast in this state.
func (in *StandIn) Follows(air Air) bool { return air.Vacant() && in.air.samePlace(air) }

// Append records a slice with a segment for each of the Air's renditions, or returns ErrNotVacant.
func (in *StandIn) Append(slice Slice) error {
	w := &in.writer
	r := w.recording
	r.store.makeRoom(int64(len(slice.Data)*len(slice.Data[0])), w.options.Spare)
	r.mu.Lock()
	defer r.mu.Unlock()
	if air, _ := r.air(); !in.Follows(air) {
		return ErrNotVacant
	}
	defer r.publish()
	if err := in.takeRenditions(); err != nil {
		return err
	}
	if err := w.append([]Slice{slice}); err != nil {
		return err
	}
	in.begun = true
	in.air.End = w.renditions[0].End()
	if in.air.End.Number%timeline.PageLength == 0 {
		return r.save() // start-up measures only the open page's bandwidth
	}
	return nil
}

// takeRenditions brings the live renditions level, and makes them the ones to append to.
func (in *StandIn) takeRenditions() error {
	w := &in.writer
	r := w.recording
	lead := furthest(r.snapshot())
	w.renditions = nil
	for _, x := range r.renditions {
		if !x.live() {
			continue
		}
		if err := x.fillGap(&lead); err != nil {
			return err
		}
		w.renditions = append(w.renditions, x)
	}
	w.chooseTarget(0)
	if !in.begun {
		r.discontinuities = lead.End().Discontinuities + 1
	}
	return nil
}

// NewestSegment returns the last segment of a rendition that is no gap, decrypted.
func (s *Store) NewestSegment(ctx context.Context, stream, rendition string) ([]byte, error) {
	x, dir, found := s.copyRendition(stream, rendition)
	if !found {
		return nil, fmt.Errorf("there is no rendition %q", rendition)
	}
	for number := x.End().Number - 1; number >= x.Stored; number-- {
		segment, err := x.Segment(ctx, number)
		if err != nil {
			return nil, err
		}
		if segment.Size > 0 {
			return readPlain(pageDir(dir, number/timeline.PageLength), segment)
		}
	}
	return nil, fmt.Errorf("all of rendition %q has expired", rendition)
}

// copyRendition returns a rendition's timeline, even if viewers have yet to be told of it, and its folder.
func (s *Store) copyRendition(stream, name string) (t timeline.Timeline, dir string, found bool) {
	r := s.lookUp(stream)
	if r == nil {
		return t, "", false
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, x := range r.renditions {
		if x.Name == name {
			return x.Timeline, x.dir, true
		}
	}
	return t, "", false
}

// readPlain returns a segment from its page's folder, decrypted.
func readPlain(dir string, segment timeline.Segment) ([]byte, error) {
	data, err := os.ReadFile(filepath.Join(dir, segment.FileName()))
	if err != nil || !segment.Key.Used {
		return data, err
	}
	value, err := os.ReadFile(filepath.Join(dir, segment.Key.FileName()))
	if err != nil {
		return nil, err
	}
	var key hls.Key
	copy(key[:], value)
	return key.Decrypt(segment.Number, data)
}
