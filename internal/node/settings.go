package node

import (
	"cmp"
	"time"

	"reeltree/internal/delivery/ports"
	"reeltree/internal/ops/admin"
	"reeltree/internal/overlay"
	"reeltree/internal/security/certs"
	"reeltree/internal/security/token"
	"reeltree/internal/swarm"
)

// Settings is the part of a Config that origins and edges share.
type Settings struct {
	HTTP           string
	Drain          time.Duration
	MaxConnections int
	TrustedProxy   []string
	AccessLog      string
	SignKey        []string

	Cluster  overlay.Config
	Steering Steering
	Sharing  swarm.Config
	TLS      certs.Config
	Admin    admin.Config
}

// Check reports the first setting that cannot work. otherTLS says that there is a TLS port besides HTTPS.
func (s Settings) Check(otherTLS bool) error {
	return cmp.Or(
		s.ports().Check(),
		token.CheckKeys(s.SignKey),
		s.Cluster.Check(),
		s.Steering.Check(),
		s.Sharing.Check(),
		s.TLS.Check(otherTLS),
		s.Admin.Check(),
	)
}

func (s Settings) ports() ports.Config {
	return ports.Config{HTTP: s.HTTP, TLS: s.TLS, MaxConnections: s.MaxConnections, TrustedProxy: s.TrustedProxy}
}
