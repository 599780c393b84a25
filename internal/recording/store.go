// Package recording keeps an origin's recordings on disk. See docs/recording-format.md.
package recording

import (
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"reeltree/internal/base/disk"
	"reeltree/internal/timeline"

	"github.com/gofrs/flock"
)

// Store is a data folder that this process has locked.
type Store struct {
	dir   string
	lock  *flock.Flock
	log   *slog.Logger
	pages *timeline.PageCache
	space func(dir string) (free, size int64, err error)

	expiring   sync.Mutex // taken before any recording's lock
	warnedFull time.Time

	mu         sync.RWMutex
	recordings map[string]*Recording
	damaged    map[string]error // left untouched for the operator
}

// Open locks the data folder, creating it if need be, and loads its recordings. A damaged one is logged and left
// alone, so that it does not keep the others off the air.
func Open(dir string, log *slog.Logger) (*Store, error) {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return nil, err
	}
	lock, err := claim(dir)
	if err != nil {
		return nil, err
	}
	s := &Store{
		dir:        dir,
		lock:       lock,
		log:        log,
		pages:      timeline.NewPageCache(),
		space:      disk.Space,
		recordings: map[string]*Recording{},
		damaged:    map[string]error{},
	}
	entries, err := os.ReadDir(filepath.Join(dir, streamsDir))
	if err != nil {
		return nil, errors.Join(err, s.Close())
	}
	for _, entry := range entries {
		if name := entry.Name(); timeline.CheckName(name) == nil && !entry.Type().IsRegular() {
			r := s.newRecording(name)
			if err := r.load(); err != nil {
				log.Error("recording is damaged and will not be served", "stream", name, "err", err)
				s.damaged[name] = err
			} else {
				s.recordings[name] = r
			}
		}
	}
	return s, nil
}

// Close unlocks the folder. Every Writer must be closed first.
func (s *Store) Close() error { return s.lock.Close() }

// Scratch returns a folder on the same disk for temporary files. It is emptied at start-up.
func (s *Store) Scratch() string { return filepath.Join(s.dir, scratchDir) }

func (s *Store) all() []*Recording {
	s.mu.RLock()
	defer s.mu.RUnlock()
	byStream := func(a, b *Recording) int { return strings.Compare(a.stream, b.stream) }
	return slices.SortedFunc(maps.Values(s.recordings), byStream)
}

func (s *Store) renditionDir(p timeline.Place) string {
	return filepath.Join(s.dir, streamsDir, p.Stream, p.Rendition)
}

// Writer returns a writer that continues a stream's recording, or starts one.
func (s *Store) Writer(stream string, options WriterOptions) (*Writer, error) {
	if err := timeline.CheckName(stream); err != nil {
		return nil, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.damaged[stream]; err != nil {
		return nil, fmt.Errorf("its recording is damaged; mend it or move it away, and restart: %w", err)
	}
	if s.recordings[stream] == nil {
		for _, other := range slices.AppendSeq(slices.Collect(maps.Keys(s.recordings)), maps.Keys(s.damaged)) {
			if strings.EqualFold(other, stream) { // they would share a folder on macOS and Windows
				return nil, fmt.Errorf(
					"stream %q differs only in letter case from %q; use that name or another", stream, other)
			}
		}
		s.recordings[stream] = s.newRecording(stream)
	}
	s.recordings[stream].writers++
	return &Writer{options: options, recording: s.recordings[stream]}, nil
}

// dismiss notes that a writer has closed. A name under which nothing was ever recorded is free again.
func (s *Store) dismiss(r *Recording) {
	s.mu.Lock()
	defer s.mu.Unlock()
	r.writers--
	if r.writers == 0 && r.feed.Latest() == nil {
		delete(s.recordings, r.stream)
	}
}

// EndIdle ends each live rendition that has had no writer since before the given time.
func (s *Store) EndIdle(before time.Time) {
	for _, r := range s.all() {
		r.endIdle(before)
	}
}
