package chunk

// A part of an aggregate is laid out as a tag in an FLV file: a header, a body, and the length of both.
const (
	partHeaderSize  = 11
	partTrailerSize = 4
)

// Parts is the messages of an aggregate that have yet to be read. The zero Parts has none.
type Parts struct {
	rest   []byte
	stream uint32
	offset uint32 // from the parts' clock to the connection's
}

// PartsOf returns the messages in an aggregate. The first has the aggregate's time, and the rest keep their distance.
func PartsOf(aggregate Message) Parts {
	p := Parts{rest: aggregate.Body, stream: aggregate.Stream}
	if len(p.rest) >= partHeaderSize {
		p.offset = aggregate.Time - partTime(p.rest)
	}
	return p
}

// partTime reads a time whose highest byte comes last.
func partTime(header []byte) uint32 { return uint32(header[7])<<24 | uint24(header[4:]) }

// More reports whether there is something for Next.
func (p *Parts) More() bool { return len(p.rest) > 0 }

// Next returns the next message, or false if it is cut short.
func (p *Parts) Next() (Message, bool) {
	part := p.rest
	p.rest = nil
	if len(part) < partHeaderSize {
		return Message{}, false
	}
	end := partHeaderSize + int(uint24(part[1:]))
	if end > len(part) {
		return Message{}, false
	}
	p.rest = part[min(end+partTrailerSize, len(part)):]
	return Message{
		Type:   Type(part[0]),
		Stream: p.stream,
		Time:   partTime(part) + p.offset,
		Body:   part[partHeaderSize:end],
	}, true
}
