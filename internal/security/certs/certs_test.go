package certs

import (
	"log/slog"
	"net"
	"net/http"
	"testing"

	"github.com/caddyserver/certmagic"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/internal/base/fault"
)

// unstarted returns a server's certificates without running them, so no authority is asked anything.
func unstarted(t *testing.T, c Config) *automatic {
	plain, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer plain.Close()
	c.ACMEStorage = t.TempDir()
	a := c.newAutomatic(Options{Plain: plain, Log: slog.New(slog.DiscardHandler)})
	t.Cleanup(a.cache.Stop)
	return a
}

func TestRetriesGoToTheSameAuthority(t *testing.T) {
	issuer := unstarted(t, Config{ACME: sharedName}).issuer
	assert.Equal(t, certmagic.LetsEncryptProductionCA, issuer.CA)
	assert.Empty(t, issuer.TestCA)
}

func TestOnlySharedNamesOfTheSameAuthorityAreShared(t *testing.T) {
	a := unstarted(t, Config{ACME: "edge-1.example.com", ACMEShared: "Video.example.com"})
	_, err := a.source().Share(sharedName, a.issuer.IssuerKey())
	assert.NoError(t, err)
	_, err = a.source().Share("edge-1.example.com", a.issuer.IssuerKey())
	assert.Equal(t, http.StatusNotFound, fault.Status(err))
	_, err = a.source().Share(sharedName, "staging")
	assert.Equal(t, http.StatusNotFound, fault.Status(err))
}

func TestSharedNamesThatCannotWork(t *testing.T) {
	for want, c := range map[string]Config{
		"takes host names": {HTTPS: ":443", ACMEShared: "*.example.com"},
		`got "192.0.2.1"`:  {HTTPS: ":443", ACMEShared: "192.0.2.1"},
		"given twice":      {HTTPS: ":443", ACMEShared: sharedName, ACME: sharedName},
		"give one of them": {HTTPS: ":443", ACMEShared: sharedName, TLSCert: "cert", TLSKey: "key"},
		"give --https":     {ACMEShared: sharedName},
	} {
		assert.ErrorContains(t, c.Check(false), want)
	}
	_, err := Open(Config{ACMEShared: sharedName}, Options{})
	assert.ErrorContains(t, err, "in a cluster")
}
