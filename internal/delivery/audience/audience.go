// Package audience counts the people who are watching on a server, whatever connections they use. A player that sends
// a CMCD session id is counted by that, and the rest by the media that they are sent.
//
// A request locks one of many shards, and leaves a few numbers there. Once a second, Count adds them up.
package audience

import (
	"context"
	"hash/maphash"
	"math"
	"sync/atomic"
	"time"

	"reeltree/internal/source"
)

const (
	shards = 64
	// A request counts for shortestSpan, or for two segments if that is longer, up to longestSpan.
	shortestSpan seconds = 12
	longestSpan  seconds = 120
)

// seconds is a time or a duration, in calls of Count.
type seconds int32

// seed keys every hash, so that nobody can tell a session id from what is kept of it, or aim at one shard.
var seed = maphash.MakeSeed()

// Group stands for a recording, whose viewers are counted together.
type Group uint64

// GroupOf returns the group of a recording.
func GroupOf(stream, recording string) Group {
	return Group(maphash.Comparable(seed, [2]string{stream, recording}))
}

// Piece is some media that a viewer has been sent. The zero value is none.
type Piece struct {
	group    Group
	series   uint64
	from, to int64 // a piece follows another of its series if it begins where that one ends
	length   time.Duration
}

// PieceOf returns the piece that a whole segment is.
func PieceOf(m source.Media) Piece {
	return PieceBetween(m, m.Number, m.Number+1)
}

// PieceBetween returns the piece of a segment that lies between two offsets, in a file that has many.
func PieceBetween(m source.Media, from, to int64) Piece {
	return Piece{
		group:  GroupOf(m.Stream, m.Recording),
		series: maphash.String(seed, m.Series),
		from:   from,
		to:     to,
		length: m.Length,
	}
}

func wholeSeconds(d time.Duration) seconds {
	return seconds(min(math.Round(d.Seconds()), float64(longestSpan)))
}

// spanFor returns how long a request counts for, in a stream whose segments have the given length.
func spanFor(length time.Duration) seconds {
	return min(max(shortestSpan, 2*wholeSeconds(length)), longestSpan)
}

// shareOf returns how much of a viewer one segment makes, while it counts: its seconds of media, for each second.
func shareOf(length time.Duration) float64 {
	return min(1, length.Seconds()/float64(spanFor(length)))
}

// Audience is the viewers of one server.
type Audience struct {
	sessions sessions
	served   served
	runs     runs
	latest   atomic.Pointer[count]
}

type count struct {
	total   int
	byGroup map[Group]int
}

// New returns an empty audience.
func New() *Audience {
	a := &Audience{runs: runs{}}
	a.latest.Store(&count{})
	return a
}

// NotePlaylist counts a session that has been sent a media playlist, whose segments have the given length.
func (a *Audience) NotePlaylist(id Session, group Group, length time.Duration) {
	a.sessions.notePlaylist(id, group, length)
}

// NotePiece counts media that has been sent, to NoSession if the player gave no id.
func (a *Audience) NotePiece(id Session, piece Piece) {
	if piece.length <= 0 {
		return
	}
	if id == NoSession || !a.sessions.notePiece(id, piece) {
		a.served.note(piece)
	}
}

// Total returns how many are watching anything.
func (a *Audience) Total() int { return a.latest.Load().total }

// Of returns how many are watching a recording.
func (a *Audience) Of(group Group) int { return a.latest.Load().byGroup[group] }

// Run calls Count every second, until ctx ends.
func (a *Audience) Run(ctx context.Context) {
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
			a.Count()
		case <-ctx.Done():
			return
		}
	}
}

// Count brings Total and Of up to date, and moves time on by a second. Only one goroutine may call it.
func (a *Audience) Count() {
	now := a.sessions.now()
	all := tallies{}
	a.runs.extend(a.served.take(), now)
	a.runs.count(all, now)
	a.sessions.count(all)
	next := &count{byGroup: make(map[Group]int, len(all))}
	var total float64
	for group, t := range all {
		viewers := t.viewers()
		next.byGroup[group] = int(math.Round(viewers))
		total += viewers
	}
	next.total = int(math.Round(total))
	a.latest.Store(next)
}

// tally is what is known of one group's viewers.
type tally struct {
	named         float64 // sessions that give their id when they ask for media
	onlyPlaylists float64 // sessions that give it only for playlists

	// Media that was sent without an id.
	loneSegments             float64
	promptRuns, tolerantRuns float64
}

func (t *tally) viewers() float64 {
	unnamed := t.loneSegments + max(t.promptRuns, t.tolerantRuns)
	// Sessions that name themselves only for playlists are among those who get media without a name.
	return t.named + max(t.onlyPlaylists, unnamed)
}

type tallies map[Group]*tally

func (all tallies) of(group Group) *tally {
	if all[group] == nil {
		all[group] = &tally{}
	}
	return all[group]
}
