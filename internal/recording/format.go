package recording

import "reeltree/internal/timeline"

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
	if !x.SameTracks(f) || x.Range != f.Range || x.Captions == timeline.CaptionsUnknown {
		x.Change(x.Stored, x.End().Number, timeline.Format{
			Codecs:   f.Codecs,
			Width:    f.Width,
			Height:   f.Height,
			Range:    f.Range,
			Captions: timeline.CaptionsAbsent,
		})
	}
	x.Declared = f.Bandwidth
	x.Bandwidth = max(x.Bandwidth, x.Declared)
}

// notePictures takes in the frame rate and captions of slices. It saves any change before they are listed,
// since start-up cannot measure these again.
func (w *Writer) notePictures(list []Slice) error {
	changed := false
	for _, x := range w.renditions {
		before := x.Format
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

// Live returns the format of each rendition that is live, by name. Players may be following those.
func (w *Writer) Live() map[string]timeline.Format {
	w.recording.mu.Lock()
	defer w.recording.mu.Unlock()
	live := map[string]timeline.Format{}
	for _, x := range w.recording.renditions {
		if x.recorded() && !x.Ended {
			live[x.Name] = x.Format
		}
	}
	return live
}
