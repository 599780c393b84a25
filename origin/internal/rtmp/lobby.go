package rtmp

import (
	"net"
	"slices"
	"sync"
	"time"
)

// maxHandshakes bounds the connections that have not yet asked to publish.
const maxHandshakes = 256

// maxLogged is how many failed handshakes are logged in a minute. A port on the internet gets scanned.
const maxLogged = 20

// lobby holds those connections. When it is full, the oldest is closed: a real encoder is through in a few round
// trips, so idle connections cannot keep it out.
type lobby struct {
	mu      sync.Mutex
	waiting []net.Conn
	logged  int // failures, in the minute that began at since
	since   time.Time
}

func (l *lobby) enter(c net.Conn) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.waiting) == maxHandshakes {
		_ = l.waiting[0].Close()
		l.waiting = slices.Delete(l.waiting, 0, 1)
	}
	l.waiting = append(l.waiting, c)
}

func (l *lobby) leave(c net.Conn) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.waiting = slices.DeleteFunc(l.waiting, func(other net.Conn) bool { return other == c })
}

// worthLogging counts a failed handshake, and reports whether there have been few.
func (l *lobby) worthLogging() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if time.Since(l.since) > time.Minute {
		l.logged = 0
		l.since = time.Now()
	}
	l.logged++
	return l.logged <= maxLogged
}
