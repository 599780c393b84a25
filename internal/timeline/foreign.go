package timeline

import (
	"bytes"
	"slices"
	"time"

	"reeltree/internal/format/hls"
)

// span locates a foreign segment's lines in its page's text. Discontinuities and carried tags come first.
type span struct {
	plain uint32 // where they end and its other lines begin
	end   uint32
}

// baseMark stands in a page's text wherever a relative URI begins. No playlist contains it.
const baseMark = "\x00"

// Append appends a segment of a foreign playlist.
func (t *Timeline) Append(s *hls.Segment) {
	inherited, date := t.Open.following()
	if !s.Date.IsZero() {
		if date.IsZero() {
			t.Open.backdate(s.Date)
		}
		date = s.Date
	}
	t.prepare(s.Duration)
	t.Open.add(s.Duration, s.Discontinuities, date, state{carry: inherited.carry.Advance(s.Tags, date)})
	t.Open.addText(s)
	t.HasRanges = t.HasRanges || slices.ContainsFunc(s.Tags, isDateRange)
}

func isDateRange(line string) bool { return hls.TagName(line) == hls.TagDateRange }

// backdate dates the page's segments from the date that follows them: a playlist's first date is extrapolated
// backward by the segments' durations (RFC 8216 §6.3.3).
func (p *Page) backdate(next time.Time) {
	p.notes = slices.Clone(p.notes) // readers hold the old ones
	for i, n := range p.notes {
		p.notes[i].date = next.Add(p.start(int(n.index)) - p.To.Start).UnixMicro()
	}
}

func (p *Page) addText(s *hls.Segment) {
	p.addTags(s.Tags, true)
	plain := len(p.text)
	p.addTags(s.Tags, false)
	if hls.IsRelative(s.URI) {
		p.text = append(p.text, baseMark...)
	}
	p.text = append(append(p.text, s.URI...), '\n')
	p.spans = append(p.spans, span{plain: uint32(plain), end: uint32(len(p.text))})
}

// addTags appends either the tags that lead a span, or all the others.
func (p *Page) addTags(tags []string, leading bool) {
	for _, line := range tags {
		leads := hls.IsCarried(line) || hls.TagName(line) == hls.TagDiscontinuity
		if leads == leading {
			p.text = AppendTags(p.text, []string{line}, baseMark)
		}
	}
}

// appendForeign writes the segments [i, j). If they open a playlist, all that is in force takes the place of the
// first one's carried tags.
func (p *Page) appendForeign(b []byte, i, j int, base string, opening bool) []byte {
	var from uint32
	if opening {
		n := &p.notes[p.noteIndex(i)]
		for range p.discontinuitiesBefore(i+1) - p.discontinuitiesBefore(i) {
			b = append(b, hls.TagDiscontinuity+"\n"...)
		}
		b = AppendTags(b, n.carry.Lines(), base)
		if date := p.date(i, n); !date.IsZero() {
			b = append(b, hls.TagDate+":"...)
			b = hls.AppendDate(b, date)
			b = append(b, '\n')
		}
		from = p.spans[i].plain
	} else if i > 0 {
		from = p.spans[i-1].end
	}
	return appendWithBase(b, p.text[from:p.spans[j-1].end], base)
}

// appendWithBase writes text with base in place of each baseMark.
func appendWithBase(b, text []byte, base string) []byte {
	for {
		at := bytes.IndexByte(text, baseMark[0])
		if at < 0 {
			return append(b, text...)
		}
		b = append(append(b, text[:at]...), base...)
		text = text[at+1:]
	}
}
