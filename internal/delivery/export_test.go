package delivery

// Renders returns how many media playlists the server has rendered.
func (s *Server) Renders() int64 { return s.playlists.renders.Load() }
