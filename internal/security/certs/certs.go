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

	"reeltree/internal/base/reload"
	"reeltree/internal/base/textfile"
)

const maxFileSize = 4 << 20

// Config is the settings for TLS.
type Config struct {
	HTTPS   string `placeholder:"ADDR" help:"Where viewers and other nodes connect over TLS, such as :443."`
	TLSCert string `name:"tls-cert" placeholder:"FILE" help:"The certificate and its chain, in PEM. It is read again when it changes."`
	TLSKey  string `name:"tls-key" placeholder:"FILE" help:"Its private key."`

	ACME          string `placeholder:"DOMAIN,..." help:"Get and renew certificates for these names, accepting the authority's terms."`
	ACMEEmail     string `name:"acme-email" placeholder:"EMAIL" help:"The contact for the ACME account."`
	ACMEDirectory string `name:"acme-directory" placeholder:"URL" help:"The authority's directory. The default is Let's Encrypt's."`
	ACMEStorage   string `name:"acme-storage" placeholder:"DIR" help:"Where the account and certificates are kept. The default is certmagic under the user's data folder."`
}

// Check reports the first setting that cannot work. otherPort says that the server has a TLS port besides HTTPS.
func (c Config) Check(otherPort bool) error {
	files := c.TLSCert != "" || c.TLSKey != ""
	wanted := c.HTTPS != "" || otherPort
	switch {
	case files && (c.TLSCert == "" || c.TLSKey == ""):
		return errors.New("--tls-cert and --tls-key go together")
	case files && c.ACME != "":
		return errors.New("--acme and --tls-cert are two ways to a certificate; give one of them")
	case wanted && !files && c.ACME == "":
		return errors.New("TLS needs a certificate; give --tls-cert and --tls-key, or --acme")
	case !wanted && (files || c.ACME != ""):
		return errors.New("the certificate is for no port; give --https as well")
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
}

// Open returns the certificate's source, or nil if there is to be none. plain and secure are the server's open ports;
// the latter may be nil. roots is who may vouch for an ACME authority.
func Open(c Config, plain, secure net.Listener, roots *x509.CertPool, log *slog.Logger) (*Source, error) {
	if c.ACME != "" {
		return c.openACME(plain, secure, roots, log), nil
	}
	if c.TLSCert == "" {
		return nil, nil
	}
	pair, err := reload.Open(c.readPair, c.TLSCert, c.TLSKey)
	current := func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return pair.Get(), nil }
	return &Source{
		TLS:    &tls.Config{GetCertificate: current},
		Answer: func(h http.Handler) http.Handler { return h },
		Run:    func(ctx context.Context) { pair.Run(ctx, log, func() {}) },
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
