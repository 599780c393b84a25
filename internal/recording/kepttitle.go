package recording

import (
	"context"
)

// retitle sets a broadcast's title, and that of each stream that was kept from it and has not been given its own.
func (s *Store) retitle(r *Recording, number int64, title string) error {
	s.titling.Lock()
	defer s.titling.Unlock()
	before, _ := r.current()
	if before == nil {
		return errNoRecording(r.stream)
	}
	b, err := before.Broadcast(context.Background(), number)
	if err != nil {
		return err
	}
	// The copies go first, so that the same request mends whatever a failure or a crash has left undone.
	for _, k := range s.titledAs(r, number, b.Title) {
		copied, err := k.open(s)
		if err == nil {
			err = s.setOneTitle(copied, 1, title)
		}
		if err != nil {
			s.log.Warn("could not pass a title on to a kept stream", "stream", k.name, "err", err)
		}
	}
	return s.setOneTitle(r, number, title)
}

func (s *Store) setOneTitle(r *Recording, number int64, title string) error {
	if err := r.setTitle(number, title); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if k := s.kept[r.stream]; k != nil && k.Summary.Recording == r.id {
		k.title = title
	}
	return nil
}

// titledAs returns the streams that were kept from a broadcast, and have the given title.
func (s *Store) titledAs(r *Recording, number int64, title string) (list []*keptStream) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	for _, k := range s.kept {
		if k.From.Recording == r.id && k.From.Broadcast == number && k.title == title {
			list = append(list, k)
		}
	}
	return list
}
