package recording

import (
	"crypto/rand"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"reeltree/internal/timeline"
)

const manifestFile = "recording.json"

// Recording is one stream's folder. Readers never take its lock: they get snapshots from the feed.
type Recording struct {
	store   *Store
	stream  string
	kept    bool // its folder is under keptDir, and nothing is ever appended
	feed    timeline.Feed
	writers int // under the store's lock

	keepFailure atomic.Pointer[keepFailure]

	mu              sync.Mutex
	id              string
	renditions      []*rendition
	discontinuities int64 // the sequence number that each rendition's next segment should have
	saved           []byte
	progress        progress

	catalog      timeline.Catalog // the extents of its latest broadcast are with the renditions
	savedCatalog []byte
	unsaved      bool // something must be saved before the next segment is listed
	onAir        bool // the latest broadcast has not ended
}

// manifest is the content of manifestFile.
type manifest struct {
	ID         string          `json:"id"`
	Renditions []manifestEntry `json:"renditions"`
}

type manifestEntry struct {
	Name string `json:"name"`
	timeline.Formats
}

func (s *Store) newRecording(stream string) *Recording {
	return &Recording{store: s, stream: stream, id: newID()}
}

func newID() string {
	var id [8]byte
	rand.Read(id[:])
	return hex.EncodeToString(id[:])
}

func (r *Recording) dir() string { return r.store.streamDir(r.stream, r.kept) }

func (r *Recording) load() error {
	path := filepath.Join(r.dir(), manifestFile)
	text, err := os.ReadFile(path)
	if errors.Is(err, os.ErrNotExist) {
		// The manifest is written before any page, so without pages this is a folder that a crash left empty.
		if pages, _ := filepath.Glob(filepath.Join(r.dir(), "*", "*", indexFile)); len(pages) == 0 {
			return nil
		}
	}
	if err != nil {
		return err
	}
	var m manifest
	if err := json.Unmarshal(text, &m); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	r.id = m.ID
	r.saved = text
	for _, entry := range m.Renditions {
		if err := errors.Join(timeline.CheckName(m.ID), timeline.CheckName(entry.Name)); err != nil {
			return fmt.Errorf("%s: %w", path, err)
		}
		x := r.newRendition(entry.Name, timeline.Mark{})
		x.Formats = entry.Formats
		if err := x.load(); err != nil {
			return err
		}
		if x.recorded() {
			r.renditions = append(r.renditions, x)
			r.discontinuities = max(r.discontinuities, x.End().Discontinuities)
		}
	}
	if err := r.loadCatalog(); err != nil {
		return err
	}
	r.feed.Publish(r.snapshot())
	return nil
}

// save writes the manifest and the catalog, if they have changed.
func (r *Recording) save() error {
	if err := r.saveManifest(); err != nil {
		return err
	}
	return r.saveCatalog()
}

func (r *Recording) saveManifest() error {
	m := manifest{ID: r.id}
	for _, x := range r.renditions {
		m.Renditions = append(m.Renditions, manifestEntry{Name: x.Name, Formats: x.Formats})
	}
	text, err := json.MarshalIndent(m, "", "  ")
	if err != nil {
		return err
	}
	text = append(text, '\n')
	if slices.Equal(text, r.saved) {
		return nil
	}
	if err := makeDir(r.dir()); err != nil {
		return err
	}
	if err := replace(filepath.Join(r.dir(), manifestFile), text); err != nil {
		return err
	}
	r.saved = text
	return nil
}

// snapshot returns the renditions that have had a segment, or nil if none has.
func (r *Recording) snapshot() *timeline.Recording {
	snapshot := &timeline.Recording{Stream: r.stream, ID: r.id, Kept: r.kept, Catalog: r.currentCatalog()}
	for _, x := range r.renditions {
		if x.recorded() {
			snapshot.Renditions = append(snapshot.Renditions, new(x.Rendition))
		}
	}
	if len(snapshot.Renditions) == 0 {
		return nil
	}
	return snapshot
}

// publish tells readers and the store of a change. It is called with the recording's lock held.
func (r *Recording) publish() {
	snapshot := r.snapshot()
	if r.kept {
		r.feed.Publish(snapshot) // the store goes by its note
		return
	}
	r.store.sizes.publish(&r.feed, snapshot)
	r.store.schedule(r)
	if isPlayable(snapshot) {
		r.store.directory.put(snapshot.Summary())
	} else {
		r.store.directory.remove(r.stream, r.id)
	}
}

func isPlayable(snapshot *timeline.Recording) bool {
	return snapshot != nil && !snapshot.Lead().Empty()
}

// endIdle ends the renditions that have had no writer since the given time.
func (r *Recording) endIdle(before time.Time) {
	r.mu.Lock()
	defer r.mu.Unlock()
	idle := func(x *rendition) bool { return !x.idleSince.After(before) }
	someEnded := r.endWhere(idle)
	if r.endBroadcastIfOver() || someEnded {
		r.publish()
	}
}

// endWhere ends the live renditions without a writer that chosen picks, and reports whether there were any.
func (r *Recording) endWhere(chosen func(*rendition) bool) (found bool) {
	for _, x := range r.renditions {
		if !x.live() || x.writer != nil || !chosen(x) {
			continue
		}
		found = true
		if err := x.end(); err != nil {
			// Viewers are told all the same. After a restart it counts as live for one more reconnect period.
			r.store.log.Warn("could not mark the recording as ended on disk", "stream", r.stream, "err", err)
		}
	}
	return found
}
