package recording

import (
	"os"
	"path/filepath"
)

func (s *Store) bookmarkPath(stream string) string {
	return filepath.Join(s.dir, streamsDir, stream, "bookmark")
}

// Bookmark returns what a stream's source last noted of how far it had been recorded, or "".
func (s *Store) Bookmark(stream string) string {
	text, _ := os.ReadFile(s.bookmarkPath(stream))
	return string(text)
}

// SetBookmark keeps such a note across restarts. If it is lost, the worst is that something is recorded twice.
func (s *Store) SetBookmark(stream, text string) {
	if text != s.Bookmark(stream) {
		_ = replace(s.bookmarkPath(stream), []byte(text))
	}
}
