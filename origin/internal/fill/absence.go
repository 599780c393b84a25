package fill

import "time"

const (
	// maxPatience is the longest that a source may send one track with none of the other, and lose nothing.
	maxPatience = 10 * time.Second
	// maxLead is how far one track's times may be ahead of the other's, even while both are coming.
	maxLead = 20 * time.Second
)

// absence decides when a track counts as missing. That goes by how much of the other track has come since this one was
// last heard from, and not by which is ahead: some sources always send their sound a second or two after its pictures.
type absence struct {
	patience time.Duration
	otherAt  time.Duration // how far the other track had come when this one was last heard from
	lag      time.Duration // how far this one was behind it then
}

func (a *absence) heard(own, other time.Duration) {
	a.otherAt = max(own, other)
	a.lag = max(0, other-own)
}

// fillUntil reports whether the track is missing, and up to when. It leaves a margin for frames that are on their way.
func (a *absence) fillUntil(own, other time.Duration) (until time.Duration, missing bool) {
	if other-own > maxLead {
		return other - maxLead/2, true
	}
	return other - a.lag - a.patience/4, other-a.otherAt > a.patience
}

// mistaken notes that the track was taken for missing when it was only slow to come.
func (a *absence) mistaken() { a.patience = min(2*a.patience, maxPatience) }
