package recording

import (
	"errors"
	"net/http"
	"os"
	"path/filepath"
	"slices"

	"reeltree/internal/base/fault"
)

// Delete removes a kept stream, or a recording that nothing is writing. The name can then be recorded anew, under
// another id. Files that other streams link to stay whole for those.
func (s *Store) Delete(stream string) error {
	s.mu.RLock()
	k := s.kept[stream]
	s.mu.RUnlock()
	var trash string
	var err error
	if k != nil {
		trash, err = s.moveKeptToTrash(k)
	} else {
		trash, err = s.moveToTrash(stream)
	}
	if trash != "" {
		go os.RemoveAll(trash) // it may take minutes, and what it leaves goes at the next start
	}
	return err
}

// moveToTrash moves a recording into the scratch folder in one step, so that a crash leaves all of it or none.
func (s *Store) moveToTrash(stream string) (trash string, err error) {
	s.expiring.Lock()
	defer s.expiring.Unlock()
	s.mu.Lock()
	defer s.mu.Unlock()
	r := s.recordings[stream]
	switch {
	case r == nil && s.damaged[stream] == nil:
		return "", errNoRecording(stream)
	case r != nil && r.writers > 0:
		return "", fault.New(http.StatusConflict,
			"stream %q is being recorded; stop or drop its publisher first", stream)
	}
	if err := s.checkNotHeld(stream); err != nil {
		return "", err
	}
	if trash, err = os.MkdirTemp(s.Scratch(), "deleted-"); err != nil {
		return "", err
	}
	if r != nil {
		r.mu.Lock()
		defer r.mu.Unlock()
	}
	streams := filepath.Join(s.dir, streamsDir)
	err = os.Rename(filepath.Join(streams, stream), filepath.Join(trash, stream))
	if err != nil && !errors.Is(err, os.ErrNotExist) {
		return trash, err
	}
	delete(s.recordings, stream)
	delete(s.damaged, stream)
	if r != nil {
		r.renditions = nil // a background step that already has it must find nothing to write
		r.publish()
	}
	s.directory.noteDeletion()
	return trash, syncDir(streams)
}

// checkNotHeld refuses a stream of which a range is being kept. It is called with the expiring lock held.
func (s *Store) checkNotHeld(stream string) error {
	if slices.ContainsFunc(s.held, func(e *excerpt) bool { return e.source.stream == stream }) {
		return fault.New(http.StatusConflict, "a range of %q is being kept; delete it once that is done", stream)
	}
	return nil
}

// moveKeptToTrash is moveToTrash for a kept stream.
func (s *Store) moveKeptToTrash(k *keptStream) (trash string, err error) {
	s.expiring.Lock()
	defer s.expiring.Unlock()
	if err := s.checkNotHeld(k.name); err != nil {
		return "", err
	}
	// No folder is made for it, since this must work on a disk that is quite full.
	trash = filepath.Join(s.keptPath(keptScratchDir), "deleted-"+newID())
	if err := k.moveTo(s, trash); err != nil {
		return "", err
	}
	err = syncDir(s.keptPath(""))
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.kept, k.name)
	s.indexKept()
	s.directory.remove(k.name, k.Summary.Recording)
	s.directory.noteDeletion()
	return trash, err
}

// moveTo takes the stream's folder away, and withdraws it from those who follow it.
func (k *keptStream) moveTo(s *Store, trash string) error {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.deleted {
		return errNoRecording(k.name)
	}
	r := k.loaded
	if r != nil {
		r.mu.Lock()
		defer r.mu.Unlock()
	}
	if err := s.files.rename(s.keptPath(k.name), trash); err != nil && !errors.Is(err, os.ErrNotExist) {
		return err
	}
	k.deleted = true
	if r != nil {
		r.renditions = nil
		r.feed.Publish(nil)
	}
	return nil
}
