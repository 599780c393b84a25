package e2e

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"reeltree/internal/testkit"
)

// serialAt returns the serial number of the certificate for domain that a port presents, or "" if it has no good one.
func (a *authority) serialAt(address string) string {
	pool := x509.NewCertPool()
	pool.AppendCertsFromPEM(a.root)
	c, err := tls.Dial("tcp", address, &tls.Config{RootCAs: pool, ServerName: domain})
	if err != nil {
		return ""
	}
	defer c.Close()
	return c.ConnectionState().PeerCertificates[0].SerialNumber.String()
}

func TestEdgesBehindOneNameShareACertificate(t *testing.T) {
	t.Parallel()
	t.Run("by HTTP", func(t *testing.T) { edgesShareACertificate(t, 8080, ":8443") })
	t.Run("by TLS", func(t *testing.T) { edgesShareACertificate(t, 80, ":443") })
}

// edgesShareACertificate has the authority check on httpPort and 443, while the edges serve on 8080 and tlsPort.
func edgesShareACertificate(t *testing.T, httpPort int, tlsPort string) {
	t.Parallel()
	inNetwork(t, func(n network) {
		origin := n.member(1, "s", nil)
		dns := startDNS(t, "--join", origin.gossip(), "--cluster-key", clusterKey)
		acme := startAuthority(t, dns, httpPort)
		var edges []*node
		addEdge := func() {
			host := len(edges) + 2
			edges = append(edges, n.member(host, fmt.Sprint("edge-", host), origin,
				"--https", hostIP(host)+tlsPort, "--tls-ca", acme.trust,
				"--acme-shared", domain, "--acme-directory", acme.directory, "--acme-storage", t.TempDir()))
		}
		logs := func() (all string) {
			for _, e := range edges {
				all += e.log.String()
			}
			return all
		}
		// The authority checks from three places, so the balancer sends it to edges that made no order.
		for range 3 {
			addEdge()
		}
		dns.awaitOnly("", hostIP(2), hostIP(3), hostIP(4))
		close(acme.open)
		serialOf := func(host int) string { return acme.serialAt(hostIP(host) + tlsPort) }
		var serial string
		testkit.Eventually(t, "all have the same certificate", func() bool {
			serial = serialOf(2)
			return serial != "" && serialOf(3) == serial && serialOf(4) == serial
		})

		edges[0].kill()
		addEdge()
		testkit.Eventually(t, "a later edge has it too", func() bool { return serialOf(5) == serial })
		assert.Equal(t, 1, strings.Count(logs(), "certificate obtained"))
		assert.NotContains(t, logs(), "PRIVATE KEY")
		assert.Equal(t, 403, edges[1].get("/link/certificate?name="+domain).Status)
	})
}
