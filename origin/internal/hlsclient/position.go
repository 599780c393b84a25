package hlsclient

import (
	"encoding/json"
	"time"
)

const (
	// liveStart is how many segments from the end of a live playlist a player begins (RFC 8216 §6.3.3).
	liveStart = 3
	// maxBacklog is how far behind a live playlist's end reading may go on. Beyond it, viewers would wait too long.
	maxBacklog = 10 * time.Minute

	// A cache may answer with an older copy of a playlist. It is usually at most usualLag segments behind, and is never
	// taken to be more than maxLag behind.
	usualLag = 2
	maxLag   = 10
	// A playlist whose numbers go no higher than youngUntil may be that of a source which has just begun.
	youngUntil = 4
)

// Position is the last segment that was taken from a playlist. It is zero before the first.
type Position struct {
	Number  int64  `json:"number"`
	Name    string `json:"name"`    // a digest of its entry
	Content string `json:"content"` // a digest of its bytes, if they were read

	// lagging is how many segments the playlist was behind this position when it was last read.
	lagging int64
}

func (p Position) isSet() bool { return p.Name != "" }

// Bookmark is how far a source has been read.
type Bookmark struct {
	Main  Position `json:"main,omitzero"`
	Sound Position `json:"sound,omitzero"`
	// Digest stands in for them where ffmpeg read the playlists: it is Client.Digest when that came to their end.
	Digest string `json:"-"`
}

// ParseBookmark reads what String wrote.
func ParseBookmark(text string) (b Bookmark) {
	if json.Unmarshal([]byte(text), &b) != nil {
		return Bookmark{Digest: text}
	}
	return b
}

func (b Bookmark) String() string {
	if !b.Main.isSet() && !b.Sound.isSet() {
		return b.Digest
	}
	text, _ := json.Marshal(b) // strings and numbers cannot fail
	return string(text)
}

// numbersAnew reports whether a playlist that ends before a position comes from a source that has restarted, and is
// not just an old copy from a cache.
func (p *playlist) numbersAnew(at Position) bool {
	lag := at.Number - p.last()
	if p.ended || lag > maxLag {
		return true
	}
	young := p.last() <= youngUntil
	growing := lag < at.lagging
	return young && (lag > usualLag || growing)
}

// start returns the number at which a newcomer begins. The playlist must not be empty.
func (p *playlist) start() int64 {
	if p.ended {
		return p.entries[0].number
	}
	return p.entries[max(0, len(p.entries)-liveStart)].number
}

// reachable returns the number at which to go on when another is wanted: that one, unless it has left the playlist or
// is too far behind. The playlist must not be empty.
func (p *playlist) reachable(wanted int64) int64 {
	wanted = max(wanted, p.entries[0].number)
	if p.ended {
		return wanted
	}
	var backlog time.Duration
	for number := p.last(); number > wanted; number-- {
		e, _ := p.find(number)
		backlog += e.duration
		if backlog > maxBacklog {
			return max(wanted, p.start())
		}
	}
	return wanted
}
