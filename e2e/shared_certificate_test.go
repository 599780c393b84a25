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

// serialAt returns the serial number of the certificate for domain that a host presents, or "" if it has no good one.
func (a *authority) serialAt(host int) string {
	pool := x509.NewCertPool()
	pool.AppendCertsFromPEM(a.root)
	c, err := tls.Dial("tcp", hostIP(host)+":443", &tls.Config{RootCAs: pool, ServerName: domain})
	if err != nil {
		return ""
	}
	defer c.Close()
	return c.ConnectionState().PeerCertificates[0].SerialNumber.String()
}

func TestEdgesBehindOneNameShareACertificate(t *testing.T) {
	t.Parallel()
	inNetwork(t, func(n network) {
		origin := n.member(1, "s", nil)
		dns := startDNS(t, "--join", origin.gossip(), "--cluster-key", clusterKey)
		acme := startAuthority(t, dns, 8080)
		var edges []*node
		addEdge := func() {
			host := len(edges) + 2
			edges = append(edges, n.member(host, fmt.Sprint("edge-", host), origin,
				"--https", ":443", "--tls-ca", acme.trust,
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
		var serial string
		testkit.Eventually(t, "all have the same certificate", func() bool {
			serial = acme.serialAt(2)
			return serial != "" && acme.serialAt(3) == serial && acme.serialAt(4) == serial
		})

		edges[0].kill()
		addEdge()
		testkit.Eventually(t, "a later edge has it too", func() bool { return acme.serialAt(5) == serial })
		assert.Equal(t, 1, strings.Count(logs(), "certificate obtained"))
		assert.NotContains(t, logs(), "PRIVATE KEY")
		assert.Equal(t, 403, edges[1].get("/link/certificate?name="+domain).Status)
	})
}
