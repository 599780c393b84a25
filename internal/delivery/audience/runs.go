package audience

import (
	"cmp"
	"maps"
	"slices"
	"time"
)

const (
	// maxRuns take about 12 MB where a crowd watches together, and 70 MB if each is at a segment of its own.
	maxRuns = 500_000
	// shortestPatience is how long a run is waited for, where two segments take less.
	shortestPatience seconds = 6
	// pause is a longer gap between two requests than a player leaves while it fills its buffer.
	pause seconds = 2
)

// runs counts the viewers who give no id, by the seconds of media that are sent each second. Taken plainly, that would
// make dozens of a player that is filling its buffer. So segments that follow each other are joined into a run, which
// is worth one viewer. A run may go at any speed until it first pauses. From then on it takes a second of media each
// second, and more than that makes more runs. So it need not be known whose each segment was.
//
// The key is where the runs have got to.
type runs map[position][]run

type position struct {
	group  Group
	series uint64
	at     int64
}

type run struct {
	began, last seconds       // when its first and latest segments were sent
	length      time.Duration // of the latest
	joined      bool          // it has more than one
	filled      bool          // it has paused, so its buffer is full
	ahead       time.Duration // of real time, since then
}

// followedBy returns the run after another segment.
func (r run) followedBy(length time.Duration, now seconds) run {
	next := run{began: r.began, last: now, length: length, joined: true}
	next.filled = r.filled || now-r.last >= pause
	if r.filled {
		next.ahead = r.aheadAt(now)
	}
	return next
}

// aheadAt returns how far ahead of real time the run would be, if its next segment were sent now.
func (r run) aheadAt(now seconds) time.Duration {
	return max(0, r.ahead+r.length-time.Duration(now-r.last)*time.Second)
}

// wantsMore reports whether the next segment could be this run's. Requests may be uneven by most of a segment, and by
// the second to which their times are rounded.
func (r run) wantsMore(now seconds) bool {
	return !r.filled || r.aheadAt(now) <= r.length*3/4+time.Second
}

// extend takes in the pieces that have been sent in the last second.
func (all runs) extend(sent map[Piece]int, now seconds) {
	room := maxRuns
	for _, waiting := range all {
		room -= len(waiting)
	}
	inOrder := slices.SortedFunc(maps.Keys(sent), func(a, b Piece) int { return cmp.Compare(a.from, b.from) })
	for _, piece := range inOrder {
		moved := all.take(position{group: piece.group, series: piece.series, at: piece.from}, sent[piece], now)
		to := position{group: piece.group, series: piece.series, at: piece.to}
		arrived := all[to]
		for _, r := range moved {
			arrived = append(arrived, r.followedBy(piece.length, now))
		}
		fresh := min(sent[piece]-len(moved), room)
		room -= fresh
		for range fresh {
			arrived = append(arrived, run{began: now, last: now, length: piece.length})
		}
		all[to] = arrived
	}
}

// take removes up to count runs from a position: those that are nearest to being due for their next segment. Taking
// the oldest would keep alive the runs of viewers who have left, and taking the newest would starve the others.
func (all runs) take(from position, count int, now seconds) (taken []run) {
	waiting := all[from]
	slices.SortFunc(waiting, func(a, b run) int {
		return cmp.Or(cmp.Compare(a.offDue(now), b.offDue(now)), cmp.Compare(a.last, b.last))
	})
	var left []run
	for _, r := range waiting {
		if len(taken) < count && r.wantsMore(now) {
			taken = append(taken, r)
		} else {
			left = append(left, r)
		}
	}
	if len(taken) > 0 {
		all[from] = left
	}
	return taken
}

// offDue returns how early or late it is for the run's next segment.
func (r run) offDue(now seconds) seconds {
	late := now - r.last - wholeSeconds(r.length)
	return max(late, -late)
}

// count adds up the runs, and forgets those that have ended.
func (all runs) count(into tallies, now seconds) {
	for at, waiting := range all {
		waiting = slices.DeleteFunc(waiting, func(r run) bool { return now-r.last >= spanFor(r.length) })
		if len(waiting) == 0 {
			delete(all, at)
			continue
		}
		all[at] = waiting
		t := into.of(at.group)
		for _, r := range waiting {
			r.addTo(t, now)
		}
	}
}

// addTo counts a run in two ways, neither of which comes out too high. The prompt one shows newcomers soon, but misses
// a player whose request is late. The tolerant one is the other way round.
func (r run) addTo(t *tally, now seconds) {
	if !r.joined {
		t.loneSegments += shareOf(r.length)
		return
	}
	segment := wholeSeconds(r.length)
	if r.countsAt(now, segment+1) {
		t.promptRuns++
	}
	if r.countsAt(now, max(shortestPatience, 2*segment)) {
		t.tolerantRuns++
	}
}

// countsAt reports whether the run counts, given how long its next segment is waited for. It begins to count only after
// as long, so a player that seeks starts its new run's count just as that of its old run stops.
func (r run) countsAt(now, patience seconds) bool {
	return now-r.began >= patience && now-r.last < patience
}
