package wan

import (
	"io"
	"math/rand/v2"
	"sync"
	"time"
)

// maxInFlight is the most packets that one direction of a link holds: 2 s at 390 Mbit/s. More are lost.
const maxInFlight = 1 << 16

// Link is what packets meet between hosts. Each direction has the whole rate, a queue and losses of its own. The zero
// value is a perfect link.
type Link struct {
	RoundTrip time.Duration // while the queues are empty
	Loss      float64       // the share of packets that are lost at random
	Rate      int           // in bits a second; 0 for no limit
	Queue     time.Duration // a packet that would wait longer for its turn at that rate is lost
}

type packet struct {
	data []byte
	to   io.Writer
	due  time.Time
}

// lane is one direction of a link.
type lane struct {
	link     Link
	inFlight chan packet // in the order of their arrival

	mu   sync.Mutex
	free time.Time // when the last packet in the queue will have been sent
}

func newLane(link Link) *lane {
	return &lane{link: link, inFlight: make(chan packet, maxInFlight)}
}

// send takes over a packet, and never waits.
func (l *lane) send(data []byte, to io.Writer) {
	if rand.Float64() < l.link.Loss {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	now := time.Now()
	if l.free.Before(now) {
		l.free = now
	}
	if l.link.Rate > 0 {
		if l.free.Sub(now) > l.link.Queue {
			return
		}
		l.free = l.free.Add(time.Duration(8*len(data)) * time.Second / time.Duration(l.link.Rate))
	}
	select {
	case l.inFlight <- packet{data: data, to: to, due: l.free.Add(l.link.RoundTrip / 2)}:
	default:
	}
}

// deliver writes each packet when it is due, until closed is.
func (l *lane) deliver(closed <-chan struct{}) {
	for {
		select {
		case p := <-l.inFlight:
			time.Sleep(time.Until(p.due))
			_, _ = p.to.Write(p.data) // a host that is down loses it
		case <-closed:
			return
		}
	}
}
