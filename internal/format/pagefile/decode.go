package pagefile

import (
	"encoding/hex"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"reeltree/internal/format/hls"
	"reeltree/internal/timeline"
)

// File is a decoded page.
type File struct {
	Header
	Segments []timeline.Segment
	Ended    bool
	Whole    int // the length of the text up to the end of the last sound segment, or of the header; 0 without one
}

// Page returns the file's segments as a page.
func (f *File) Page() *timeline.Page { return timeline.NewPage(f.From, f.Segments) }

// Decode reads a page. Lines of a segment that is not complete are left out. With an error, which gives name and
// the line, it also returns what was sound before that line.
func Decode(name, text string) (File, error) {
	var d decoder
	read := 0
	for line := range strings.Lines(text) {
		if !strings.HasSuffix(line, "\n") {
			break
		}
		read += len(line)
		if err := d.line(line, read); err != nil {
			return d.file, fmt.Errorf("%s:%d: %w", name, d.parser.Line, err)
		}
	}
	if d.file.Whole == 0 {
		return d.file, fmt.Errorf("%s:%d: the header has no %s line", name, d.parser.Line, tagPage)
	}
	d.file.Ended = d.parser.Ended
	return d.file, nil
}

// DecodeClosed reads the closed page with the given index, which must be whole.
func DecodeClosed(name, text string, index int64) (*timeline.Page, error) {
	file, err := Decode(name, text)
	if err != nil {
		return nil, err
	}
	page := file.Page()
	if last := (index+1)*timeline.PageLength - 1; !page.Holds(last) {
		return nil, fmt.Errorf("%s: the page stops before its last segment, %d", name, last)
	}
	return page, nil
}

type decoder struct {
	parser hls.Parser
	file   File
	key    timeline.Key
}

// line reads one line, which ends at offset end.
func (d *decoder) line(line string, end int) error {
	listed, err := d.parser.Feed(line)
	switch {
	case err != nil:
		return err
	case d.file.Whole == 0 && listed != nil:
		return fmt.Errorf("a segment comes before the %s line", tagPage)
	case d.file.Whole == 0 && hls.TagName(line) == tagPage:
		err = d.header(line)
	case listed != nil:
		err = d.segment(listed)
	default:
		return nil
	}
	if err == nil {
		d.file.Whole = end
	}
	return err
}

func (d *decoder) header(line string) error {
	h := d.parser.Header
	start, startOK := hls.ParseSeconds(hls.Attribute(line, "START"))
	size, sizeErr := strconv.ParseInt(hls.Attribute(line, "BYTES"), 10, 64)
	raised, raisedErr := strconv.ParseInt(hls.Attribute(line, "RAISED"), 10, 64)
	if !startOK || sizeErr != nil || raisedErr != nil {
		return fmt.Errorf("%s needs the numbers START, BYTES and RAISED", tagPage)
	}
	clock, _ := hls.ParseDate(hls.Attribute(line, "CLOCK"))
	d.file.Header = Header{
		From: timeline.Mark{
			Number:          h.Sequence,
			Start:           start,
			Discontinuities: h.DiscontinuitySequence,
			Bytes:           size,
			Clock:           clock,
		},
		Target: h.Target,
		Raised: raised,
	}
	return nil
}

func (d *decoder) segment(listed *hls.Segment) error {
	s := timeline.Segment{
		Number:        d.file.From.Number + int64(len(d.file.Segments)),
		Duration:      listed.Duration,
		Date:          listed.Date,
		Discontinuity: listed.Discontinuities > 0,
	}
	onThisPage := s.Number/timeline.PageLength == d.file.From.Number/timeline.PageLength
	if listed.URI != s.FileName() || s.Date.IsZero() || !onThisPage {
		return fmt.Errorf("expected segment %s of this page, with a date; got %.40q", s.FileName(), listed.URI)
	}
	gap := false
	for _, line := range listed.Tags {
		var err error
		switch hls.TagName(line) {
		case tagSegment:
			s.Checksum, err = checksum(line)
		case timeline.TagDependent:
			s.Dependent = true
		case hls.TagKey:
			d.key, err = key(line)
		case hls.TagGap:
			gap = true
		}
		if err != nil {
			return err
		}
	}
	if gap == (s.Size > 0) {
		return fmt.Errorf("segment %s needs either %s or %s", listed.URI, tagSegment, hls.TagGap)
	}
	s.Key = d.key
	d.file.Segments = append(d.file.Segments, s)
	return nil
}

func checksum(line string) (timeline.Checksum, error) {
	var c timeline.Checksum
	size, err := strconv.ParseInt(hls.Attribute(line, "SIZE"), 10, 64)
	sizeOK := err == nil && size > 0
	sum, err := hex.DecodeString(hls.Attribute(line, "SHA256"))
	sumOK := err == nil && len(sum) == len(c.SHA256)
	if !sizeOK || !sumOK {
		return c, fmt.Errorf("%s needs a SIZE and 64 digits of SHA256", tagSegment)
	}
	c.Size = size
	copy(c.SHA256[:], sum)
	return c, nil
}

func key(line string) (timeline.Key, error) {
	if line == hls.NoKey {
		return timeline.Key{}, nil
	}
	number, err := strconv.ParseUint(strings.TrimSuffix(hls.Attribute(line, "URI"), timeline.KeySuffix), 10, 63)
	if err != nil {
		return timeline.Key{}, errors.New("a key's URI must be a segment number and " + timeline.KeySuffix)
	}
	return timeline.Key{Used: true, Number: int64(number)}, nil
}
