package certs

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"slices"
	"time"

	"github.com/caddyserver/certmagic"
)

const renewalInfoTimeout = 30 * time.Second

// acmeAuthority orders single certificates, and leaves their keeping and renewal to its caller.
type acmeAuthority struct{ issuer *certmagic.ACMEIssuer }

func (a acmeAuthority) id() string { return a.issuer.IssuerKey() }

func (a acmeAuthority) order(ctx context.Context, name string) ([]byte, error) {
	names := []string{name}
	if err := a.issuer.PreCheck(ctx, names, false); err != nil {
		return nil, err
	}
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	der, err := x509.CreateCertificateRequest(rand.Reader, &x509.CertificateRequest{DNSNames: names}, key)
	if err != nil {
		return nil, err
	}
	request, err := x509.ParseCertificateRequest(der)
	if err != nil {
		return nil, err
	}
	issued, err := a.issuer.Issue(ctx, request)
	if err != nil {
		return nil, err
	}
	keyPEM, err := certmagic.PEMEncodePrivateKey(key)
	return slices.Concat(issued.Certificate, []byte("\n"), keyPEM), err
}

// wantsRenewed is true from the middle of the window that the authority suggests (RFC 9773).
func (a acmeAuthority) wantsRenewed(ctx context.Context, certificate *tls.Certificate) bool {
	ctx, cancel := context.WithTimeout(ctx, renewalInfoTimeout)
	defer cancel()
	info, err := a.issuer.GetRenewalInfo(ctx, certmagic.Certificate{Certificate: *certificate})
	if err != nil || !info.HasWindow() {
		return false // not every authority suggests one
	}
	window := info.SuggestedWindow
	return time.Now().After(window.Start.Add(window.End.Sub(window.Start) / 2))
}
