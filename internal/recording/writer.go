package recording

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"time"

	"reeltree/internal/timeline"
)

// MainRendition is the name of a stream's rendition when it has only the one.
const MainRendition = "main"

// WriterOptions says how a source is recorded. The zero value is for a stream's only source, unencrypted.
type WriterOptions struct {
	// Shared says that other writers supply other renditions of the stream. Otherwise those end with its first segment.
	Shared bool
	// KeyRotation, if not zero, has segments encrypted, and is how many share a key.
	KeyRotation int64
	// Spare is as in Retention.
	Spare func()
}

// Writer appends one source's segments to a recording. It is for one goroutine at a time.
type Writer struct {
	options    WriterOptions
	recording  *Recording
	renditions []*rendition
	dates      dater
	// targetWasFree says that no rendition was live when the stretch began.
	targetWasFree bool
	looping       bool // see Store.Loop
	// joined is what other writers had recorded when the stretch began beside theirs. It is empty if it began alone.
	joined timeline.Timeline
}

// Slice is the same stretch of media in each of a writer's renditions.
type Slice struct {
	Data     [][]byte // a segment for each rendition, in the order given to Begin
	Duration time.Duration
	Arrived  time.Time // when its first frame reached us

	Dependent bool    // its first picture is no keyframe, so a player cannot begin with it
	FrameRate float64 // pictures a second; 0 if it has none, or too few to tell
	Captions  bool    // its pictures carry closed captions
}

// Begin starts a stretch of unbroken media in the named renditions, and returns the media time at which it starts.
// A discontinuity parts it from what came before. target is the least target duration, unless the stream is live.
func (w *Writer) Begin(target time.Duration, names ...string) (time.Duration, error) {
	r := w.recording
	r.mu.Lock()
	defer r.mu.Unlock()
	defer r.publish()
	// A writer that joins others fits in with their timestamps. Any other start breaks the stream.
	othersWriting := slices.ContainsFunc(r.renditions, func(x *rendition) bool { return x.writer != nil })
	joining := len(w.renditions) == 0 && othersWriting
	w.release()

	var lead timeline.Timeline
	if snapshot := r.snapshot(); snapshot != nil {
		lead = furthest(snapshot)
		if !joining {
			r.discontinuities = lead.End().Discontinuities + 1
		}
	}
	w.joined = timeline.Timeline{}
	if joining {
		w.joined = lead
	}
	for _, name := range names {
		x, err := r.align(name, &lead)
		if err != nil {
			return 0, err
		}
		x.writer = w
		x.keys = keyring{}
		w.renditions = append(w.renditions, x)
	}
	w.chooseTarget(wholeSeconds(target))
	w.dates = dater{} // a broadcast takes its dates from the clock, whatever came before
	if r.onAir {
		w.dates.end = lead.End().Clock
	}
	return lead.End().Start, nil
}

func furthest(r *timeline.Recording) timeline.Timeline {
	byEnd := func(a, b *timeline.Rendition) int { return cmp.Compare(a.End().Number, b.End().Number) }
	return slices.MaxFunc(r.Renditions, byEnd).Timeline
}

// align returns the named rendition with the same next number as lead, so that all renditions number alike.
func (r *Recording) align(name string, lead *timeline.Timeline) (*rendition, error) {
	if err := timeline.CheckName(name); err != nil {
		return nil, err
	}
	i := slices.IndexFunc(r.renditions, func(x *rendition) bool { return x.Name == name })
	if i >= 0 {
		x := r.renditions[i]
		if x.writer != nil {
			return nil, fmt.Errorf("rendition %q of stream %q already has a source", name, r.stream)
		}
		if x.recorded() && x.End().Number >= lead.Oldest.Number {
			return x, x.catchUp(lead)
		}
		r.renditions = slices.Delete(r.renditions, i, i+1) // whatever it had has expired
	}
	from := lead.End()
	from.Bytes = 0
	x := r.newRendition(name, from)
	r.renditions = append(r.renditions, x)
	return x, nil
}

// catchUp fills the time that x was away. If it had ended, it stays so until its next segment, since its target
// duration may change until then.
func (x *rendition) catchUp(lead *timeline.Timeline) error {
	if !x.Ended {
		return x.fillGap(lead)
	}
	err := x.fillGap(lead)
	if x.Ended {
		return err
	}
	return errors.Join(err, x.end())
}

