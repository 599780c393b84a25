package timeline

import (
	"crypto/sha256"
	"strconv"
	"time"

	"reeltree/internal/hls"
)

// Segment describes one segment. Checksum and Key are known only in our own recordings.
type Segment struct {
	Number          int64
	Start, Duration time.Duration
	Date            time.Time
	Discontinuity   bool  // one precedes it
	Sequence        int64 // the discontinuity sequence number before any such tag of its own
	Checksum
	Key Key
}

// End returns the media time at which the segment ends.
func (s Segment) End() time.Duration { return s.Start + s.Duration }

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

type file struct {
	size int64
	sum  [sha256.Size]byte
	key  Key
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

// Tags returns the lines that precede the segment in a playlist, after a segment encrypted with previous.
func (s Segment) Tags(previous Key, dated bool) []string {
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
	if s.Size == 0 {
		tags = append(tags, hls.TagGap)
	}
	return append(tags, string(append(hls.AppendSeconds([]byte(hls.TagDuration+":"), s.Duration), ',')))
}

// NewPage returns the page of our own segments that follow from.
func NewPage(from Mark, segments []Segment) *Page {
	p := Page{From: from, To: from}
	for _, s := range segments {
		p.record(s)
	}
	return p.compact()
}

// record appends one of our own segments. Its text depends on nothing outside the page, so a page reads the same
// whether it grew on this node or was loaded whole.
func (p *Page) record(s Segment) {
	carry, implied := p.following()
	var previous Key
	if len(p.files) > 0 {
		previous = p.files[len(p.files)-1].key
	}
	s.Number = p.To.Number
	listed := hls.Segment{
		Duration: s.Duration,
		URI:      s.FileName(),
		Tags:     s.Tags(previous, s.Discontinuity || !s.Date.Equal(implied)),
	}
	if s.Discontinuity {
		listed.Discontinuities = 1
	}
	p.add(&listed, carry.Advance(listed.Tags, s.Date), s.Date)
	p.files = append(p.files, file{s.Size, s.SHA256, s.Key})
	p.To.Bytes += s.Size
}

// Holds reports whether the segment is on this page.
func (p *Page) Holds(number int64) bool { return p.From.Number <= number && number < p.To.Number }

// Segment describes a segment that the page holds.
func (p *Page) Segment(number int64) Segment {
	i := p.index(number)
	before := p.before(i).discontinuities
	s := Segment{
		Number:        number,
		Start:         p.start(i),
		Duration:      p.duration(i),
		Date:          p.date(i),
		Discontinuity: p.entries[i].discontinuities != before,
		Sequence:      p.From.Discontinuities + int64(before),
	}
	if p.files != nil {
		s.Size, s.SHA256, s.Key = p.files[i].size, p.files[i].sum, p.files[i].key
	}
	return s
}
