package recording

import (
	"context"
	"errors"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"reeltree/internal/base/fault"
	"reeltree/internal/dvr"
	"reeltree/internal/timeline"
)

// maxKeeping is how many ranges may be being kept, or waiting for their turn.
const maxKeeping = 16

// excerpt is a range of a recording that is about to be kept.
type excerpt struct {
	source    *Recording
	snapshot  *timeline.Recording
	variants  []dvr.Variant
	start     time.Duration // the media time of its first segment, which becomes second 0
	date      time.Time     // of that segment
	broadcast int64         // the one that it begins in
	progress  progress      // as in keptNote

	last timeline.Segment // the one that ends latest
}

// Keep makes a range of a stream into the kept stream called name. A range that is still growing is taken as far as
// it has come. It begins at a keyframe and is whole segments, so it may be a little longer than was asked for.
// others is the streams of the cluster's other origins, or at least those with that name in any letter case.
func (s *Store) Keep(ctx context.Context, stream, name string, q dvr.Query, others ...timeline.Summary) (Kept, error) {
	if err := timeline.CheckName(name); err != nil {
		return Kept{}, fault.Invalid("as must name the kept stream: %v", err)
	}
	r, err := s.find(stream)
	if err != nil {
		return Kept{}, err
	}
	if q.Recording != "" && q.Recording != r.id {
		return Kept{}, fault.NoRecording(stream, q.Recording)
	}
	e, err := s.hold(ctx, r, q)
	if err != nil {
		return Kept{}, err
	}
	defer s.release(e)
	if e.takenElsewhere(others)[strings.ToLower(name)] {
		return Kept{}, fault.New(http.StatusConflict,
			"%q is the name of a different stream on another origin; use another, or delete that", name)
	}
	s.mu.Lock()
	err = s.reserve(name)
	s.mu.Unlock()
	if err != nil {
		return Kept{}, err
	}
	return s.keep(ctx, e, name)
}

// hold finds a query's range, and has retention leave it alone until release.
func (s *Store) hold(ctx context.Context, r *Recording, q dvr.Query) (*excerpt, error) {
	s.expiring.Lock()
	defer s.expiring.Unlock()
	if len(s.held) >= maxKeeping {
		return nil, fault.Busy("this origin is already keeping %d ranges; try again when one is done", maxKeeping)
	}
	e, err := r.excerpt(ctx, q)
	if err == nil {
		s.held = append(s.held, e)
	}
	return e, err
}

func (s *Store) release(e *excerpt) {
	s.expiring.Lock()
	defer s.expiring.Unlock()
	s.held = slices.DeleteFunc(s.held, func(other *excerpt) bool { return other == e })
}

// current returns the recording as it is now, and whether its latest broadcast goes on.
func (r *Recording) current() (snapshot *timeline.Recording, onAir bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.snapshot(), r.onAir
}

func (r *Recording) excerpt(ctx context.Context, q dvr.Query) (*excerpt, error) {
	snapshot, _ := r.current()
	if snapshot == nil {
		return nil, fault.NoStream(r.stream)
	}
	variants, err := recordedVariants(ctx, snapshot, q)
	if err != nil {
		return nil, err
	}
	first := variants[0].Cut.First
	for _, v := range variants {
		if v.Cut.First.Start < first.Start {
			first = v.Cut.First
		}
	}
	b, err := snapshot.BroadcastOf(ctx, first.Number)
	if err != nil {
		return nil, err
	}
	last, err := lastSegment(ctx, variants)
	if err != nil {
		return nil, err
	}
	return &excerpt{
		source:    r,
		snapshot:  snapshot,
		variants:  variants,
		start:     first.Start,
		date:      first.Date,
		broadcast: b.Number,
		last:      last,
	}, nil
}

// lastSegment returns the segment that ends latest in the variants' cuts.
func lastSegment(ctx context.Context, variants []dvr.Variant) (last timeline.Segment, err error) {
	for _, v := range variants {
		s, err := v.Timing(ctx, v.Cut.Next-1)
		if err != nil {
			return last, err
		}
		if s.End() > last.End() {
			last = s
		}
	}
	return last, nil
}

// recordedVariants returns the renditions that have some media in a query's range. There is at least one.
func recordedVariants(ctx context.Context, r *timeline.Recording, q dvr.Query) (recorded []dvr.Variant, err error) {
	if q, err = q.Fixed(ctx, r); err != nil {
		return nil, err
	}
	if q.Type != dvr.Live {
		q.Type = dvr.VOD // a range that is still growing would leave out the renditions that have ended
	}
	variants, err := dvr.Variants(ctx, r, q)
	if err != nil {
		return nil, err
	}
	for _, v := range variants {
		usage, err := v.Usage(ctx, v.Cut.First.Number, v.Cut.Next)
		if err != nil {
			return nil, err
		}
		if usage.Bytes > 0 {
			recorded = append(recorded, v)
		}
	}
	if len(recorded) == 0 {
		return nil, fault.NotFound("nothing was recorded in that range; it has only gaps")
	}
	return recorded, nil
}

// reserve takes a name for a stream that keep is about to make. It is called with the store's lock held.
func (s *Store) reserve(name string) error {
	err := s.checkUnused(name)
	if err == nil {
		s.reserved[name] = true
	}
	return err
}

// keep makes a kept stream under a name that is reserved, and gives up the reservation. It is put together in a
// scratch folder and moved into place in one step, so that a crash leaves all of it or none.
func (s *Store) keep(ctx context.Context, e *excerpt, name string) (Kept, error) {
	defer func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.reserved, name)
	}()
	// One is made at a time, so that two copies never count on the same free space.
	select {
	case s.keepTurn <- struct{}{}:
		defer func() { <-s.keepTurn }()
	case <-s.closing:
		return Kept{}, errClosing
	case <-ctx.Done():
		return Kept{}, ctx.Err()
	}
	d, err := s.newDraft(e, name)
	if err != nil {
		return Kept{}, err
	}
	defer os.RemoveAll(d.dir) // once the draft is in place, nothing is there
	if err := d.writeRenditions(ctx); err != nil {
		return Kept{}, err
	}
	kept, err := s.commit(ctx, d)
	if err == nil {
		s.log.Info("kept a range", "stream", e.source.stream, "as", name,
			"seconds", kept.Duration, "bytes", kept.Bytes, "copied", kept.Copied)
	}
	return kept, err
}

var errClosing = fault.Busy("the origin is stopping, and has kept nothing of that; ask again when it is back")

// commit finishes a draft, and makes it a kept stream.
func (s *Store) commit(ctx context.Context, d *draft) (Kept, error) {
	s.titling.Lock()
	defer s.titling.Unlock()
	title := d.title(ctx)
	note, err := d.writeDescription(title)
	if err != nil {
		return Kept{}, err
	}
	path := s.keptPath(d.name)
	if err := s.files.rename(d.dir, path); err != nil {
		return Kept{}, err
	}
	if err := syncDir(filepath.Dir(path)); err != nil {
		return Kept{}, errors.Join(err, s.files.rename(path, d.dir))
	}
	// This comes before anybody can delete the kept stream, whose note is until then the only sign that it was made.
	d.source.advance(note.Progress)

	k := &keptStream{keptNote: note, name: d.name, title: title}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.kept[k.name] = k
	s.indexKept()
	s.directory.put(k.Summary)
	return k.describe(), nil
}
