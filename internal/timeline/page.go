package timeline

import (
	"iter"
	"slices"
	"sort"
	"time"
	"unsafe"

	"reeltree/internal/format/hls"
)

// PageLength is how many segment numbers a page spans: segment n is on page n/PageLength.
const PageLength = 1000

// Mark is a point between two segments, with the totals of everything before it.
//
// In our own recordings, Clock begins anew at each discontinuity. Dates go back only where a broadcast begins, which is
// at one, so within a broadcast it only rises.
type Mark struct {
	Number          int64         `json:"number"`          // of the segment that follows
	Start           time.Duration `json:"start"`           // media time from the recording's beginning
	Discontinuities int64         `json:"discontinuities"` // the discontinuity sequence number so far
	Bytes           int64         `json:"bytes"`
	Clock           time.Time     `json:"clock,omitzero"` // the latest wall-clock time covered; zero without dates
}

// Page holds consecutive segments. Most differ from the one before only in their length, so that is all that a page
// keeps of them: a month of our own recording fits in 11 MB.
type Page struct {
	From, To Mark

	ends  []time.Duration // of each segment, in media time
	notes []note          // the first segment has one

	dependent pageBits // the segments that begin without a keyframe

	sums []Checksum // in our own recordings, unless this is only a page's outline

	// A foreign playlist's lines, ready to be copied.
	text  []byte
	spans []span
}

// note is what holds from one segment on, until the next note.
type note struct {
	index           int32
	discontinuities uint32 // since the page began, this segment's included
	date            int64  // of that segment, in Unix microseconds; that of the zero time when there is none
	state
}

// state is what a segment inherits from the one before, apart from its date.
type state struct {
	carry *hls.Carry // in a foreign playlist
	key   Key        // in our own
	gap   bool
}

// add appends a segment's timing.
func (p *Page) add(d time.Duration, discontinuities int, date time.Time, s state) {
	p.To.Discontinuities += int64(discontinuities)
	inherited, implied := p.following()
	continues := discontinuities == 0 && s == inherited && date.UnixMicro() == implied.UnixMicro()
	if len(p.ends) == 0 || !continues {
		p.notes = append(p.notes, note{
			index:           int32(len(p.ends)),
			discontinuities: uint32(p.To.Discontinuities - p.From.Discontinuities),
			date:            date.UnixMicro(),
			state:           s,
		})
	}
	p.To.Number++
	p.To.Start += d
	p.To.Clock = later(p.To.Clock, date, d)
	p.ends = append(p.ends, p.To.Start)
}

// later advances clock to the end of a segment, if that has a date and ends after it.
func later(clock, date time.Time, d time.Duration) time.Time {
	if end := date.Add(d); !date.IsZero() && end.After(clock) {
		return end
	}
	return clock
}

// compact returns a copy of the page without the spare capacity that it kept for growing.
func (p *Page) compact() *Page {
	return &Page{
		From:      p.From,
		To:        p.To,
		ends:      slices.Clone(p.ends),
		notes:     slices.Clone(p.notes),
		dependent: p.dependent,
		sums:      slices.Clone(p.sums),
		text:      slices.Clone(p.text),
		spans:     slices.Clone(p.spans),
	}
}

// outline returns one of our own pages without its checksums, which are most of its size and no part of a playlist.
func (p *Page) outline() *Page {
	return &Page{From: p.From, To: p.To, ends: p.ends, notes: p.notes, dependent: p.dependent}
}

// size returns about how much memory one of our own pages takes.
func (p *Page) size() int64 {
	return int64(unsafe.Sizeof(*p)) + sizeOf(p.ends) + sizeOf(p.notes) + sizeOf(p.sums)
}

func sizeOf[T any](s []T) int64 { return int64(cap(s)) * int64(unsafe.Sizeof(s[0])) }

// Holds reports whether the segment is on this page.
func (p *Page) Holds(number int64) bool { return p.From.Number <= number && number < p.To.Number }

func (p *Page) index(number int64) int { return int(number - p.From.Number) }

