package feed

import (
	"sync"
	"time"

	"reeltree/origin/internal/hlsclient"
)

// saveInterval spares the disk when segments come faster than real time.
const saveInterval = time.Second

// bookmark is how far an HLS source has been read. It is saved as reading goes on, so that not even a crash has much
// recorded twice. It may be used from any goroutine.
type bookmark struct {
	save func(string)

	mu      sync.Mutex
	at      hlsclient.Bookmark
	savedAt time.Time
}

func newBookmark(saved string, save func(string)) *bookmark {
	return &bookmark{save: save, at: hlsclient.ParseBookmark(saved)}
}

func (b *bookmark) get() hlsclient.Bookmark {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.at
}

// set moves the bookmark, and saves it at once.
func (b *bookmark) set(at hlsclient.Bookmark) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.at = at
	b.save(at.String())
}

// advance moves the position in one playlist: that of separate sound, or the main one.
func (b *bookmark) advance(isSound bool, to hlsclient.Position) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if isSound {
		b.at.Sound = to
	} else {
		b.at.Main = to
	}
	if time.Since(b.savedAt) >= saveInterval {
		b.savedAt = time.Now()
		b.save(b.at.String())
	}
}
