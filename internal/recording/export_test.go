package recording

// SetSpace replaces the store's view of its disk.
func (s *Store) SetSpace(space func(dir string) (free, size int64, err error)) { s.space = space }

// SetLink replaces the call that makes a hard link.
func (s *Store) SetLink(link func(from, to string) error) { s.files.link = link }

// SetRename replaces the call that moves a kept stream's folder into place, or away.
func (s *Store) SetRename(rename func(from, to string) error) { s.files.rename = rename }

// SetUnrested sets how many of the oldest recordings retention always looks at.
func (s *Store) SetUnrested(count int) { s.unrested = count }

// Agendas returns how many recordings each periodic task would look at.
func (s *Store) Agendas() (toEnd, toExpire, toKeep int) {
	return len(s.toEnd.all()), len(s.toExpire.all()), len(s.toKeep.all())
}
