package rtmp

import (
	"errors"
	"io"
	"slices"
	"time"

	"reeltree/origin/internal/notice"
	"reeltree/origin/internal/rtmp/chunk"
	"reeltree/origin/internal/sound"
)

var errSecondStream = errors.New("this connection is already publishing; open another for each stream")

// receiver reads the messages of a publisher that has been accepted.
type receiver struct {
	conn    *conn
	link    *link
	notices *notice.Board
	decoder *decoder

	stream      uint32 // the message stream that is published
	streams     uint32 // how many the publisher has created
	hasOthers   bool   // it has tried to publish another. Until then, media counts whatever stream it claims.
	saidGoodbye bool

	early   []chunk.Message
	parts   chunk.Parts
	packets []sound.Packet // what is left of the latest message
	newest  time.Duration  // the latest time of any packet
}

func newReceiver(c *conn, l *link, r request, notices *notice.Board) *receiver {
	return &receiver{
		conn:    c,
		link:    l,
		notices: notices,
		decoder: newDecoder(notices),
		stream:  r.stream,
		streams: r.streams,
		early:   r.early,
	}
}

// readPacket returns the next frame or announcement.
func (r *receiver) readPacket() (sound.Packet, error) {
	r.conn.expectFrame()
	for len(r.packets) == 0 {
		m, err := r.nextMessage()
		if err == nil {
			err = r.take(m)
		}
		if err != nil {
			return sound.Packet{}, err
		}
	}
	p := r.packets[0]
	r.packets = slices.Delete(r.packets, 0, 1)
	if p.Data != nil {
		r.noteProgress(p.DTS)
	}
	return p, nil
}

// noteProgress tells the connection how far media has advanced.
func (r *receiver) noteProgress(at time.Duration) {
	const newClock = 10 * time.Second // further back than one track lags the other
	if at > r.newest {
		r.conn.earn(at - r.newest)
	}
	if at > r.newest || r.newest-at > newClock {
		r.newest = at
	}
}

func (r *receiver) nextMessage() (chunk.Message, error) {
	for r.parts.More() {
		m, whole := r.parts.Next()
		if whole && m.Type != chunk.Aggregate {
			return m, nil
		}
		r.notices.Warn("aggregate", "Part of an aggregate message could not be read, and was dropped.")
	}
	if len(r.early) > 0 {
		m := r.early[0]
		r.early = r.early[1:]
		return m, nil
	}
	return r.link.next()
}

func (r *receiver) take(m chunk.Message) (err error) {
	switch {
	case isCommand(m):
		return r.obey(readCommand(m))
	case r.hasOthers && m.Stream != r.stream:
	case m.Type == chunk.Aggregate:
		r.parts = chunk.PartsOf(m)
	default:
		r.packets, err = r.decoder.decode(r.packets, m)
	}
	return err
}

func (r *receiver) obey(c command) error {
	switch {
	case c.ends(r.stream):
		r.saidGoodbye = true
		return io.EOF
	case c.name == "createStream":
		r.streams++
		r.link.answerCreateStream(c, r.streams)
	case c.name == "publish" && c.stream != r.stream:
		r.hasOthers = true
		r.link.refuse(c, errSecondStream)
		r.notices.Note("second stream", "A second stream on the encoder's connection was refused.")
	}
	return nil
}
