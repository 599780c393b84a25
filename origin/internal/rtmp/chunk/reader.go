package chunk

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
)

const (
	// bufferSize lets one system call fetch most pictures.
	bufferSize = 32 << 10
	// maxUnfinished bounds the memory of messages that have begun and not ended. The longest has 16 MiB.
	maxUnfinished = 48 << 20
	// maxSpare is the largest buffer that is kept for the next message.
	maxSpare = 1 << 20
)

// ErrMalformed is in each error that comes from the bytes themselves. No later chunk can be found after one.
var ErrMalformed = errors.New("malformed RTMP")

// Reader reads messages from chunks. It obeys Set Chunk Size and Abort itself.
type Reader struct {
	in         *bufio.Reader
	size       int
	streams    map[uint32]*stream
	unfinished int    // the capacity of all the streams' bodies
	spare      []byte // a buffer that no stream is using
	// repeatsTime is set once the sender has been seen to repeat an extended time in a chunk that has no header.
	repeatsTime bool
}

// stream is what a chunk stream remembers.
type stream struct {
	message  Message // its body is what has come of an unfinished one
	length   int
	delta    uint32 // the time in the last header, which a message with no header adds again
	extended bool   // that time took four bytes
}

// NewReader returns a reader of the chunks that follow a handshake. Once in has failed, it must go on failing.
func NewReader(in io.Reader) *Reader {
	return &Reader{in: bufio.NewReaderSize(in, bufferSize), size: InitialSize, streams: map[uint32]*stream{}}
}

// Read returns the next message, whose body is valid until the next call. An error is ErrMalformed or the input's own.
func (r *Reader) Read() (Message, error) {
	for {
		s, err := r.readHeader()
		if err != nil {
			return Message{}, err
		}
		m, whole, err := r.readData(s)
		switch {
		case err != nil:
			return Message{}, err
		case !whole:
		case m.Type != SetChunkSize && m.Type != Abort:
			return m, nil
		case len(m.Body) >= 4:
			if err := r.obey(m.Type, binary.BigEndian.Uint32(m.Body)); err != nil {
				return Message{}, err
			}
		}
	}
}

func (r *Reader) obey(control Type, value uint32) error {
	if control == Abort {
		if s, known := r.streams[value]; known {
			r.release(s)
		}
		return nil
	}
	r.size = int(value &^ (1 << 31)) // the top bit is reserved
	if r.size == 0 {
		return fmt.Errorf("%w: a chunk size of 0", ErrMalformed)
	}
	return nil
}

// take returns the next bytes, at most bufferSize. They are valid until more are read.
func (r *Reader) take(n int) ([]byte, error) {
	b, err := r.in.Peek(n)
	if err != nil {
		return nil, err
	}
	_, err = r.in.Discard(n)
	return b, err
}

// readID reads the start of a chunk. In its six bits of id, 0 and 1 say that one or two bytes follow, low byte first,
// which count from 64.
func (r *Reader) readID() (format byte, id uint32, err error) {
	first, err := r.in.ReadByte()
	if err != nil {
		return 0, 0, err
	}
	format = first >> formatShift
	id = uint32(first & 0x3f)
	if id > 1 {
		return format, id, nil
	}
	more, err := r.take(int(id) + 1)
	id = 64
	for i, b := range more {
		id += uint32(b) << (8 * i)
	}
	return format, id, err
}

// readHeader reads up to a chunk's data, and returns its chunk stream.
func (r *Reader) readHeader() (*stream, error) {
	format, id, err := r.readID()
	if err != nil {
		return nil, err
	}
	s, known := r.streams[id]
	if !known {
		// A first header should be a full one, but librtmp begins some chunk streams with the next shorter.
		if format > sameStream {
			return nil, fmt.Errorf("%w: chunk stream %d begins without a message's length", ErrMalformed, id)
		}
		s = &stream{}
		r.streams[id] = s
	}
	switch {
	case format != sameAsLast:
		r.release(s) // a header in the middle of a message gives that message up
		return s, r.readFields(s, format)
	case len(s.message.Body) > 0:
		if s.extended && r.skipTime(s.delta, s.message.Time) {
			r.repeatsTime = true
		}
		return s, nil
	}
	return s, r.repeatHeader(s)
}

