package audience

import (
	"sync"
	"sync/atomic"
	"time"
)

const (
	// maxSessions take about 30 MB. Players past that are counted as if they had sent no id.
	maxSessions = 500_000
	// A session that asks for no media is believed once it is seen again, this long after its first request.
	believedAfter seconds = 1
)

// sessions is the players that have given an id lately.
type sessions struct {
	clock  atomic.Int32
	shards [shards]sessionShard
}

type sessionShard struct {
	mu   sync.Mutex
	byID map[Session]session
	_    [48]byte // keeps each lock on a cache line of its own
}

// session is one player. An id that is used only once may be made up, so it is worth only the media that it got.
type session struct {
	group      Group
	worth      float32 // in viewers
	began      seconds
	until      seconds
	mediaUntil seconds // until when its last request for media counts
}

func (s *sessions) now() seconds { return seconds(s.clock.Load()) }

func (s *sessions) notePlaylist(id Session, group Group, length time.Duration) {
	now := s.now()
	shard := &s.shards[id%shards]
	shard.mu.Lock()
	defer shard.mu.Unlock()
	player, known := shard.byID[id]
	if !known {
		player.began = now
	}
	if now-player.began >= believedAfter {
		player.worth = 1
	}
	player.group = group
	player.until = now + spanFor(length)
	shard.put(id, player, known)
}

// notePiece reports whether there was room for the session.
func (s *sessions) notePiece(id Session, piece Piece) bool {
	now := s.now()
	shard := &s.shards[id%shards]
	shard.mu.Lock()
	defer shard.mu.Unlock()
	player, known := shard.byID[id]
	player.worth = 1
	if !known {
		player.began = now
		player.worth = float32(shareOf(piece.length))
	}
	player.group = piece.group
	player.until = now + spanFor(piece.length)
	player.mediaUntil = player.until
	return shard.put(id, player, known)
}

func (shard *sessionShard) put(id Session, player session, known bool) bool {
	if !known && len(shard.byID) >= maxSessions/shards {
		return false
	}
	if shard.byID == nil {
		shard.byID = map[Session]session{}
	}
	shard.byID[id] = player
	return true
}

// count adds up the sessions, forgets those that have ended, and moves the clock on.
func (s *sessions) count(all tallies) {
	now := s.now()
	for i := range s.shards {
		s.shards[i].count(all, now)
	}
	s.clock.Add(1)
}

func (shard *sessionShard) count(all tallies, now seconds) {
	shard.mu.Lock()
	defer shard.mu.Unlock()
	for id, player := range shard.byID {
		switch {
		case now >= player.until:
			delete(shard.byID, id)
		case now < player.mediaUntil:
			all.of(player.group).named += float64(player.worth)
		default:
			all.of(player.group).onlyPlaylists += float64(player.worth)
		}
	}
	if len(shard.byID) == 0 {
		shard.byID = nil // a map never gives memory back
	}
}
