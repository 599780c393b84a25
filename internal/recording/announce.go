package recording

import (
	"time"

	"reeltree/internal/timeline"
)

// announcer hands a recording's snapshots to its readers.
//
// A new broadcast changes a growing playlist in ways that no player may see (RFC 8216 §6.2.1): its target duration, and
// for a live one, all of its segments. A player stops reloading at EXT-X-ENDLIST, and reloads at least once in a target
// duration. So the end of one broadcast stands for that long before the next is announced.
type announcer struct {
	endStandsUntil time.Time
	awaitReloads   bool        // a writer has asked for that
	timer          *time.Timer // set while a snapshot is being held back
}

// publish announces the recording as it is now, or as soon as it may. It is called with the recording's lock held.
func (r *Recording) publish() {
	a := &r.announcer
	before := r.feed.Latest()
	now := r.snapshot()
	if before == nil || now == nil {
		r.feed.Publish(now)
		return
	}
	if wait := time.Until(a.endStandsUntil); wait > 0 && a.awaitReloads && begins(before, now) {
		if a.timer == nil {
			a.timer = time.AfterFunc(wait, r.publishHeld)
		}
		return
	}
	if !before.Lead().Ended && now.Lead().Ended {
		a.endStandsUntil = time.Now().Add(time.Duration(now.Target()) * time.Second)
	}
	r.feed.Publish(now)
}

// begins reports whether a broadcast has begun between two snapshots.
func begins(before, now *timeline.Recording) bool { return now.LatestNumber() > before.LatestNumber() }

func (r *Recording) publishHeld() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.announcer.timer = nil
	r.publish()
}
