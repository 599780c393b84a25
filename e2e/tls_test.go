package e2e

import (
	"crypto/tls"
	"crypto/x509"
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
	return certifyAddress(t, dir, name, "127.0.0.1")
}

func certifyAddress(t testing.TB, dir, name, ip string) (cert, key string) {
	cert = filepath.Join(dir, "cert.pem")
	key = filepath.Join(dir, "key.pem")
	const request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=%s " +
		"-addext subjectAltName=IP:%s -out '%s' -keyout '%s' 2>/dev/null"
	testkit.Run(t, "sh", "-c", fmt.Sprintf(request, name, ip, cert, key))
	return cert, key
}

// presented returns the name and the protocol that a TLS port presents to a client with these roots, or "".
func presented(address, name string, roots []byte) string {
	pool := x509.NewCertPool()
	pool.AppendCertsFromPEM(roots)
	config := &tls.Config{RootCAs: pool, ServerName: name, NextProtos: []string{"h2"}}
	c, err := tls.Dial("tcp", strings.TrimPrefix(address, "https://"), config)
	if err != nil {
		return ""
	}
	defer c.Close()
	state := c.ConnectionState()
	leaf := state.PeerCertificates[0]
	return fmt.Sprint(leaf.Subject.CommonName, leaf.DNSNames, state.NegotiatedProtocol)
}

func TestTLSForEncodersLinksAndViewers(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	cert, key := certify(t, dir, "first")
	secure := []string{"--https", "127.0.0.1:0", "--tls-cert", cert, "--tls-key", key}
	origin := startOrigin(t, append(secure, "--rtmps", "127.0.0.1:0")...)
	parent := origin.find(`https=(\S+)`)
	edge := startNode(t, append([]string{"edge", "--cache", t.TempDir(), "--parent", parent, "--tls-ca", cert},
		secure...)...)
	distrustful := startNode(t, "edge", "--cache", t.TempDir(), "--parent", parent)
	address := edge.find(`https=(\S+)`)

	publish(t, clip{seconds: 10}.file(t), origin.find(`rtmps=(\S+)`)+"/s", "").succeeds()
	edge.await("/dvr/s", "/4.ts")
	assert.Equal(t, 502, distrustful.get("/dvr/s").Status)
	assert.Len(t, pictures(t, address+"/dvr/s.m3u8?vod"), 100)
	versionAndStatus := testkit.Run(t, "curl", "-sS", "--cacert", cert, "-o", os.DevNull,
		"-w", "%{http_version} %{http_code}", address+"/hls/s.m3u8")
	assert.Equal(t, "2 200", versionAndStatus)

	first := []byte(read(t, cert))
	save(t, cert, "half of one")
	edge.log.Await(t, "the last good one stays")
	assert.Equal(t, "first[]h2", presented(address, "", first))
	certify(t, dir, "second")
	testkit.Eventually(t, "the new one is in use", func() bool {
		return presented(address, "", []byte(read(t, cert))) == "second[]h2"
	})
	edge.stop()
}

// authority is a stand-in for Let's Encrypt.
type authority struct {
	*httptest.Server
	directory string
	trust     string        // the file for --tls-ca
	root      []byte        // of the certificates that it issues
	open      chan struct{} // requests wait until this is closed
}

// startAuthority starts one that looks names up at dns, and checks them on httpPort and 443. Call it in a network.
func startAuthority(t *testing.T, dns *resolver, httpPort int) *authority {
	for name, value := range map[string]string{"PEBBLE_VA_NOSLEEP": "1", "PEBBLE_WFE_NONCEREJECT": "0"} {
		require.NoError(t, os.Setenv(name, value)) // this process runs no other test
	}
	logger := log.New(testkit.NewLog(t, "pebble"), "", 0)
	store := db.NewMemoryStore()
	issuer := ca.New(logger, store, "", "ecdsa", 0, 1, map[string]ca.Profile{"default": {}})
	validator := va.New(logger, httpPort, 443, false, dns.addr, store)
	front := wfe.New(logger, store, validator, issuer, []string{"pebble"}, false, false, 0, 0)
	handler := front.Handler()
	a := &authority{root: issuer.GetRootCert(0).PEM(), open: make(chan struct{})}
	a.Server = httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		select {
		case <-a.open:
			handler.ServeHTTP(w, r)
		case <-r.Context().Done():
		}
	}))
	cert, key := certifyAddress(t, t.TempDir(), "authority", bridgeIP)
	pair, err := tls.LoadX509KeyPair(cert, key)
	require.NoError(t, err)
	a.TLS = &tls.Config{Certificates: []tls.Certificate{pair}}
	require.NoError(t, a.Listener.Close())
	a.Listener, err = net.Listen("tcp", bridgeIP+":0")
	require.NoError(t, err)
	a.StartTLS()
	t.Cleanup(a.Close)
	a.trust = cert
	a.directory = a.URL + wfe.DirectoryPath
	return a
}

func TestACertificateByACME(t *testing.T) {
	t.Parallel()
	inNetwork(t, func(network) {
		dns := startDNS(t, "--servers", save(t, "servers", "127.0.0.1"), "--no-checks")
		acme := startAuthority(t, dns, 80)
		close(acme.open)

		origin := startOrigin(t, "--http", ":80", "--https", ":443", "--tls-ca", acme.trust,
			"--acme", domain, "--acme-directory", acme.directory, "--acme-storage", t.TempDir())
		served := func() bool {
			got := presented("127.0.0.1:443", domain, acme.root)
			return strings.HasSuffix(got, "["+domain+"]h2")
		}
		testkit.Eventually(t, "it has a certificate", served)
		assert.Equal(t, http.StatusOK, origin.get("/healthz").Status)
		origin.stop()
		acme.Close()
		origin.again()
		testkit.Eventually(t, "it has kept the certificate", served)
	})
}
