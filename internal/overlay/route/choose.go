package route

import (
	"cmp"
	"slices"
	"time"
)

// noise is the difference in delay that never counts, however short the delays are.
const noise = 10 * time.Millisecond

// option is a neighbour's route as this node sees it.
type option struct {
	*Route
	link    string
	delay   time.Duration // to the origin, through it
	sending int           // how many streams it sends to others
	offered int           // how many routes it advertises
	current bool          // it is the parent now
}

func isCurrent(o *option) bool { return o.current }

// near reports whether a delay is within 30% of the best, or within noise of it.
func near(delay, best time.Duration) bool { return delay <= best+max(best*3/10, noise) }

func leastDelay(options []option) time.Duration {
	return slices.MinFunc(options, func(a, b option) int { return cmp.Compare(a.delay, b.delay) }).delay
}

// choose returns the best of the options, or nil if there is none.
func choose(options []option) *option {
	if len(options) == 0 {
		return nil
	}
	least := leastDelay(options)
	best := slices.MinFunc(options, func(a, b option) int {
		return cmp.Or(
			trueFirst(near(a.delay, least), near(b.delay, least)),
			trueFirst(a.Carrying, b.Carrying),
			cmp.Compare(len(a.Path), len(b.Path)),
			cmp.Compare(a.sending, b.sending),
			cmp.Compare(a.offered, b.offered),
			trueFirst(a.current, b.current),
			cmp.Compare(a.delay, b.delay),
			cmp.Compare(a.link, b.link),
		)
	})
	return &best
}

// trueFirst is a comparison that sorts true before false.
func trueFirst(a, b bool) int {
	switch {
	case a == b:
		return 0
	case a:
		return -1
	}
	return 1
}

// filter returns a copy of the options that keep accepts, or nil if there is none.
func filter(options []option, keep func(*option) bool) (kept []option) {
	for i := range options {
		if keep(&options[i]) {
			kept = append(kept, options[i])
		}
	}
	return kept
}
