package hls

import (
	"bytes"
	"errors"
	"fmt"
	"hash/maphash"
	"io"
	"path"
	"slices"
	"strings"
	"time"
)

// maxFollowed is almost four months of 2 s segments.
const maxFollowed = 5_000_000

var (
	// ErrRestarted says that the file contradicts what it said before. A new Tail can read it.
	ErrRestarted = errors.New("the playlist has been started again")
	// ErrShorter says that the file lacks segments that it had. Either it is being rewritten in place just now, or
	// it has been cut short.
	ErrShorter = errors.New("the playlist is shorter than it was")
)

// LineError is a fault in a playlist.
type LineError struct {
	Line int
	Err  error
}

func (e *LineError) Error() string { return fmt.Sprintf("%d: %v", e.Line, e.Err) }
func (e *LineError) Unwrap() error { return e.Err }

// Tail follows a media playlist that another program is writing, at a cost that does not depend on its length.
//
// It remembers how far apart the segments were. From wherever the first segment now is, that tells where the last
// known one should be, however the header has changed and whatever has slid out. If its text is there, reading goes
// on from that point. If not, the writer has reformatted the file or begun another, and all of it is compared.
type Tail struct {
	Header  Header
	Ended   bool
	Trailer []string // the tags after the last segment, once the playlist has ended

	first  int64   // the number of known[0]
	known  []place // the segments that are in the file
	exact  bool    // the distances between them are those of one version of the file
	anchor []byte  // the text that ends with the last one's URI
	last   Segment
	seed   maphash.Seed
}

// place is where a segment's URI ended. Only the differences between places mean anything.
type place struct {
	offset      int64
	line        int32
	fingerprint uint32
}

// First returns the number of the first segment that the file lists.
func (t *Tail) First() int64 { return t.first }

func (t *Tail) next() int64 { return t.first + int64(len(t.known)) }

// Read calls add with each segment that is new in this version of the file. The segment is valid during the call,
// and so are Header and First. A fault in the text is a *LineError; the segments before it have been added.
func (t *Tail) Read(file io.ReaderAt, size int64, add func(*Segment)) error {
	if t.known == nil {
		t.seed = maphash.MakeSeed()
	}
	s := newScanner(file, size)
	segment, err := s.segment()
	switch {
	case err != nil:
		return err
	case segment == nil && t.known != nil:
		return ErrShorter
	case segment == nil:
	case segment.Number < t.first && t.known != nil:
		return ErrRestarted
	case segment.Number >= t.next() || t.known == nil:
		t.first = segment.Number
		t.known = nil
		t.exact = true
	default:
		segment, err = t.skipKnown(s, segment)
		if err != nil {
			return err
		}
	}
	for segment != nil {
		if len(t.known) >= maxFollowed {
			return &LineError{s.parser.Line, fmt.Errorf("a playlist may list at most %d segments", maxFollowed)}
		}
		t.known = append(t.known, t.placeOf(s, segment))
		t.remember(s, segment)
		add(segment)
		segment, err = s.segment()
	}
	t.Header = s.parser.Header
	t.Ended = s.parser.Ended
	t.Trailer = nil
	if t.Ended {
		t.Trailer = s.parser.Trailer()
	}
	return err
}

// placeOf returns the place of the segment just scanned: as far after the last known one as it is in the file.
func (t *Tail) placeOf(s *scanner, segment *Segment) place {
	var last place
	if n := len(t.known); n > 0 {
		last = t.known[n-1]
	}
	return place{
		offset:      last.offset + s.end.offset - s.before.offset,
		line:        last.line + s.end.line - s.before.line,
		fingerprint: t.fingerprint(segment),
	}
}

// remember keeps what is needed to find the segment just scanned in the next version of the file.
func (t *Tail) remember(s *scanner, segment *Segment) {
	t.Header = s.parser.Header
	t.anchor = append(t.anchor[:0], s.text...)
	t.last = Segment{URI: segment.URI, Offset: segment.Offset, Length: segment.Length}
}

// skipKnown goes from the file's first segment, which is a known one, to the first new one, and returns that.
func (t *Tail) skipKnown(s *scanner, segment *Segment) (*Segment, error) {
	if t.fingerprint(segment) != t.known[segment.Number-t.first].fingerprint {
		return nil, ErrRestarted
	}
	t.known = t.known[segment.Number-t.first:]
	t.first = segment.Number
	if t.exact && len(t.known) > 1 {
		first := t.known[0]
		last := t.known[len(t.known)-1]
		expected := place{offset: s.end.offset + last.offset - first.offset, line: s.end.line + last.line - first.line}
		if s.endsAt(expected.offset, t.anchor) {
			s.jump(expected, int64(len(t.known)), &t.last)
			return s.segment()
		}
	}
	return t.compareKnown(s, segment)
}

// compareKnown is skipKnown's slow way: it reads every known segment, and notes where each now is.
func (t *Tail) compareKnown(s *scanner, segment *Segment) (_ *Segment, err error) {
	t.exact = false
	for i := range t.known {
		if segment == nil {
			return nil, ErrShorter
		}
		if t.fingerprint(segment) != t.known[i].fingerprint {
			return nil, ErrRestarted
		}
		t.known[i].offset = s.end.offset
		t.known[i].line = s.end.line
		if i == len(t.known)-1 {
			t.exact = true
			t.remember(s, segment)
		}
		segment, err = s.segment()
		if err != nil {
			return nil, err
		}
	}
	return segment, nil
}

// fingerprint leaves out what writers change when they rewrite a file: dates, and signatures in the query.
func (t *Tail) fingerprint(s *Segment) uint32 {
	name, _, _ := strings.Cut(s.URI, "?")
	return uint32(maphash.Comparable(t.seed, struct {
		name     string
		duration time.Duration
		offset   int64
	}{name, s.Duration, s.Offset}))
}

// looksWhole reports whether a last line that lacks its newline is complete all the same, as when an editor saved
// the file. A URI is if it ends as the one before it does: no beginning of "seg10.ts" ends in ".ts".
func looksWhole(line []byte, p *Parser) bool {
	text := string(bytes.TrimSpace(line))
	if strings.HasPrefix(text, "#") {
		return text == TagEnd || p.Ended
	}
	name, query, _ := strings.Cut(text, "?")
	if p.count == 0 {
		return query == "" && slices.Contains([]string{".ts", ".m4s", ".mp4", ".aac", ".mp3", ".vtt"}, path.Ext(text))
	}
	previous, previousQuery, _ := strings.Cut(p.done.URI, "?")
	return path.Ext(name) != "" && path.Ext(name) == path.Ext(previous) && len(query) == len(previousQuery)
}
