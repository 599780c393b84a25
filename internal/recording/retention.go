package recording

import (
	"time"

	"reeltree/internal/base/disk"
)

// keptLive is how many of a live rendition's newest segments never expire: enough for its live playlist.
const keptLive = 6

// Retention says how much a store keeps. Zero means no limit.
type Retention struct {
	Age   time.Duration
	Size  int64         // of the segments that all recordings list together
	Grace time.Duration // how long a segment can still be fetched after it has left the playlists
	// Spare, if set, deletes scratch files that can be made again. It is called before a full disk costs any segment.
	Spare func()
}

// Expire takes what the policy no longer allows out of the playlists, oldest first, and deletes what has been out of
// them for the grace period. It also keeps the disk's reserve free. Kept streams are no part of this, and what is about
// to be kept waits for that.
func (s *Store) Expire(now time.Time, policy Retention) {
	s.expiring.Lock()
	defer s.expiring.Unlock()
	var cutoff time.Time
	if policy.Age > 0 {
		cutoff = now.Add(-policy.Age)
	}
	listed, _ := s.sizes.totals()
	cursors := s.skipped(spareKeyframes|spareUnkept, func(cursors []*cursor) time.Time {
		excess := listed - policy.Size
		if policy.Age > 0 {
			for _, c := range cursors {
				c.skipOlderThan(policy.Age, now)
				excess -= c.listedSince(c.Oldest)
			}
		}
		if policy.Size == 0 {
			return cutoff
		}
		_, reached := skipOldest(cursors, excess, (*cursor).listedSince)
		if reached.After(cutoff) {
			return reached
		}
		return cutoff
	})
	for _, c := range cursors {
		c.commit(now, now.Add(-policy.Grace))
	}
	s.rest(cursors, cutoff)
	s.freeSpace(0, policy.Spare)
	s.warnIfKeptFills(now)
}

// makeRoom frees the disk for a segment that is about to be written, and for the next few.
func (s *Store) makeRoom(size int64, spare func()) {
	if s.lacking(size) > 0 {
		s.expiring.Lock()
		defer s.expiring.Unlock()
		s.freeSpace(size, spare)
	}
}

// lacking returns how many more bytes should be free.
func (s *Store) lacking(segment int64) int64 {
	free, size, err := s.space(s.dir)
	if err != nil {
		return 0 // a file system that does not say is never taken for full
	}
	const segmentsAhead = 10
	return min(disk.Reserve(size)+segmentsAhead*segment, size/2) - free
}

// freeSpace deletes without grace: first what can be made again, then what has expired, then the oldest segments.
func (s *Store) freeSpace(segment int64, spare func()) {
	if spare != nil && s.lacking(segment) > 0 {
		spare()
	}
	if s.lacking(segment) <= 0 {
		return
	}
	now := time.Now()
	commitWithoutGrace(s.cursors(spareUnkept), now)

	lacking := s.lacking(segment)
	if lacking <= 0 {
		return
	}
	lacking = s.deleteOldest(lacking, spareUnkept, now)
	// Live streams must go on, even at the cost of what was to be kept.
	lost := lacking > 0 && s.deleteOldest(lacking, spareNothing, now) < lacking
	if lost && now.Sub(s.warnedLost) > time.Hour {
		s.warnedLost = now
		s.log.Error("the disk is full, so segments that were to be kept are being deleted", "data", s.dir)
	}
	if now.Sub(s.warnedFull) > time.Hour {
		s.warnedFull = now
		s.log.Warn("the disk is nearly full, so the oldest segments are being deleted early", "data", s.dir)
	}
}

// deleteOldest frees size bytes, and returns how many it has fallen short by.
func (s *Store) deleteOldest(size int64, spared sparing, now time.Time) (short int64) {
	cursors := s.skipped(spared, func(cursors []*cursor) (reached time.Time) {
		short, reached = skipOldest(cursors, size, (*cursor).freedSince)
		return reached
	})
	commitWithoutGrace(cursors, now)
	return short
}

func commitWithoutGrace(cursors []*cursor, now time.Time) {
	for _, c := range cursors {
		c.commit(now, now)
	}
}
