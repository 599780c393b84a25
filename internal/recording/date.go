package recording

import "time"

// maxDrift is how far dates may stray from the wall clock before they are set right.
const maxDrift = 500 * time.Millisecond

// dater gives each segment its date. Dates follow on from each other while the encoder's clock agrees with ours.
// When it does not, they are corrected, but never to before the previous segment's.
type dater struct {
	end      time.Time     // of the previous segment
	duration time.Duration // of the previous segment; 0 at the start of a stretch
	arrived  time.Time
}

// started reports whether the stretch has had a segment.
func (d *dater) started() bool { return d.duration > 0 }

// next returns the date of the next segment, given when its first frame arrived.
func (d *dater) next(arrived time.Time, duration time.Duration) time.Time {
	wall := arrived.UTC().Truncate(time.Millisecond)
	date := d.end
	drift := wall.Sub(d.end)
	switch {
	case arrived.Sub(d.arrived) < d.duration/2:
		// A file, or a backlog, is arriving faster than it plays: the moment of arrival says nothing.
	case drift > maxDrift, drift > 0 && !d.started():
		date = wall
	case drift < -maxDrift:
		// Dates are ahead of the clock. They fall back by at most a quarter of a segment at a time.
		date = d.end.Add(max(drift, -d.duration/4)).Truncate(time.Millisecond)
	}
	*d = dater{end: date.Add(duration), duration: duration, arrived: arrived}
	return date
}
