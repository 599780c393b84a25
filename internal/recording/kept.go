package recording

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"reeltree/internal/base/fault"
	"reeltree/internal/timeline"
)

// keptFile is in each kept stream's folder, and holds its keptNote.
const keptFile = "kept.json"

// Kept describes a stream that is kept for good.
type Kept struct {
	Name       string     `json:"name"`
	Recording  string     `json:"recording"`
	Title      string     `json:"title"`
	Date       time.Time  `json:"date"`
	Duration   float64    `json:"duration"` // in seconds
	Renditions []string   `json:"renditions"`
	Bytes      int64      `json:"bytes"`
	Copied     bool       `json:"copied"`            // the disk allowed no hard links
	Missing    int        `json:"missing,omitempty"` // segments whose files were lost, and are now gaps
	From       Provenance `json:"from"`
	Damaged    bool       `json:"damaged,omitempty"`
}

// Provenance is the range that a kept stream was made of.
type Provenance struct {
	Stream    string  `json:"stream"`
	Recording string  `json:"recording"`
	Broadcast int64   `json:"broadcast"` // the one in which the range begins
	Start     float64 `json:"start"`     // in seconds of that recording
	End       float64 `json:"end"`
}

// keptNote is all that start-up needs to know of a kept stream, but for its title.
type keptNote struct {
	Summary timeline.Summary `json:"summary"`
	Date    time.Time        `json:"date"`
	From    Provenance       `json:"from"`
	Copied  bool             `json:"copied,omitempty"`
	Missing int              `json:"missing,omitempty"`
	// Owner is the id of the recording that wrote the files. Spans are comparable among all that have the same.
	Owner string          `json:"owner"`
	Spans map[string]span `json:"spans"` // by rendition
	// Progress, if the store kept this by itself, is what that brought its source to.
	Progress progress `json:"progress,omitzero"`
}

// keptStream is one folder under keptDir. Its pages are read only when somebody asks for it, so that years of shows
// cost little time or memory.
type keptStream struct {
	keptNote
	name   string
	damage error  // why its note or catalog cannot be read
	title  string // under the store's lock

	mu      sync.Mutex // taken before its recording's
	loaded  *Recording
	deleted bool
}

// keptIndex is what follows from the set of kept streams. It is immutable, and made anew when that changes.
type keptIndex struct {
	streams []*keptStream    // by name
	spans   map[media][]span // in order, and apart from each other
	bytes   int64            // of those spans
}

func (s *Store) keptPath(name string) string { return filepath.Join(s.dir, keptDir, name) }

// loadKept finds the kept streams, once the recordings are loaded.
func (s *Store) loadKept() error {
	entries, err := os.ReadDir(filepath.Join(s.dir, keptDir))
	if err != nil {
		return err
	}
	var displaced []string
	for _, entry := range entries {
		name := entry.Name()
		if timeline.CheckName(name) != nil || entry.Type().IsRegular() {
			continue
		}
		if s.recordings[name] != nil || s.damaged[name] != nil {
			displaced = append(displaced, name)
		} else {
			s.readKept(name)
		}
	}
	// The first release knows nothing of kept streams, and lets an encoder publish under the name of one.
	for _, name := range displaced {
		free := s.freeName(name, "-kept", nil)
		if err := os.Rename(s.keptPath(name), s.keptPath(free)); err != nil {
			return err
		}
		s.log.Warn("a recording has taken a kept stream's name, so that has a new one", "stream", name, "kept", free)
		s.readKept(free)
	}
	s.indexKept()
	return nil
}

func (s *Store) readKept(name string) {
	k := &keptStream{name: name}
	var catalog timeline.Catalog
	k.damage = errors.Join(
		readJSON(filepath.Join(s.keptPath(name), keptFile), &k.keptNote),
		readJSON(filepath.Join(s.keptPath(name), broadcastsDir, catalogFile), &catalog),
	)
	if k.damage != nil {
		s.log.Error("kept stream is damaged and will not be served", "stream", name, "err", k.damage)
	}
	k.Summary.Name = name // the folder may have been renamed
	k.title = catalog.Latest.Title
	s.kept[name] = k
	// A crash may have come between keeping it and noting that.
	if source := s.recordings[k.From.Stream]; source != nil && source.id == k.From.Recording {
		source.advance(k.Progress)
	}
}

// indexKept brings the index up to date. It is called with the store's lock held.
func (s *Store) indexKept() {
	byName := func(a, b *keptStream) int { return strings.Compare(a.name, b.name) }
	index := &keptIndex{streams: slices.SortedFunc(maps.Values(s.kept), byName)}
	index.spans, index.bytes = mergeSpans(index.streams)
	s.keptIndex.Store(index)
	s.sizes.recount(s.recordings, index)
}

// open returns the kept stream's recording, which it loads if this is the first call.
func (k *keptStream) open(s *Store) (*Recording, error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	switch {
	case k.deleted:
		return nil, fault.NoStream(k.name)
	case k.loaded != nil:
		return k.loaded, nil
	case k.damage != nil:
		return nil, errDamaged(k.name)
	}
	r := &Recording{store: s, stream: k.name, kept: true}
	err := r.load()
	if err == nil && r.feed.Latest() == nil {
		err = fmt.Errorf("%s has no pages", r.dir())
	}
	if err != nil {
		s.log.Error("kept stream cannot be read", "stream", k.name, "err", err)
		return nil, errDamaged(k.name)
	}
	k.loaded = r
	return r, nil
}

// describe is called with the store's lock held.
func (k *keptStream) describe() Kept {
	var size int64
	for _, span := range k.Spans {
		size += span.size()
	}
	return Kept{
		Name:       k.name,
		Recording:  k.Summary.Recording,
		Title:      k.title,
		Date:       k.Date,
		Duration:   k.Summary.End,
		Renditions: k.Summary.Renditions,
		Bytes:      size,
		Copied:     k.Copied,
		Missing:    k.Missing,
		From:       k.From,
		Damaged:    k.damage != nil,
	}
}

// AllKept describes the kept streams, newest first.
func (s *Store) AllKept() []Kept {
	s.mu.RLock()
	defer s.mu.RUnlock()
	list := []Kept{}
	for _, k := range s.keptIndex.Load().streams {
		list = append(list, k.describe())
	}
	slices.SortStableFunc(list, func(a, b Kept) int { return b.Date.Compare(a.Date) })
	return list
}

// KeptFrom returns the names of the streams that were kept from a recording, by the broadcast that they begin in.
func (s *Store) KeptFrom(id string) map[int64][]string {
	names := map[int64][]string{}
	for _, k := range s.keptIndex.Load().streams {
		if k.From.Recording == id {
			names[k.From.Broadcast] = append(names[k.From.Broadcast], k.name)
		}
	}
	return names
}
