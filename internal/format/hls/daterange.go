package hls

import (
	"slices"
	"time"
)

// A writer may open date ranges and never close them. Past these bounds the oldest is no longer carried forward; it
// still appears at its own segment.
const (
	maxOpenRanges = 256
	maxRangeLines = 8
)

// dateRange is the EXT-X-DATERANGE tags that share an ID (RFC 8216 §4.3.2.7).
type dateRange struct {
	id, class  string
	lines      []string
	start, end time.Time // end is zero while unknown
	planned    time.Duration
	endsOnNext bool
}

func (r *dateRange) add(line string) {
	if !slices.Contains(r.lines, line) {
		r.lines = append(slices.Clone(r.lines[max(0, len(r.lines)+1-maxRangeLines):]), line)
	}
	if class := Attribute(line, "CLASS"); class != "" {
		r.class = class
	}
	if t, ok := ParseDate(Attribute(line, "START-DATE")); ok {
		r.start = t
	}
	if t, ok := ParseDate(Attribute(line, "END-DATE")); ok {
		r.end = t
	}
	if d, ok := ParseSeconds(Attribute(line, "DURATION")); ok {
		r.end = r.start.Add(d)
	}
	if d, ok := ParseSeconds(Attribute(line, "PLANNED-DURATION")); ok {
		r.planned = d
	}
	r.endsOnNext = r.endsOnNext || Attribute(line, "END-ON-NEXT") == "YES"
}

// overBy reports whether nothing at or after date lies in the range. Breaks overrun and writers forget to close
// them, so a range that has only a plan is given twice that long.
func (r *dateRange) overBy(date time.Time) bool {
	end := r.end
	if end.IsZero() && r.planned > 0 {
		end = r.start.Add(2 * r.planned)
	}
	if date.IsZero() || end.IsZero() {
		return false
	}
	return !date.Before(end) && date.After(r.start)
}

// withDateRange returns a copy of the open ranges with a tag added, to the range of its ID or as a new one.
func withDateRange(open []dateRange, line string) []dateRange {
	open = slices.Clone(open)
	id := Attribute(line, "ID")
	if i := slices.IndexFunc(open, func(r dateRange) bool { return r.id == id }); i >= 0 {
		open[i].add(line)
		return open
	}
	next := dateRange{id: id}
	next.add(line)
	for i, r := range open {
		awaitsNext := r.endsOnNext && r.end.IsZero()
		if awaitsNext && r.class == next.class && next.start.After(r.start) {
			open[i].end = next.start
		}
	}
	return append(open[max(0, len(open)+1-maxOpenRanges):], next)
}

// RangeOverlaps reports whether line is a date range that reaches into [from, to).
func RangeOverlaps(line string, from, to time.Time) bool {
	if TagName(line) != TagDateRange {
		return false
	}
	var r dateRange
	r.add(line)
	return !r.overBy(from) && r.start.Before(to)
}
