package e2e

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/letsencrypt/pebble/v2/ca"
	"github.com/letsencrypt/pebble/v2/db"
	"github.com/letsencrypt/pebble/v2/va"
	"github.com/letsencrypt/pebble/v2/wfe"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/internal/testkit"
)

// certify writes a self-signed certificate for 127.0.0.1, and returns its file and its key's.
func certify(t testing.TB, dir, name string) (cert, key string) {
	cert, key = filepath.Join(dir, "cert.pem"), filepath.Join(dir, "key.pem")
	testkit.Run(t, "sh", "-c", fmt.Sprintf("openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=%s "+
		"-addext subjectAltName=IP:127.0.0.1 -out '%s' -keyout '%s' 2>/dev/null", name, cert, key))
	return cert, key
}

// presented returns the name and the protocol that a TLS port presents to a client with these roots, or "".
func presented(address, name string, roots []byte) string {
	pool := x509.NewCertPool()
	pool.AppendCertsFromPEM(roots)
	c, err := tls.Dial("tcp", strings.TrimPrefix(address, "https://"), &tls.Config{RootCAs: pool, ServerName: name, NextProtos: []string{"h2"}})
	if err != nil {
		return ""
	}
	defer c.Close()
	state := c.ConnectionState()
	return fmt.Sprint(state.PeerCertificates[0].Subject.CommonName, state.PeerCertificates[0].DNSNames, state.NegotiatedProtocol)
}

func TestTLSForEncodersLinksAndViewers(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	cert, key := certify(t, dir, "first")
	secure := []string{"--https", "127.0.0.1:0", "--tls-cert", cert, "--tls-key", key}
	origin := startOrigin(t, append(secure, "--rtmps", "127.0.0.1:0")...)
	edge := startNode(t, append([]string{"edge", "--cache", t.TempDir(), "--parent", origin.find(`https=(\S+)`), "--tls-ca", cert}, secure...)...)
	distrustful := startNode(t, "edge", "--cache", t.TempDir(), "--parent", origin.find(`https=(\S+)`))
	address := edge.find(`https=(\S+)`)

	publish(t, clip{seconds: 10}.file(t), origin.find(`rtmps=(\S+)`)+"/s", "").succeeds()
	edge.await("/dvr/s", "/4.ts")
	assert.Equal(t, 502, distrustful.get("/dvr/s").Status)
	assert.Len(t, pictures(t, address+"/dvr/s.m3u8?vod"), 100)
	assert.Equal(t, "2 200", testkit.Run(t, "curl", "-sS", "--cacert", cert, "-o", os.DevNull, "-w", "%{http_version} %{http_code}", address+"/hls/s.m3u8"))

	first := []byte(read(t, cert))
	save(t, cert, "half of one")
	edge.log.Await(t, "the last good one stays")
	assert.Equal(t, "first[]h2", presented(address, "", first))
	certify(t, dir, "second")
	testkit.Eventually(t, "the new one is in use", func() bool { return presented(address, "", []byte(read(t, cert))) == "second[]h2" })
	edge.stop()
}

func TestACertificateByACME(t *testing.T) {
	t.Parallel()
	inNetwork(t, func(network) {
		for name, value := range map[string]string{"PEBBLE_VA_NOSLEEP": "1", "PEBBLE_WFE_NONCEREJECT": "0"} {
			require.NoError(t, os.Setenv(name, value)) // this process runs no other test
		}
		dns := startDNS(t, "--servers", save(t, "servers", "127.0.0.1"), "--no-checks")
		logger, store := log.New(testkit.NewLog(t, "pebble"), "", 0), db.NewMemoryStore()
		authority := ca.New(logger, store, "", "ecdsa", 0, 1, map[string]ca.Profile{"default": {}})
		front := wfe.New(logger, store, va.New(logger, 80, 443, false, dns.addr, store), authority, []string{"pebble"}, false, false, 0, 0)
		acme := httptest.NewTLSServer(front.Handler())
		defer acme.Close()
		trust := save(t, "ca.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: acme.Certificate().Raw})))

		origin := startOrigin(t, "--http", ":80", "--https", ":443", "--acme", domain, "--acme-directory", acme.URL+wfe.DirectoryPath,
			"--acme-storage", t.TempDir(), "--tls-ca", trust)
		served := func() bool {
			return strings.HasSuffix(presented(net.JoinHostPort("127.0.0.1", "443"), domain, authority.GetRootCert(0).PEM()), "["+domain+"]h2")
		}
		testkit.Eventually(t, "it has a certificate", served)
		assert.Equal(t, http.StatusOK, origin.get("/healthz").Status)
		origin.stop()
		acme.Close()
		origin.again()
		testkit.Eventually(t, "it has kept the certificate", served)
	})
}
