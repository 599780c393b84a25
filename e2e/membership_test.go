package e2e

import (
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/internal/testkit"
)

// hostNames has a place for the origin's host. "pods" is as a headless Service, and "myself" as Debian's own name.
const hostNames = `127.0.0.1 localhost
127.0.1.1 myself
10.77.0.%d studio
10.77.0.2 paris pods
10.77.0.4 pods
`

// on returns a command that runs the binary on a host.
func on(host int, args ...string) *exec.Cmd {
	return exec.Command("ip", append([]string{"netns", "exec", fmt.Sprint("h", host), binary()}, args...)...)
}

// memberOn starts a node that listens on all of a host's addresses, unless the flags say otherwise.
func (n network) memberOn(host int, name string, flags ...string) *node {
	defaults := []string{"--gossip", ":7946", "--http", ":8080"}
	args := memberArgs(n.t, name, nil, append(defaults, flags...)...)
	member := startCommand(n.t, on(host, args...), args)
	member.url = strings.Replace(member.url, "localhost", hostIP(host), 1)
	return member
}

// addHostBehindNAT adds a host with a private address, which others reach only at its hostIP. forward is a list of
// nftables pairs, "outside port : inside port". With hairpin, the host reaches itself that way too.
func (n network) addHostBehindNAT(host int, forward string, hairpin bool) {
	from := "iifname br0"
	if hairpin {
		from = ""
	}
	n.sh(`h=h%[1]d; inside=10.78.%[1]d; outside=%[2]s
		ip netns add $h; ip link add $h type veth peer name eth0 netns $h
		ip addr add $inside.1/24 dev $h; ip link set $h up; ip addr add $outside/32 dev br0
		ip -n $h addr add $inside.2/24 dev eth0; ip -n $h link set eth0 up; ip -n $h link set lo up
		ip -n $h route add default via $inside.1
		echo 1 >/proc/sys/net/ipv4/ip_forward
		nft "add table ip $h
			add chain ip $h in { type nat hook prerouting priority -100; }
			add chain ip $h out { type nat hook postrouting priority 100; }
			add rule ip $h in %[3]s ip daddr $outside meta l4proto tcp dnat to $inside.2 : tcp dport map { %[4]s }
			add rule ip $h in %[3]s ip daddr $outside meta l4proto udp dnat to $inside.2 : udp dport map { %[4]s }
			add rule ip $h out ip saddr $inside.2 snat to $outside"`, host, hostIP(host), from, forward)
}

func TestMembersFindEachOtherOnARealNetwork(t *testing.T) {
	t.Parallel()
	inNetwork(t, func(n network) {
		hosts := save(t, "hosts", fmt.Sprintf(hostNames, 1))
		n.sh("mount --bind %s /etc/hosts", hosts)
		for host := 1; host <= 5; host++ {
			n.addHost(host)
		}
		paris := n.memberOn(2, "paris", "--join", "studio")
		lyon := n.memberOn(3, "lyon", "--join", "paris")
		for _, edge := range []*node{paris, lyon} {
			edge.log.Await(t, "member joined")
			assert.Equal(t, http.StatusServiceUnavailable, edge.get("/healthz").Status)
		}
		paris.log.Await(t, "cannot join the cluster yet")
		origin := n.memberOn(1, "s")
		lyon.await("/healthz", "ok")

		n.aWrongKeyEndsANodeThatItsSeedLists()
		n.loopbackIsOfferedToNobody(paris, lyon)
		n.nodesBehindNATAreReached(paris)

		origin.kill()
		require.NoError(t, os.WriteFile(hosts, fmt.Appendf(nil, hostNames, 5), 0o600))
		n.memberOn(5, "s")
		lyon.log.Await(t, `"member joined" name=s url=http://10.77.0.5:8080`)
	})
}

func (n network) aWrongKeyEndsANodeThatItsSeedLists() {
	args := memberArgs(n.t, "x", nil, "--gossip", ":7946", "--join", "pods", "--cluster-key", "wrong")
	stranger := start(n.t, on(4, args...))
	assert.Equal(n.t, 1, stranger.exitCode())
	assert.Contains(n.t, stranger.log.String(), "its --cluster-key is not the same as ours")
}

// loopbackIsOfferedToNobody adds to paris's machine an edge that joins by the machine's own name, one that serves only
// on loopback, and a balancer.
func (n network) loopbackIsOfferedToNobody(paris, lyon *node) {
	hidden := n.memberOn(2, "hidden", "--join", "myself", "--gossip", ":7001", "--http", "127.0.0.1:8081")
	beside := n.memberOn(2, "beside", "--join", "myself", "--gossip", ":7002", "--http", ":8082")
	balancer := startResolver(n.t, on(2, "dnslb", "--listen", hostIP(2)+":53", "--domain", domain,
		"--gossip", ":7003", "--join", "myself", "--cluster-key", clusterKey))
	hidden.log.Await(n.t, "this node is on loopback")
	lyon.log.Await(n.t, "a member is on loopback")
	balancer.log.Await(n.t, `"member joined" name=hidden`)
	for _, edge := range []*node{paris, lyon} {
		assert.NotContains(n.t, edge.await("/api/pops", beside.url).Body, "127.0.")
	}
	balancer.awaitOnly("", hostIP(2), hostIP(3))
	for _, p := range []*process{hidden.process, beside.process, balancer.process} {
		p.stop()
	}
}

func (n network) nodesBehindNATAreReached(seed *node) {
	for _, c := range []struct {
		host                int
		forward, flags      string
		hairpin             bool
		httpPort, gossipsAt string
	}{
		{
			host: 6, forward: "8080 : 8080, 17946 : 7946", flags: "--gossip-advertise 10.77.0.6:17946",
			httpPort: "8080", gossipsAt: "10.77.0.6:17946",
		},
		{
			host: 7, forward: "8080 : 8080, 7946 : 7946", flags: "--advertise http://10.77.0.7:8080",
			httpPort: "8080", gossipsAt: "10.77.0.7:7946",
		},
		{
			host: 8, forward: "18080 : 8080, 7946 : 7946", flags: "--advertise http://10.77.0.8:18080", hairpin: true,
			httpPort: "18080", gossipsAt: "10.77.0.8:7946",
		},
	} {
		n.addHostBehindNAT(c.host, c.forward, c.hairpin)
		edge := n.memberOn(c.host, fmt.Sprint("nat", c.host), append(strings.Fields(c.flags), "--join", "paris")...)
		assert.Equal(n.t, c.gossipsAt, edge.find(`msg=gossiping .* gossip=(\S+)`))
		url := "http://" + hostIP(c.host) + ":" + c.httpPort
		testkit.Eventually(n.t, url+" is offered", func() bool {
			return strings.Contains(seed.get("/api/pops").Body, url)
		})
		assert.Equal(n.t, url, seed.find(fmt.Sprintf(`joined" name=nat%d url=(\S+)`, c.host)))
		edge.stop()
		seed.log.Await(n.t, fmt.Sprint(`"member left" name=nat`, c.host))
	}
}