// start returns the media time of the i-th segment, which may be one past the last.
func (p *Page) start(i int) time.Duration {
	if i == 0 {
		return p.From.Start
	}
	return p.ends[i-1]
}

func (p *Page) duration(i int) time.Duration { return p.ends[i] - p.start(i) }

// noteIndex returns the index of the note in force at the i-th segment.
func (p *Page) noteIndex(i int) int {
	return sort.Search(len(p.notes), func(n int) bool { return int(p.notes[n].index) > i }) - 1
}

// date returns the date of the i-th segment, given the note in force at it.
func (p *Page) date(i int, n *note) time.Time {
	date := time.UnixMicro(n.date).UTC()
	if date.IsZero() {
		return date
	}
	return date.Add(p.start(i) - p.start(int(n.index)))
}

// dates yields the index and date of each segment from the first-th on.
func (p *Page) dates(first int) iter.Seq2[int, time.Time] {
	return func(yield func(int, time.Time) bool) {
		n := p.noteIndex(first)
		for i := first; i < len(p.ends); i++ {
			if p.nextNoteIsAt(n, i) {
				n++
			}
			if !yield(i, p.date(i, &p.notes[n])) {
				return
			}
		}
	}
}

// nextNoteIsAt reports whether the note after the n-th is on the i-th segment.
func (p *Page) nextNoteIsAt(n, i int) bool { return n+1 < len(p.notes) && int(p.notes[n+1].index) == i }

// discontinuitiesBefore returns the discontinuity sequence number before the i-th segment's own tags.
func (p *Page) discontinuitiesBefore(i int) int64 {
	if i == 0 {
		return p.From.Discontinuities
	}
	return p.From.Discontinuities + int64(p.notes[p.noteIndex(i-1)].discontinuities)
}

// lastDiscontinuity returns the index of the last segment before the i-th that follows a discontinuity, if any does.
func (p *Page) lastDiscontinuity(i int) (index int, found bool) {
	count := uint32(p.discontinuitiesBefore(i) - p.From.Discontinuities)
	if count == 0 {
		return 0, false
	}
	first := sort.Search(len(p.notes), func(n int) bool { return p.notes[n].discontinuities >= count })
	return int(p.notes[first].index), true
}

// following returns what the next segment inherits if it has no tags of its own.
func (p *Page) following() (state, time.Time) {
	if len(p.notes) == 0 {
		return state{}, time.Time{}
	}
	last := &p.notes[len(p.notes)-1]
	return last.state, p.date(len(p.ends), last)
}

// Segment describes a segment that the page holds.
func (p *Page) Segment(number int64) Segment {
	i := p.index(number)
	n := &p.notes[p.noteIndex(i)]
	s := Segment{
		Number:    number,
		Start:     p.start(i),
		Duration:  p.duration(i),
		Date:      p.date(i, n),
		Dependent: p.dependent.has(number),
		Sequence:  p.discontinuitiesBefore(i),
		Key:       n.key,
	}
	s.Discontinuity = s.Sequence != p.From.Discontinuities+int64(n.discontinuities)
	if p.sums != nil {
		s.Checksum = p.sums[i]
	}
	return s
}

// Mark returns the point just before a segment of this page.
func (p *Page) Mark(number int64) Mark {
	n := p.index(number)
	m := p.From
	m.Number = number
	m.Start = p.start(n)
	m.Discontinuities = p.discontinuitiesBefore(n)
	since, restarts := p.lastDiscontinuity(n)
	if restarts && p.spans == nil {
		m.Clock = time.Time{}
	} else {
		since = 0
	}
	for i, date := range p.dates(since) {
		if i == n {
			break
		}
		m.Clock = later(m.Clock, date, p.duration(i))
	}
	for _, sum := range p.sums[:min(n, len(p.sums))] {
		m.Bytes += sum.Size
	}
	return m
}

// seek returns the index of the first segment that starts at or after t, which may be one past the last.
func (p *Page) seek(t time.Duration) int {
	return sort.Search(len(p.ends), func(i int) bool { return p.start(i) >= t })
}
