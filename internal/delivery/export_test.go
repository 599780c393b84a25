package delivery

// Renders returns how many media playlists the server has rendered.
func (s *Server) Renders() int64 { return s.playlists.Renders() }

// CachedBytes returns the size of the rendered playlists that the server keeps.
func (s *Server) CachedBytes() int64 { return s.playlists.Size() }

// CutDrainShort has a draining server close its ports now.
func (s *Server) CutDrainShort() { s.stop() }

// Connections returns how many are open.
func (s *Server) Connections() int { return s.ports.Connections() }
