package recording

// SetSpace replaces the store's view of its disk.
func (s *Store) SetSpace(space func(dir string) (free, size int64, err error)) { s.space = space }
