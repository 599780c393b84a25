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
		x.described = formats[i]
		describe(&x.Formats, x.Stored, x.End().Number, formats[i])
		if r.onAir && x.extent != nil {
			describe(&x.extent.Formats, x.extent.From.Number, x.End().Number, formats[i])
		}
	}
	return r.save()
}

// describe makes f the format from a segment number on. first is the oldest segment that the formats are of.
func describe(formats *timeline.Formats, first, number int64, f timeline.Format) {
	// What was recorded before captions were looked for is an era of its own, since it may have them.
	if !formats.SameTracks(f) || formats.Range != f.Range || formats.Captions == timeline.CaptionsUnknown {
		formats.Change(first, number, timeline.Format{
			Codecs:   f.Codecs,
			Width:    f.Width,
			Height:   f.Height,
			Range:    f.Range,
			Captions: timeline.CaptionsAbsent,
		})
	}
	formats.Declared = f.Bandwidth
	formats.Bandwidth = max(formats.Bandwidth, formats.Declared)
}

// notePictures takes in the frame rate and captions of slices, and reports whether that has changed any format.
func (w *Writer) notePictures(list []Slice) (changed bool) {
	for _, x := range w.renditions {
		for _, format := range []*timeline.Format{&x.Format, &x.extent.Format} {
			before := *format
			for _, slice := range list {
				format.NotePictures(slice.FrameRate, slice.Captions)
			}
			changed = changed || *format != before
		}
	}
	return changed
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
