// Package certs gives a server its certificate: from files that may change, or by ACME.
package certs

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"regexp"
	"slices"

	"reeltree/internal/base/fault"
	"reeltree/internal/base/reload"
	"reeltree/internal/base/textfile"
)

const maxFileSize = 4 << 20

var hostPattern = regexp.MustCompile(`^([a-z0-9-]{1,63}\.)+[a-z0-9-]{1,63}$`)

// Config is the settings for TLS.
type Config struct {
	HTTPS   string `placeholder:"ADDR" help:"Where viewers and other nodes connect over TLS, such as :443."`
	TLSCert string `name:"tls-cert" placeholder:"FILE" help:"The certificate and its chain, in PEM. It is read again when it changes."`
	TLSKey  string `name:"tls-key" placeholder:"FILE" help:"Its private key."`

	ACME          string `placeholder:"DOMAIN,..." help:"Get and renew certificates for these names, accepting the authority's terms."`
	ACMEShared    string `name:"acme-shared" placeholder:"DOMAIN,..." help:"Get and renew certificates for names that many members answer to, as behind dnslb. One gets each certificate, and the others copy it."`
	ACMEEmail     string `name:"acme-email" placeholder:"EMAIL" help:"The contact for the ACME account."`
	ACMEDirectory string `name:"acme-directory" placeholder:"URL" help:"The authority's directory. The default is Let's Encrypt's."`
	ACMEStorage   string `name:"acme-storage" placeholder:"DIR" help:"Where the account and certificates are kept. The default is certmagic under the user's data folder."`
}

// Check reports the first setting that cannot work. otherPort says that the server has a TLS port besides HTTPS.
func (c Config) Check(otherPort bool) error {
	files := c.TLSCert != "" || c.TLSKey != ""
	wanted := c.HTTPS != "" || otherPort
	automatic := c.automatic()
	switch {
	case files && (c.TLSCert == "" || c.TLSKey == ""):
		return errors.New("--tls-cert and --tls-key go together")
	case files && automatic:
		return errors.New("--acme and --tls-cert are two ways to a certificate; give one of them")
	case wanted && !files && !automatic:
		return errors.New("TLS needs a certificate; give --tls-cert and --tls-key, or --acme")
	case !wanted && (files || automatic):
		return errors.New("the certificate is for no port; give --https as well")
	}
	return c.checkShared()
}

// automatic reports whether any certificate comes by ACME.
func (c Config) automatic() bool { return len(splitNames(c.ACME+","+c.ACMEShared)) > 0 }

func (c Config) checkShared() error {
	names := splitNames(c.ACMEShared)
	for i, name := range names {
		if !hostPattern.MatchString(name) || net.ParseIP(name) != nil {
			return fmt.Errorf("--acme-shared takes host names such as video.example.com, in ASCII; got %.80q", name)
		}
		if slices.Contains(splitNames(c.ACME), name) || slices.Contains(names[:i], name) {
			return fmt.Errorf("%s is given twice; give it once, to --acme-shared if other nodes answer to it", name)
		}
	}
	return nil
}

// Source is a server's certificate.
type Source struct {
	TLS *tls.Config
	// Answer wraps the plain port's handler, so that an authority can check there that the name is ours.
	Answer func(http.Handler) http.Handler
	// Run keeps the certificate current until ctx ends.
	Run func(ctx context.Context)

	shared sharedNames
}

// Share returns what other members are told of a shared name. A nil Source shares none.
func (s *Source) Share(name, authority string) (Share, error) {
	if s != nil {
		found := s.shared.find(name)
		if found != nil && found.authority.id() == authority {
			return found.share(), nil
		}
	}
	return Share{}, fault.NotFound("this node shares no certificate for %.80q from that authority", name)
}

// Options is what a source needs of its server.
type Options struct {
	Plain   net.Listener
	Secure  net.Listener   // nil without HTTPS
	Roots   *x509.CertPool // who may vouch for an ACME authority
	Cluster Cluster        // nil outside one
	Log     *slog.Logger
}

// Open returns the certificate's source, or nil if there is to be none.
func Open(c Config, o Options) (*Source, error) {
	if c.ACMEShared != "" && o.Cluster == nil {
		return nil, errors.New("--acme-shared is for origins and edges in a cluster; give --join, or else use --acme")
	}
	if c.automatic() {
		return c.newAutomatic(o).source(), nil
	}
	if c.TLSCert == "" {
		return nil, nil
	}
	pair, err := reload.Open(c.readPair, c.TLSCert, c.TLSKey)
	current := func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return pair.Get(), nil }
	return &Source{
		TLS:    &tls.Config{GetCertificate: current},
		Answer: func(h http.Handler) http.Handler { return h },
		Run:    func(ctx context.Context) { pair.Run(ctx, o.Log, func() {}) },
	}, err
}

func (c Config) readPair() (*tls.Certificate, error) {
	chain, err := readPEM(c.TLSCert)
	if err != nil {
		return nil, fmt.Errorf("--tls-cert: %w", err)
	}
	key, err := readPEM(c.TLSKey)
	if err != nil {
		return nil, fmt.Errorf("--tls-key: %w", err)
	}
	pair, err := tls.X509KeyPair(chain, key)
	if err != nil {
		return nil, fmt.Errorf("%s and %s: %w", c.TLSCert, c.TLSKey, err)
	}
	return &pair, nil
}

func readPEM(path string) (pem []byte, err error) {
	text, err := textfile.Read(path, maxFileSize)
	if err != nil {
		return nil, err
	}
	err = textfile.Lines(path, text, func(line string) error {
		pem = append(append(pem, line...), '\n')
		return nil
	})
	return pem, err
}

// Roots returns the system's authorities and those in a file, or nil for the system's alone if path is empty.
func Roots(path string) (*x509.CertPool, error) {
	if path == "" {
		return nil, nil
	}
	pem, err := readPEM(path)
	if err != nil {
		return nil, fmt.Errorf("--tls-ca: %w", err)
	}
	roots, err := x509.SystemCertPool()
	if err != nil {
		roots = x509.NewCertPool()
	}
	if !roots.AppendCertsFromPEM(pem) {
		return nil, fmt.Errorf("--tls-ca: %s has no certificate in PEM", path)
	}
	return roots, nil
}
