package recording

import (
	"reeltree/internal/format/media"
	"reeltree/internal/timeline"
)

// Describe sets the format of each rendition given to Begin. A Bandwidth that is not 0 is what the source is declared
// to peak at, and is a floor under the measured peak. Frame rate and captions come with the slices.
func (w *Writer) Describe(formats ...timeline.Format) error {
	r := w.recording
	r.mu.Lock()
	defer r.mu.Unlock()
	for i, x := range w.renditions {
		if !x.SameTracks(formats[i]) && x.recorded() {
			// It may have joined others without a break, and new tracks need one.
			r.discontinuities = max(r.discontinuities, x.End().Discontinuities+1)
		}
		x.describe(formats[i])
	}
	return r.save()
}

func (x *rendition) describe(f timeline.Format) {
	// What was recorded before captions were looked for is an era of its own, since it may have them.
	if !x.SameTracks(f) || x.Captions == timeline.CaptionsUnknown {
		x.Change(x.Stored, x.End().Number, timeline.Format{
			Codecs:   f.Codecs,
			Width:    f.Width,
			Height:   f.Height,
			Captions: timeline.CaptionsAbsent,
		})
	}
	x.Declared = f.Bandwidth
	x.Bandwidth = max(x.Bandwidth, x.Declared)
}

// noteRange begins an era if a stretch has another dynamic range than the one before.
func (x *rendition) noteRange(r media.HDRRange) {
	if r != x.Range {
		next := x.Format
		next.Range = r
		x.Change(x.Stored, x.End().Number, next)
	}
}

// notePictures takes in the frame rate, captions and range of slices. It saves any change before they are listed,
// since start-up cannot measure these again.
func (w *Writer) notePictures(list []Slice) error {
	changed := false
	for n, x := range w.renditions {
		before := x.Format
		if !w.dates.started() {
			x.noteRange(media.ProbeRange(list[0].Data[n]))
		}
		for _, slice := range list {
			x.NotePictures(slice.FrameRate, slice.Captions)
		}
		changed = changed || x.Format != before
	}
	if !changed {
		return nil
	}
	return w.recording.save()
}
