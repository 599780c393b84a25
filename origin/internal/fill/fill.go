// Package fill makes both tracks of a stretch run without holes, at which a browser would stop for good. It puts
// silence where sound is missing and a still where pictures are, and hands all frames on in order of time.
package fill

import (
	"slices"
	"time"

	"reeltree/internal/format/media"
)

const (
	// patience is how much of one track may come with none of the other before that counts as missing.
	patience = 2500 * time.Millisecond

	// At the end of a stretch, sound may outlast the pictures by this much without a still.
	maxOverhang = 500 * time.Millisecond

	// Pictures wait for their sound up to these bounds, whatever their times say.
	maxWaitingPictures = 2000
	maxWaitingBytes    = 64 << 20
)

// Options describes a stretch.
type Options struct {
	Tracks media.Tracks
	Zero   time.Duration // when both tracks are to begin
	First  media.Frame   // its first picture, if it has video
	// MaxGap is how long a picture may be shown before a still takes over.
	MaxGap time.Duration
	Still  StillMaker
}

// Filler fills one stretch. It has no clock: it notices that a track is missing by the other one going on.
type Filler struct {
	pictures *pictures // nil without video
	sound    *sound    // nil without sound
	ready    []media.Frame
}

// New returns a filler.
func New(o Options) *Filler {
	f := &Filler{}
	if o.Tracks.Video.Present() {
		f.pictures = newPictures(o)
	}
	if o.Tracks.Audio.Present() {
		f.sound = newSound(o.Tracks.Audio, o.Zero)
	}
	return f
}

func (f *Filler) hasBoth() bool { return f.pictures != nil && f.sound != nil }

// Add takes a picture, whose decode time must be later than the last, or one frame of sound. It returns the frames
// that are now ready, which are valid until the next call.
func (f *Filler) Add(frame media.Frame) []media.Frame {
	if frame.Codec.IsVideo() {
		f.addPicture(frame)
	} else {
		f.addSound(frame)
	}
	return f.take(!f.hasBoth())
}

func (f *Filler) addPicture(frame media.Frame) {
	p := f.pictures
	p.add(frame)
	if !f.hasBoth() {
		return
	}
	p.absence.heard(frame.DTS, f.sound.newest)
	if until, missing := f.sound.absence.fillUntil(f.sound.end(), frame.DTS); missing {
		f.sound.fillUntil(until)
	}
	if len(p.queue.frames) > maxWaitingPictures || p.queue.bytes > maxWaitingBytes {
		f.sound.fillUntil(frame.DTS + time.Second)
	}
}

func (f *Filler) addSound(frame media.Frame) {
	if f.sound.dropStraggler(frame) {
		return
	}
	f.sound.add(frame)
	if !f.hasBoth() {
		return
	}
	f.sound.absence.heard(frame.DTS, f.pictures.newest)
	if until, missing := f.pictures.absence.fillUntil(f.pictures.shown, frame.DTS); missing {
		f.pictures.carryUntil(until)
	}
}

// TakeBackSound returns the sound from a time on, if it is still waiting for its pictures, and forgets it.
func (f *Filler) TakeBackSound(from time.Duration) []media.Frame {
	if !f.hasBoth() {
		return nil
	}
	waiting := &f.sound.queue
	kept := len(waiting.frames)
	for kept > 0 && waiting.frames[kept-1].DTS >= from {
		kept--
		waiting.bytes -= len(waiting.frames[kept].Data)
		f.sound.count--
	}
	taken := waiting.frames[kept:]
	waiting.frames = slices.Clip(waiting.frames[:kept])
	return taken
}

// End makes the tracks end together, and returns the frames that were still waiting.
func (f *Filler) End() []media.Frame {
	if f.pictures != nil {
		f.pictures.showHeld()
	}
	if f.hasBoth() {
		if f.pictures.paused() || f.sound.end()-f.pictures.end() > maxOverhang {
			f.pictures.carryUntil(f.sound.end() - StillStep/2)
		}
		if f.pictures.end()-f.sound.end() > f.sound.tolerance {
			f.sound.fillUntil(f.pictures.end())
		}
	}
	return f.take(true)
}

// take merges the queues. Unless all is set, it leaves a frame that one of the other track may yet come before.
func (f *Filler) take(all bool) []media.Frame {
	f.ready = f.ready[:0]
	video, audio := &queue{}, &queue{}
	if f.pictures != nil {
		video = &f.pictures.queue
	}
	if f.sound != nil {
		audio = &f.sound.queue
	}
	for len(video.frames) > 0 {
		next := video.frames[0].DTS
		for len(audio.frames) > 0 && audio.frames[0].DTS < next {
			f.ready = append(f.ready, audio.pop())
		}
		if !all && f.sound.end() <= next {
			break
		}
		f.ready = append(f.ready, video.pop())
	}
	for all && len(audio.frames) > 0 {
		f.ready = append(f.ready, audio.pop())
	}
	return slices.Clip(f.ready)
}

// queue is the frames of one track that wait for the other.
type queue struct {
	frames []media.Frame
	bytes  int
}

func (q *queue) push(f media.Frame) {
	q.frames = append(q.frames, f)
	q.bytes += len(f.Data)
}

func (q *queue) pop() media.Frame {
	f := q.frames[0]
	q.frames = q.frames[1:]
	q.bytes -= len(f.Data)
	return f
}
