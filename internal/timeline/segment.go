package timeline

import (
	"crypto/sha256"
	"strconv"
	"time"

	"reeltree/internal/format/hls"
)

// Segment describes one segment. Dependent, Checksum and Key are known only in our own recordings.
type Segment struct {
	Number          int64
	Start, Duration time.Duration
	Date            time.Time
	Discontinuity   bool  // one precedes it
	Dependent       bool  // its first picture is no keyframe, so a player cannot begin with it
	Sequence        int64 // the discontinuity sequence number before any such tag of its own
	Checksum
	Key Key
}

// End returns the media time at which the segment ends.
func (s Segment) End() time.Duration { return s.Start + s.Duration }

// After returns the point after the segment that follows m.
func (m Mark) After(s Segment) Mark {
	if s.Discontinuity {
		m.Discontinuities++
		m.Clock = time.Time{}
	}
	m.Number++
	m.Start = s.End()
	m.Bytes += s.Size
	m.Clock = later(m.Clock, s.Date, s.Duration)
	return m
}

// Checksum identifies a segment's bytes. A size of 0 marks a gap: time in which a rendition was not recorded.
type Checksum struct {
	Size   int64
	SHA256 [sha256.Size]byte
}

// Key says how a segment is encrypted. A key takes its number from the first segment that uses it.
type Key struct {
	Used   bool
	Number int64
}

// The endings of the two kinds of file in a rendition.
const (
	SegmentSuffix = ".ts"
	KeySuffix     = ".key"
)

// FileName returns the name of the segment's file.
func (s Segment) FileName() string { return strconv.FormatInt(s.Number, 10) + SegmentSuffix }

// FileName returns the name of the key's file.
func (k Key) FileName() string { return strconv.FormatInt(k.Number, 10) + KeySuffix }

// TagDependent marks a Dependent segment, in pages and in playlists. Players take it for a comment.
const TagDependent = "#REELTREE-DEPENDENT"

// Tags returns the lines that precede the segment in a playlist, after a segment encrypted with previous.
func (s Segment) Tags(previous Key, dated, gap bool) []string {
	tags := make([]string, 0, 3)
	if s.Discontinuity {
		tags = append(tags, hls.TagDiscontinuity)
	}
	if s.Key != previous && s.Key.Used {
		tags = append(tags, hls.TagKey+`:METHOD=AES-128,URI="`+s.Key.FileName()+`"`)
	} else if s.Key != previous {
		tags = append(tags, hls.NoKey)
	}
	if dated {
		tags = append(tags, string(hls.AppendDate([]byte(hls.TagDate+":"), s.Date)))
	}
	if s.Dependent {
		tags = append(tags, TagDependent)
	}
	if gap {
		tags = append(tags, hls.TagGap)
	}
	duration := hls.AppendSeconds([]byte(hls.TagDuration+":"), s.Duration)
	return append(tags, string(append(duration, ',')))
}

// NewPage returns the page of our own segments that follow from.
func NewPage(from Mark, segments []Segment) *Page {
	p := Page{From: from, To: from}
	for _, s := range segments {
		p.record(s)
	}
	return p.compact()
}

// record appends one of our own segments.
func (p *Page) record(s Segment) {
	discontinuities := 0
	if s.Discontinuity {
		discontinuities = 1
		p.To.Clock = time.Time{}
	}
	if s.Dependent {
		p.dependent.set(p.To.Number)
	}
	p.add(s.Duration, discontinuities, s.Date, state{key: s.Key, gap: s.Size == 0})
	p.sums = append(p.sums, s.Checksum)
	p.To.Bytes += s.Size
}

// appendOwn writes the segments [first, next), after one that was encrypted with key. The first is given its date.
func (p *Page) appendOwn(b []byte, first, next int, base string, key Key) ([]byte, Key) {
	// Most segments have no tag but their duration, and the same one as the segment before.
	var plain []byte // the lines of such a segment, up to its number
	plainDuration := time.Duration(-1)
	n := p.noteIndex(first)
	for i := first; i < next; i++ {
		noted := p.nextNoteIsAt(n, i)
		if noted {
			n++
		}
		number := p.From.Number + int64(i)
		gap := p.notes[n].gap
		marked := gap || p.dependent.has(number)
		if noted || i == first || marked {
			s := p.Segment(number)
			dateJumps := noted && !s.Date.Equal(p.date(i, &p.notes[n-1]))
			dated := i == first || s.Discontinuity || dateJumps
			b = AppendTags(b, s.Tags(key, dated, gap), base)
			b = append(b, base...)
			key = s.Key
		} else {
			if d := p.duration(i); d != plainDuration {
				plainDuration = d
				plain = append(plain[:0], hls.TagDuration+":"...)
				plain = hls.AppendSeconds(plain, d)
				plain = append(plain, ",\n"...)
				plain = append(plain, base...)
			}
			b = append(b, plain...)
		}
		b = strconv.AppendInt(b, number, 10)
		b = append(b, SegmentSuffix+"\n"...)
	}
	return b, key
}
