package delivery

import (
	"cmp"
	"io"
	"net/http"

	"reeltree/internal/base/fault"
	"reeltree/internal/ops/admin"
	"reeltree/internal/pop"
)

// crowded is the share of the limit on connections at which a node is full, even if they play nothing.
const crowded = 0.95

// Health returns what the server says of itself.
func (s *Server) Health() pop.Health {
	viewers := s.audience.Total()
	capacity := cmp.Or(s.steering.Capacity, s.ports.Limit())
	load := float64(viewers) / float64(capacity)
	if float64(s.ports.Connections()) >= crowded*float64(s.ports.Limit()) {
		load = max(load, 1)
	}
	report := pop.Report{
		Role:    s.steering.Role,
		URL:     s.steering.PublicURL,
		Viewers: viewers,
		Load:    load,
		Adrift:  s.steering.Adrift(),
	}
	return pop.Health{Report: report, Up: !s.draining.Load() && s.steering.Cluster.Unready() == nil}
}

// Draining reports whether the server is sending its viewers elsewhere.
func (s *Server) Draining() bool { return s.draining.Load() }

// serveHealth is also the player's ping. A player that will not be back soon says "once", so as to hold no connection.
func (s *Server) serveHealth(w http.ResponseWriter, r *http.Request, _ target) error {
	health := s.Health()
	health.Write(w.Header())
	w.Header().Set("Timing-Allow-Origin", "*")
	if r.URL.Query().Has("once") && r.ProtoMajor == 1 {
		w.Header().Set("Connection", "close")
	}
	if err := s.steering.Cluster.Unready(); err != nil {
		return fault.Busy("%s", err)
	}
	if !health.Up {
		return fault.Busy("draining")
	}
	_, _ = io.WriteString(w, "ok\n")
	return nil
}

// Metrics gives the server's figures.
func (s *Server) Metrics(m admin.Metrics) {
	health := s.Health()
	m.Traffic(s.traffic)
	m.Gauge("viewers", "People who are watching, by their session ids or by the media sent.", float64(health.Viewers))
	m.Gauge("load", "The share of the node's capacity that is in use.", health.Load)
	m.Gauge("connections", "Connections that are open.", float64(s.ports.Connections()))
	m.Flag("draining", "Whether the node is sending viewers elsewhere.", s.Draining())
	m.Flag("adrift", "Whether it is cut off from its parents.", health.Adrift)
}