// fillGap lists as missing the segments that lead has and x has not. They depend on each other as lead's do, so that
// a cut begins at the same segment in both.
func (x *rendition) fillGap(lead *timeline.Timeline) error {
	var gaps []entry
	end := x.End().Start
	for s, err := range lead.Segments(context.Background(), x.End().Number, lead.End().Number) {
		if err != nil {
			return err
		}
		// A gap makes up for lost time, as far as it then still rounds to the target duration of its broadcast.
		target := max(wholeSeconds(s.Duration), 1)
		if x.live() {
			target = x.extent.Target
		}
		longest := time.Duration(target)*time.Second + time.Second/2 - time.Millisecond
		gap := timeline.Segment{
			Duration:      min(max(s.End()-end, time.Millisecond), longest),
			Date:          s.Date,
			Discontinuity: s.Discontinuity,
			Dependent:     s.Dependent,
		}
		gaps = append(gaps, entry{Segment: gap})
		end += gap.Duration
	}
	return x.append(gaps)
}

// Append records one or more slices, and lists them once they are on the disk. Describe must come first.
func (w *Writer) Append(list ...Slice) error {
	r := w.recording
	var size int64
	for _, data := range list[0].Data {
		size += int64(len(data))
	}
	r.store.makeRoom(size, w.options.Spare)
	r.mu.Lock()
	defer r.mu.Unlock()
	defer r.publish()
	w.noteLooping()
	if err := w.append(list); err != nil {
		return errors.Join(err, r.dropEmptyBroadcast())
	}
	return w.afterAppend()
}

// prepare saves what start-up could not work out again from the slices' segments, before they are listed.
func (w *Writer) prepare(list []Slice, date time.Time) error {
	r := w.recording
	w.agreeOnTarget()
	revision := r.catalog.Revision
	if err := w.enterBroadcast(date); err != nil {
		return err
	}
	r.unsaved = w.notePictures(list) || r.unsaved || r.catalog.Revision != revision
	if !r.unsaved {
		return nil
	}
	err := r.save()
	r.unsaved = err != nil
	return err
}

func (w *Writer) append(list []Slice) error {
	r := w.recording
	dates := make([]time.Time, len(list))
	for i, slice := range list {
		dates[i] = w.dates.next(slice.Arrived, slice.Duration)
	}
	if err := w.prepare(list, dates[0]); err != nil {
		return err
	}
	for n, x := range w.renditions {
		entries := make([]entry, len(list))
		for i, slice := range list {
			s := timeline.Segment{
				Number:        x.End().Number + int64(i),
				Duration:      slice.Duration,
				Date:          dates[i],
				Discontinuity: i == 0 && x.End().Discontinuities < r.discontinuities,
				Dependent:     slice.Dependent,
			}
			data := slice.Data[n]
			files := map[string][]byte{}
			if w.options.KeyRotation > 0 {
				data, s.Key = x.keys.encrypt(s.Number, data, w.options.KeyRotation, files)
			}
			s.Checksum = timeline.Checksum{Size: int64(len(data)), SHA256: sha256.Sum256(data)}
			files[s.FileName()] = data
			entries[i] = entry{s, files}
			x.Measure(s.Size, s.Duration, time.Duration(x.leastTarget)*time.Second)
			x.addToExtent(s)
		}
		if err := x.append(entries); err != nil {
			return err
		}
	}
	return nil
}

// afterAppend keeps the renditions that wait for their source in step, so that their viewers switch rather than stall.
func (w *Writer) afterAppend() error {
	r := w.recording
	lead := &w.renditions[0].Timeline
	if !w.options.Shared {
		r.endWhere(func(*rendition) bool { return true })
	}
	for _, x := range r.renditions {
		if x.writer == nil && x.live() {
			if err := x.fillGap(lead); err != nil {
				return err
			}
		}
	}
	if lead.End().Number%timeline.PageLength == 0 {
		return r.save() // start-up measures only the open page's bandwidth
	}
	return nil
}

// Close lets go of the renditions. They stay live until Store.EndIdle or the next writer.
func (w *Writer) Close() {
	if r := w.recording; r != nil {
		r.mu.Lock()
		w.release()
		r.mu.Unlock()
		r.store.dismiss(r)
		w.recording = nil
	}
}

func (w *Writer) release() {
	for _, x := range w.renditions {
		x.writer = nil
		x.idleSince = time.Now()
	}
	w.renditions = nil
}
