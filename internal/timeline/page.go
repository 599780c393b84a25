package timeline

import (
	"bytes"
	"slices"
	"sort"
	"time"
	"unsafe"

	"reeltree/internal/hls"
)

// PageLength is how many segment numbers a page spans: segment n is on page n/PageLength.
const PageLength = 1000

// Mark is a point between two segments, with the totals of everything before it.
type Mark struct {
	Number          int64         `json:"number"`          // of the segment that follows
	Start           time.Duration `json:"start"`           // media time from the recording's beginning
	Discontinuities int64         `json:"discontinuities"` // the discontinuity sequence number so far
	Bytes           int64         `json:"bytes"`
	Clock           time.Time     `json:"clock,omitzero"` // the latest wall-clock time covered; zero without dates
}

// Page holds consecutive segments as ready playlist text, so that a cut is a copy rather than a formatting job.
type Page struct {
	From, To Mark

	entries []entry
	text    []byte
	carries []*hls.Carry
	files   []file // parallel to entries in our own recordings; nil in foreign ones
}

// entry locates one segment. It holds no pointer, so the collector never walks a long recording.
type entry struct {
	end             time.Duration
	date            int64  // Unix microseconds; that of the zero time when there is none
	discontinuities uint32 // since the page began, this segment's included
	carry           uint32 // index into carries
	plain           uint32 // where in text its carried tags end and its other lines begin
	textEnd         uint32
}

// baseMark stands in a page's text wherever a relative URI begins. No playlist contains it.
const baseMark = "\x00"

func markBase(uri string) string { return baseMark + uri }

// add appends a segment. carry and date are what is in force at it.
func (p *Page) add(s *hls.Segment, carry *hls.Carry, date time.Time) {
	if len(p.carries) == 0 || carry != p.carries[len(p.carries)-1] {
		p.carries = append(p.carries, carry)
	}
	p.addTags(s.Tags, true)
	plain := len(p.text)
	p.addTags(s.Tags, false)
	if hls.IsRelative(s.URI) {
		p.text = append(p.text, baseMark...)
	}
	p.text = append(append(p.text, s.URI...), '\n')

	p.To.Number++
	p.To.Start += s.Duration
	p.To.Discontinuities += int64(s.Discontinuities)
	p.To.Clock = later(p.To.Clock, date, s.Duration)
	p.entries = append(p.entries, entry{
		end:             p.To.Start,
		date:            date.UnixMicro(),
		discontinuities: uint32(p.To.Discontinuities - p.From.Discontinuities),
		carry:           uint32(len(p.carries) - 1),
		plain:           uint32(plain),
		textEnd:         uint32(len(p.text)),
	})
}

func (p *Page) addTags(tags []string, carried bool) {
	for _, line := range tags {
		if hls.IsCarried(line) == carried {
			p.text = append(append(p.text, hls.RewriteURIs(line, markBase)...), '\n')
		}
	}
}

// later advances clock to the end of a segment, if that has a date and ends after it.
func later(clock, date time.Time, d time.Duration) time.Time {
	if end := date.Add(d); !date.IsZero() && end.After(clock) {
		return end
	}
	return clock
}

// backdate dates the page's segments from the date that follows them (RFC 8216 §6.3.3).
func (p *Page) backdate(next time.Time) {
	p.entries = slices.Clone(p.entries) // readers hold the old ones
	for i := range p.entries {
		p.entries[i].date = next.Add(p.start(i) - p.To.Start).UnixMicro()
	}
}

// compact gives back the room that a page kept for growing.
func (p *Page) compact() *Page {
	return &Page{p.From, p.To, slices.Clone(p.entries), slices.Clone(p.text), p.carries, slices.Clone(p.files)}
}

// Size returns about how much memory the page takes.
func (p *Page) Size() int64 {
	const perCarry = 200
	return int64(cap(p.text) + cap(p.entries)*int(unsafe.Sizeof(entry{})) + cap(p.files)*int(unsafe.Sizeof(file{})) +
		len(p.carries)*perCarry)
}

func (p *Page) index(number int64) int { return int(number - p.From.Number) }

// before returns the entry that precedes the i-th, or one that stands for the page's beginning.
func (p *Page) before(i int) entry {
	if i == 0 {
		return entry{end: p.From.Start}
	}
	return p.entries[i-1]
}

func (p *Page) start(i int) time.Duration    { return p.before(i).end }
func (p *Page) duration(i int) time.Duration { return p.entries[i].end - p.start(i) }
func (p *Page) date(i int) time.Time         { return time.UnixMicro(p.entries[i].date).UTC() }
func (p *Page) carry(i int) *hls.Carry       { return p.carries[p.entries[i].carry] }

// following returns what the next segment inherits if it has no tags of its own.
func (p *Page) following() (*hls.Carry, time.Time) {
	last := len(p.entries) - 1
	if last < 0 {
		return nil, time.Time{}
	}
	date := p.date(last)
	if !date.IsZero() {
		date = date.Add(p.duration(last))
	}
	return p.carry(last), date
}

// Mark returns the point just before a segment of this page.
func (p *Page) Mark(number int64) Mark {
	n := p.index(number)
	m := p.From
	m.Number, m.Start = number, p.start(n)
	m.Discontinuities += int64(p.before(n).discontinuities)
	for i := range n {
		m.Clock = later(m.Clock, p.date(i), p.duration(i))
		if p.files != nil {
			m.Bytes += p.files[i].size
		}
	}
	return m
}

// seek returns the index of the first segment that starts at or after t, which may be one past the last.
func (p *Page) seek(t time.Duration) int {
	return sort.Search(len(p.entries), func(i int) bool { return p.start(i) >= t })
}

// appendCarried writes all that is in force at the i-th segment, in place of its own carried tags.
func (p *Page) appendCarried(b []byte, i int, base string) []byte {
	b = AppendTags(b, p.carry(i).Lines(), base)
	if date := p.date(i); !date.IsZero() {
		b = append(hls.AppendDate(append(b, hls.TagDate+":"...), date), '\n')
	}
	return b
}

// AppendTags writes tag lines with base before each relative URI.
func AppendTags(b []byte, tags []string, base string) []byte {
	for _, line := range tags {
		b = append(append(b, hls.RewriteURIs(line, func(uri string) string { return base + uri })...), '\n')
	}
	return b
}

// appendText copies a page's text with base before each relative URI.
func appendText(b, text []byte, base string) []byte {
	for {
		i := bytes.IndexByte(text, baseMark[0])
		if i < 0 {
			return append(b, text...)
		}
		b = append(append(b, text[:i]...), base...)
		text = text[i+1:]
	}
}
