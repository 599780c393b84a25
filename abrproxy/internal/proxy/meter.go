package proxy

import (
	"errors"
	"io"
	"time"
)

const (
	// abandonedAfter is how long a chunk must have run to count although it broke off. A player that gives up on each
	// chunk of too high a bitrate would otherwise never be given a lower one.
	abandonedAfter = 2 * time.Second

	// A pause of heldUpAfter between two reads is a player that takes a large chunk at the pace at which it plays.
	heldUpAfter = 100 * time.Millisecond
)

// meter calls done as the last byte comes from the server, and so before the player can ask for the next chunk.
//
// Chunks are not stored, so once the sockets are full the server can send no faster than the player reads. The rest of
// such a chunk is taken to have come at the rate of what came before.
type meter struct {
	io.ReadCloser
	expected int64
	began    time.Time
	done     func(size int64, took time.Duration)

	size            int64
	lastRead        time.Time
	sizeBeforePause int64 // the bytes that came before the player held them up; 0 if it has not
	timeBeforePause time.Duration
}

func (m *meter) Read(p []byte) (int, error) {
	m.notePause()
	n, err := m.ReadCloser.Read(p)
	m.size += int64(n)
	m.lastRead = time.Now()
	if m.size > 0 && (m.size == m.expected || errors.Is(err, io.EOF)) {
		m.finish()
	}
	return n, err
}

func (m *meter) Close() error {
	m.notePause()
	if time.Since(m.began) >= abandonedAfter {
		m.finish()
	}
	return m.ReadCloser.Close()
}

func (m *meter) notePause() {
	if m.sizeBeforePause == 0 && time.Since(m.lastRead) > heldUpAfter {
		m.sizeBeforePause = m.size
		m.timeBeforePause = m.lastRead.Sub(m.began)
	}
}

func (m *meter) finish() {
	took := time.Since(m.began)
	if m.sizeBeforePause > 0 {
		took = min(took, time.Duration(float64(m.timeBeforePause)*float64(m.size)/float64(m.sizeBeforePause)))
	}
	if m.done != nil {
		m.done(m.size, max(took, time.Microsecond))
		m.done = nil
	}
}
