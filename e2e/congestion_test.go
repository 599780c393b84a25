package e2e

import (
	"fmt"
	"net"
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/internal/testkit"
)

// usesBBR reports whether a host has connections that match a filter of ss, and all of them use BBR.
func (n network) usesBBR(host int, filter string) bool {
	listing := testkit.Run(n.t, "ss", "-N", fmt.Sprint("h", host), "-tinHO", "state", "established", filter)
	connections := 0
	for line := range strings.Lines(listing) {
		if !strings.Contains(line, " bbr ") {
			return false
		}
		connections++
	}
	return connections > 0
}

func TestConnectionsUseBBRWhereTheRouteSaysCUBIC(t *testing.T) {
	t.Parallel()
	inNetwork(t, func(n network) {
		onHost := func(host int, algorithm string, args ...string) *node {
			n.addHost(host)
			n.sh("ip -n h%d route change 10.77.0.0/24 dev eth0 congctl %s", host, algorithm)
			wrapper := []string{"netns", "exec", fmt.Sprint("h", host), binary()}
			return startCommand(t, exec.Command("ip", append(wrapper, args...)...), args)
		}
		connect := func(host int, port string) {
			conn, err := net.Dial("tcp", net.JoinHostPort(hostIP(host), port))
			require.NoError(t, err)
			t.Cleanup(func() { _ = conn.Close() })
		}
		cert, key := certify(t, t.TempDir(), "origin")
		parent := "http://" + hostIP(1) + ":8080"
		origin := onHost(1, "cubic", "origin", "--data", t.TempDir(), "--http", ":8080",
			"--https", ":8443", "--tls-cert", cert, "--tls-key", key)
		onHost(2, "cubic", "edge", "--cache", t.TempDir(), "--http", ":8080", "--parent", parent)
		onHost(3, "cubic", "abrproxy", "--listen", ":8080", "--upstream", parent)
		onHost(4, "cubic", "ndvr", "--dir", t.TempDir(), "--http", ":8080")

		listeners := []struct {
			host int
			port string
		}{
			{host: 1, port: "8080"},
			{host: 1, port: "8443"},
			{host: 2, port: "8080"},
			{host: 3, port: "8080"},
			{host: 4, port: "8080"},
		}
		for _, l := range listeners {
			testkit.Eventually(t, fmt.Sprintf("viewers get BBR from %+v", l), func() bool {
				connect(l.host, l.port)
				return n.usesBBR(l.host, "sport = :"+l.port)
			})
		}
		testkit.Eventually(t, "the edge uses BBR to its parent", func() bool {
			testkit.Get("http://" + hostIP(2) + ":8080/api/streams")
			return n.usesBBR(2, "dport = :8080")
		})
		assert.NotContains(t, origin.log.String(), "refuses BBR")

		locked := onHost(5, "lock cubic", "edge", "--cache", t.TempDir(), "--http", ":8080", "--parent", parent)
		connect(5, "8080")
		assert.Equal(t, 200, testkit.Get("http://"+hostIP(5)+":8080/healthz").Status)
		locked.log.Await(t, "ip route change")
		assert.Equal(t, 1, strings.Count(locked.log.String(), "the kernel refuses BBR"))
	})
}
