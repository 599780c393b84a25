package route

import "time"

const (
	// Timeout is how late an advert may be before its probe counts as lost, and as a round trip of that length.
	Timeout = time.Second
	samples = 10
)

// link is what a node knows of one that it polls.
type link struct {
	advert *Advert // nil while it is down, or not yet heard
	routes map[Key]*Route
	tried  bool // a poll has ended, one way or the other

	trips [samples]time.Duration // the latest round trips, as a ring
	count int                    // of all that have been measured
}

func (l *link) measure(trip time.Duration) {
	l.trips[l.count%samples] = trip
	l.count++
}

// delay returns the mean of the last round trips.
func (l *link) delay() time.Duration {
	var sum time.Duration
	for _, trip := range l.trips {
		sum += trip
	}
	return sum / time.Duration(max(1, min(l.count, samples)))
}
