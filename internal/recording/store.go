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
	"sync"
	"sync/atomic"
	"time"

	"reeltree/internal/base/disk"
	"reeltree/internal/base/fault"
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
	files fileSystem

	keepPart  time.Duration // as in Options
	keepTurn  chan struct{} // holds a value while a kept stream is being made
	closing   chan struct{}
	closeOnce sync.Once
	titling   sync.Mutex // held while a title is set, or taken for a kept stream; taken before mu

	expiring    sync.Mutex // taken before any recording's lock
	held        []*excerpt // those that are being kept
	restingFrom time.Time  // the earliest date at which a recording that rests is due
	unrested    int
	warnedFull  time.Time
	warnedKept  time.Time
	warnedLost  time.Time

	mu         sync.RWMutex
	recordings map[string]*Recording
	damaged    map[string]error // left untouched for the operator
	kept       map[string]*keptStream
	reserved   map[string]bool // the names of kept streams that are being made
	looping    map[string]int  // see Loop

	keptIndex atomic.Pointer[keptIndex] // replaced under mu

	directory directory
	sizes     sizes
	toEnd     agenda
	toExpire  agenda
	toKeep    agenda
}

// Options is how a store is opened.
type Options struct {
	// KeepPart, if not zero, has KeepDue keep every broadcast, and retention wait for that. A broadcast that goes on
	// for longer is kept in parts of this length.
	KeepPart time.Duration
	Log      *slog.Logger
}

// Open is OpenWith for a store that keeps only what it is asked to.
func Open(dir string, log *slog.Logger) (*Store, error) { return OpenWith(dir, Options{Log: log}) }

// OpenWith locks the data folder, creating it if need be, and loads its recordings. A damaged one is logged and left
// alone, so that it does not keep the others off the air.
func OpenWith(dir string, o Options) (*Store, error) {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return nil, err
	}
	lock, err := claim(dir)
	if err != nil {
		return nil, err
	}
	s := &Store{
		dir:         dir,
		lock:        lock,
		log:         o.Log,
		pages:       timeline.NewPageCache(),
		space:       disk.Space,
		files:       fileSystem{link: os.Link, rename: os.Rename},
		keepPart:    o.KeepPart,
		keepTurn:    make(chan struct{}, 1),
		closing:     make(chan struct{}),
		restingFrom: endOfTime,
		unrested:    unrested,
		recordings:  map[string]*Recording{},
		damaged:     map[string]error{},
		kept:        map[string]*keptStream{},
		reserved:    map[string]bool{},
		looping:     map[string]int{},
	}
	if err := s.load(); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func (s *Store) load() error {
	entries, err := os.ReadDir(filepath.Join(s.dir, streamsDir))
	if err != nil {
		return err
	}
	var playable []timeline.Summary
	for _, entry := range entries {
		name := entry.Name()
		if timeline.CheckName(name) != nil || entry.Type().IsRegular() {
			continue
		}
		r := s.newRecording(name)
		if err := r.load(); err != nil {
			s.log.Error("recording is damaged and will not be served", "stream", name, "err", err)
			s.damaged[name] = err
			continue
		}
		r.loadProgress()
		s.recordings[name] = r
		s.schedule(r)
		if snapshot := r.feed.Latest(); isPlayable(snapshot) {
			playable = append(playable, snapshot.Summary())
		}
	}
	if err := s.loadKept(); err != nil {
		return err
	}
	for _, k := range s.kept {
		if k.damage == nil {
			playable = append(playable, k.Summary)
		}
	}
	s.directory.fill(playable)
	return nil
}

// Close gives up on any range that is being kept, and unlocks the folder. Every Writer must be closed first.
func (s *Store) Close() error {
	s.closeOnce.Do(func() {
		close(s.closing)
		s.keepTurn <- struct{}{}
	})
	return s.lock.Close()
}

// Scratch returns a folder on the same disk for temporary files. It is emptied at start-up.
func (s *Store) Scratch() string { return filepath.Join(s.dir, scratchDir) }

func (s *Store) all() []*Recording {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return slices.Collect(maps.Values(s.recordings))
}

func (s *Store) streamDir(stream string, kept bool) string {
	if kept {
		return s.keptPath(stream)
	}
	return filepath.Join(s.dir, streamsDir, stream)
}

// find returns a stream's recording, which may be a kept one.
func (s *Store) find(stream string) (*Recording, error) {
	s.mu.RLock()
	r := s.recordings[stream]
	k := s.kept[stream]
	damage := s.damaged[stream]
	s.mu.RUnlock()
	switch {
	case r != nil:
		return r, nil
	case k != nil:
		return k.open(s)
	case damage != nil:
		return nil, errDamaged(stream)
	}
	return nil, errNoRecording(stream)
}

func errNoRecording(stream string) error {
	return fault.NotFound("this origin has no recording of %.80q", stream)
}

func errDamaged(stream string) error {
	return fault.Upstream("the recording of %q is damaged; the origin's log names the file and line", stream)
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
		if other := s.keptAs(stream); other != "" {
			return nil, fmt.Errorf("%q is a kept stream, which nothing can be added to; use another name", other)
		}
		if other := s.recordedAs(stream); other != "" {
			return nil, fmt.Errorf(
				"stream %q differs only in letter case from %q; use that name or another", stream, other)
		}
		s.recordings[stream] = s.newRecording(stream)
	}
	s.recordings[stream].writers++
	return &Writer{options: options, recording: s.recordings[stream], looping: s.looping[stream] > 0}, nil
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
	for _, r := range s.toEnd.all() {
		r.endIdle(before)
	}
}
