package hls

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
)

const (
	// readSize is what an update reads of the top of a file, which is usually all of its header.
	readSize = 4 << 10
	// maxAnchor is how much of a segment's text is kept to recognise it by.
	maxAnchor = 1 << 10
	// maxLine leaves room for DRM data in a key tag.
	maxLine = 1 << 20
)

// scanner reads a playlist file one segment at a time, and can jump ahead.
type scanner struct {
	file   io.ReaderAt
	size   int64
	lines  *bufio.Reader
	offset int64 // of the next line
	parser Parser

	before, end place  // of the latest two segments
	text        []byte // what precedes end
	line        []byte
}

func newScanner(file io.ReaderAt, size int64) *scanner {
	return &scanner{file: file, size: size, lines: bufio.NewReaderSize(io.NewSectionReader(file, 0, size), readSize)}
}

// segment returns the next segment, or nil after the last whole one.
func (s *scanner) segment() (*Segment, error) {
	s.text = s.text[:0]
	for {
		line, err := s.readLine()
		if err != nil && !errors.Is(err, io.EOF) {
			return nil, err
		}
		atEnd := err != nil
		if atEnd && (len(line) == 0 || !looksWhole(line, &s.parser)) {
			return nil, nil
		}
		segment, err := s.parser.Feed(string(line))
		if err != nil {
			return nil, &LineError{s.parser.Line, err}
		}
		start := s.offset
		s.offset += int64(len(line))
		if segment != nil {
			line = bytes.TrimRight(line, " \t\r\n") // a writer may not have finished the line's end
		}
		s.text = append(s.text, line...)
		if len(s.text) > maxAnchor {
			s.text = s.text[:copy(s.text, s.text[len(s.text)-maxAnchor:])]
		}
		if segment != nil {
			s.before = s.end
			s.end = place{offset: start + int64(len(line)), line: int32(s.parser.Line)}
			return segment, nil
		}
	}
}

// readLine returns a line with its newline, or with io.EOF what there is of one.
func (s *scanner) readLine() ([]byte, error) {
	s.line = s.line[:0]
	for len(s.line) <= maxLine {
		part, err := s.lines.ReadSlice('\n')
		s.line = append(s.line, part...)
		if !errors.Is(err, bufio.ErrBufferFull) {
			return s.line, err
		}
	}
	return nil, &LineError{s.parser.Line + 1, fmt.Errorf("a line may be at most %d bytes long", maxLine)}
}

// endsAt reports whether the file has text just before offset, and nothing more on that line.
func (s *scanner) endsAt(offset int64, text []byte) bool {
	if offset > s.size || offset < int64(len(text)) {
		return false
	}
	const lineEnd = 16
	found := make([]byte, int64(len(text))+min(lineEnd, s.size-offset))
	if n, _ := s.file.ReadAt(found, offset-int64(len(text))); n < len(found) {
		return false
	}
	rest, _, _ := bytes.Cut(found[len(text):], []byte("\n"))
	return bytes.HasPrefix(found, text) && len(bytes.TrimSpace(rest)) == 0
}

// jump goes on from the end of the count-th segment's URI, given that segment.
func (s *scanner) jump(to place, count int64, last *Segment) {
	s.lines.Reset(io.NewSectionReader(s.file, to.offset, s.size-to.offset))
	s.offset = to.offset
	s.end = to
	s.parser.Line = int(to.line) - 1 // the rest of that line is read again
	s.parser.count = count
	s.parser.done.URI = last.URI
	s.parser.rangeEnd = last.Offset + last.Length
}
