package audience

import (
	"math/rand/v2"
	"sync"
)

// maxPieces is how many different pieces are noted in one second. Any more go uncounted.
const maxPieces = 128 << 10

// served is the media that has been sent without a session id since the last count.
type served [shards]servedShard

type servedShard struct {
	mu    sync.Mutex
	times map[Piece]int
	_     [48]byte // keeps each lock on a cache line of its own
}

// note picks its shard at random, since a live crowd all asks for the same piece.
func (s *served) note(piece Piece) {
	shard := &s[rand.Uint32()%shards]
	shard.mu.Lock()
	defer shard.mu.Unlock()
	if shard.times == nil {
		shard.times = map[Piece]int{}
	}
	if len(shard.times) < maxPieces/shards {
		shard.times[piece]++
	}
}

// take returns how many times each piece has been sent, and begins again.
func (s *served) take() map[Piece]int {
	all := map[Piece]int{}
	for i := range s {
		shard := &s[i]
		shard.mu.Lock()
		times := shard.times
		shard.times = nil
		shard.mu.Unlock()
		for piece, n := range times {
			all[piece] += n
		}
	}
	return all
}