func (r *Reader) readFields(s *stream, format byte) error {
	lengths := [...]int{fullHeader: 11, sameStream: 7, sameLength: 3}
	b, err := r.take(lengths[format])
	if err != nil {
		return err
	}
	s.delta = uint24(b)
	if format != sameLength {
		s.length = int(uint24(b[3:]))
		s.message.Type = Type(b[6])
	}
	if format == fullHeader {
		s.message.Stream = binary.LittleEndian.Uint32(b[7:])
		s.message.Time = 0 // its time is absolute, and is also the delta of a message that follows with no header
	}
	s.extended = s.delta == extendedTime
	if s.extended {
		return r.readExtendedDelta(s)
	}
	s.message.Time += s.delta
	return nil
}

func (r *Reader) readExtendedDelta(s *stream) error {
	b, err := r.take(4)
	if err != nil {
		return err
	}
	s.delta = binary.BigEndian.Uint32(b)
	s.message.Time += s.delta
	return nil
}

// repeatHeader begins a message that has no header of its own.
func (r *Reader) repeatHeader(s *stream) error {
	next := s.message.Time + s.delta
	if s.extended && !r.skipTime(s.delta, next) && r.repeatsTime {
		return r.readExtendedDelta(s) // ffmpeg leaves the header out for any two extended deltas, equal or not
	}
	s.message.Time = next
	return nil
}

// skipTime skips the extended time of a chunk that has no header, and reports whether there was one. The specification
// has it repeated there, older encoders leave it out, and some send the message's time in place of the delta. Only the
// bytes tell which.
func (r *Reader) skipTime(delta, absolute uint32) bool {
	b, err := r.in.Peek(4)
	if err != nil {
		return false // if the chunk needs these bytes, reading them fails again
	}
	value := binary.BigEndian.Uint32(b)
	if value != delta && value != absolute {
		return false
	}
	_, _ = r.in.Discard(4) // they are in the buffer
	return true
}

// readData reads a chunk's data, and returns the message if that makes it whole.
func (r *Reader) readData(s *stream) (m Message, whole bool, err error) {
	m = s.message
	missing := min(r.size, s.length-len(m.Body))
	if missing == s.length && missing <= bufferSize {
		m.Body, err = r.take(missing) // a message of one chunk needs no copy
		return m, true, err
	}
	// The body grows as bytes come, so that a length in a header costs nothing.
	for missing > 0 {
		b, err := r.take(min(missing, bufferSize))
		if err != nil {
			return m, false, err
		}
		missing -= len(b)
		r.extend(s, b)
		if r.unfinished > maxUnfinished {
			return m, false, fmt.Errorf("%w: over %d MiB of unfinished messages", ErrMalformed, maxUnfinished>>20)
		}
	}
	m = s.message
	whole = len(m.Body) == s.length
	if whole {
		r.release(s)
	}
	return m, whole, nil
}

func (r *Reader) extend(s *stream, data []byte) {
	body := s.message.Body
	r.unfinished -= cap(body)
	if body == nil {
		body = r.spare
		r.spare = nil
	}
	needed := len(body) + len(data)
	if needed > cap(body) {
		body = append(make([]byte, 0, min(2*needed, s.length)), body...)
	}
	body = append(body, data...)
	r.unfinished += cap(body)
	s.message.Body = body
}

// release takes its buffer from a stream, which is then between messages.
func (r *Reader) release(s *stream) {
	body := s.message.Body
	s.message.Body = nil
	r.unfinished -= cap(body)
	if cap(body) > cap(r.spare) && cap(body) <= maxSpare {
		r.spare = body[:0]
	}
}
