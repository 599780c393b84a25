package route

import "time"

// since is when a condition began to hold, or zero while it does not.
type since time.Time

// update notes whether the condition holds now, and returns its duration.
func (s *since) update(holds bool, now time.Time) time.Duration {
	if !holds {
		*s = since{}
	} else if !s.holds() {
		*s = since(now)
	}
	return s.duration(now)
}

// holds reports whether the condition held at the last update.
func (s *since) holds() bool { return !time.Time(*s).IsZero() }

// duration returns how long the condition has held, or -1 if it does not.
func (s *since) duration(now time.Time) time.Duration {
	if !s.holds() {
		return -1
	}
	return now.Sub(time.Time(*s))
}
