package recording

import (
	"errors"
	"net/http"
	"os"
	"path/filepath"

	"reeltree/internal/base/fault"
)

// Delete removes a stream's recording, which nothing may be writing. The name can then be recorded anew, under
// another id.
func (s *Store) Delete(stream string) error {
	trash, err := s.moveToTrash(stream)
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
		return "", fault.NotFound("this origin has no recording of %.80q", stream)
	case r != nil && r.writers > 0:
		return "", fault.New(http.StatusConflict,
			"stream %q is being recorded; stop or drop its publisher first", stream)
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
		r.feed.Publish(nil)
	}
	return trash, syncDir(streams)
}

// Size returns the bytes of all the segments that are listed.
func (s *Store) Size() (size int64) {
	for _, r := range s.all() {
		if snapshot := r.feed.Latest(); snapshot != nil {
			for _, x := range snapshot.Renditions {
				size += x.End().Bytes - x.Oldest.Bytes
			}
		}
	}
	return size
}
