// Package ports opens a node's public ports, plain and TLS, and serves a handler on them until it is told to stop.
package ports

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"net"

	"reeltree/internal/base/address"
	"reeltree/internal/base/congestion"
	"reeltree/internal/delivery/front"
	"reeltree/internal/delivery/proxies"
	"reeltree/internal/security/certs"
)

// DefaultAddress is where a node serves HTTP unless told otherwise.
const DefaultAddress = ":8080"

// Config says which ports to open.
type Config struct {
	HTTP string // empty means DefaultAddress
	TLS  certs.Config
	// Cluster is the nodes that certificates may be shared with, or nil.
	Cluster certs.Cluster
	// MaxConnections bounds the connections on all ports together; 0 means as many as there are descriptors for.
	MaxConnections int
	TrustedProxy   []string // networks
}

// Check reports whether the addresses and the limit on connections can work.
func (c Config) Check() error {
	if c.MaxConnections < 0 {
		return fmt.Errorf("--max-connections must be 1 or more; got %d", c.MaxConnections)
	}
	_, err := proxies.Parse(c.TrustedProxy)
	return cmp.Or(err, address.Check("--http", c.HTTP), address.Check("--https", c.TLS.HTTPS))
}

// Ports are open ports. Connections wait there until Serve.
type Ports struct {
	front       *front.Front
	secure      net.Listener  // nil without --https
	certificate *certs.Source // nil without one
	log         *slog.Logger
}

// Listen opens the ports. roots is who may vouch for an ACME authority, or nil for the system's list.
func Listen(c Config, roots *x509.CertPool, log *slog.Logger) (*Ports, error) {
	trusted, err := proxies.Parse(c.TrustedProxy)
	if err != nil {
		return nil, err
	}
	plain, err := net.Listen("tcp", cmp.Or(c.HTTP, DefaultAddress))
	if err != nil {
		return nil, fmt.Errorf("%w; choose another address with --http", err)
	}
	bbr := congestion.New(log)
	options := front.Options{Limit: c.MaxConnections, Trusted: trusted, Log: log}
	p := &Ports{front: front.New(bbr.Listener(plain), options), log: log}
	if c.TLS.HTTPS != "" {
		if p.secure, err = net.Listen("tcp", c.TLS.HTTPS); err != nil {
			return nil, errors.Join(fmt.Errorf("%w; choose another address with --https", err), p.Close())
		}
		p.secure = bbr.Listener(p.secure)
	}
	server := certs.Options{Plain: p.front, Secure: p.secure, Roots: roots, Cluster: c.Cluster, Log: log}
	if p.certificate, err = certs.Open(c.TLS, server); err != nil {
		return nil, errors.Join(err, p.Close())
	}
	return p, nil
}

// URL returns where the plain port can be reached from this machine.
func (p *Ports) URL() string { return "http://" + address.Local(p.front) }

// Limit returns the most connections that the ports take.
func (p *Ports) Limit() int { return p.front.Limit() }

// Connections returns how much of the limit is in use.
func (p *Ports) Connections() int { return p.front.Connections() }

// Files returns the files that the fast path keeps open.
func (p *Ports) Files() *front.Files { return &p.front.Files }

// Secure returns a listener that speaks TLS with the node's certificate, which it must have.
func (p *Ports) Secure(l net.Listener) net.Listener {
	return tls.NewListener(l, &tls.Config{GetCertificate: p.certificate.TLS.GetCertificate})
}

// SharedCertificate returns what other members are told of a name that they share with this node.
func (p *Ports) SharedCertificate(name, authority string) (any, error) {
	return p.certificate.Share(name, authority)
}

// Close closes ports that will not be served.
func (p *Ports) Close() error {
	if p.secure != nil {
		_ = p.secure.Close()
	}
	return p.front.Close()
}
