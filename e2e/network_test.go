package e2e

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/internal/testkit"
)

// insideVariable tells a copy of the test program that it is in namespaces of its own, and where the binary is.
const insideVariable = "REELTREE_TEST_INSIDE"

// network is a bridge with a namespace for each host. Nothing in it can reach the machine's own network.
type network struct{ t *testing.T }

const bridgeIP = "10.77.0.254"

func hostIP(host int) string { return fmt.Sprint("10.77.0.", host) }

// inNetwork runs the calling test again in new namespaces, where it calls test.
func inNetwork(t *testing.T, test func(network)) {
	if os.Getenv(insideVariable) == "" {
		halfSecondClip.file(t)
		thisTest := "^" + strings.ReplaceAll(t.Name(), "/", "$/^") + "$"
		cmd := exec.Command("unshare", "--map-root-user", "--net", "--mount",
			os.Args[0], "-test.v", "-test.run", thisTest)
		cmd.Env = append(os.Environ(), insideVariable+"="+scratch, "PATH="+os.Getenv("PATH")+":/usr/sbin:/sbin")
		out, err := cmd.CombinedOutput()
		require.NoError(t, err, "%s", out)
		t.Logf("%s", out)
		return
	}
	// Were the variable set by hand, the machine's own /run and network would be changed.
	mappedUsers := strings.Fields(read(t, "/proc/self/uid_map"))[2]
	require.Equal(t, "1", mappedUsers, "%s is only for the copy that unshare starts", insideVariable)
	n := network{t}
	// A new link would get its IPv6 address seconds later, and Chromium drops its requests whenever addresses change.
	n.sh(`mount -t tmpfs none /run
		[ ! -d /proc/sys/net/ipv6 ] || echo 1 >/proc/sys/net/ipv6/conf/default/disable_ipv6
		ip link set lo up
		ip link add br0 type bridge
		ip addr add %s/24 dev br0
		ip link set br0 up`, bridgeIP)
	test(n)
}

func (n network) sh(format string, args ...any) {
	testkit.Run(n.t, "sh", "-ec", fmt.Sprintf(format, args...))
}

func (n network) addHost(host int) {
	n.sh(`h=h%d; ip netns add $h; ip link add $h type veth peer name eth0 netns $h; ip link set $h master br0 up
		ip -n $h addr add %s/24 dev eth0; ip -n $h link set eth0 up; ip -n $h link set lo up`, host, hostIP(host))
}

func (n network) member(host int, name string, join *node, flags ...string) *node {
	n.addHost(host)
	args := memberArgs(n.t, name, join, append(flags, "--gossip", ":7946", "--http", hostIP(host)+":8080")...)
	if name[0] == 's' {
		args = append(args, "--rtmp", hostIP(host)+":1935", "--open-publish")
	}
	wrapper := []string{"netns", "exec", fmt.Sprint("h", host), binary()}
	return startCommand(n.t, exec.Command("ip", append(wrapper, args...)...), args)
}

// drop has a host drop the packets from other hosts that match an nftables expression. "" ends that.
func (n network) drop(host int, match string) {
	rules := "flush ruleset"
	if match != "" {
		rules += "; add table ip t"
		rules += "; add chain ip t in { type filter hook input priority 0; }"
		rules += "; add rule ip t in ip saddr != " + bridgeIP + " " + match + " drop"
	}
	n.sh("ip netns exec h%d nft '%s'", host, rules)
}

func TestAPartitionHeals(t *testing.T) {
	t.Parallel()
	inNetwork(t, func(n network) {
		origin := n.member(1, "s", nil)
		near := n.member(2, "a", origin)
		far := n.member(4, "c", n.member(3, "b", near))
		origin.goLive()
		v := watch(far)
		v.goesOn()
		v.stop()
		held := far.get("/dvr/live?window=3")

		for host, others := range map[int][2]int{1: {3, 4}, 2: {3, 4}, 3: {1, 2}, 4: {1, 2}} {
			n.drop(host, fmt.Sprintf("ip saddr { %s, %s }", hostIP(others[0]), hostIP(others[1])))
		}
		far.log.Await(t, `"member left" name=s`)
		far.log.Await(t, `"member left" name=a`)
		origin.log.Await(t, `"member left" name=c`)
		assert.Equal(t, 200, testkit.Get(held.URL.String()).Status, "it serves what it has")
		watch(near).goesOn()

		for host := 1; host <= 4; host++ {
			n.drop(host, "")
		}
		far.awaitStatus(`4 nodes, 1 recording\n\n`)
		origin.awaitStatus(`(?s)4 nodes, 1 recording\n\n.*c +\d`)
		watch(far).goesOn()
	})
}

func TestTenPercentLoss(t *testing.T) {
	t.Parallel()
	inNetwork(t, func(n network) {
		origin := n.member(1, "s", nil)
		n.member(2, "a", origin, "--neighbour", "s")
		n.member(3, "b", origin, "--neighbour", "s")
		leaf := n.member(4, "c", origin, "--neighbour", "a", "--neighbour", "b")
		origin.goLive()
		v := watch(leaf)
		for host := 1; host <= 4; host++ {
			n.drop(host, "numgen random mod 10 == 0")
		}
		for range 10 {
			v.goesOn()
		}
	})
}

// delayed relays TCP to a host with half of a round trip added each way, since not every kernel has netem.
func (n network) delayed(to string, trip time.Duration) string {
	l, err := net.Listen("tcp", bridgeIP+":0")
	require.NoError(n.t, err)
	n.t.Cleanup(func() { _ = l.Close() })
	carry := func(from, to net.Conn) {
		defer to.Close()
		buffer := make([]byte, 1<<20)
		for {
			size, err := from.Read(buffer)
			time.Sleep(trip / 2)
			if _, writeErr := to.Write(buffer[:size]); err != nil || writeErr != nil {
				return
			}
		}
	}
	go func() {
		for {
			client, err := l.Accept()
			if err != nil {
				return
			}
			if server, err := net.Dial("tcp", to); err == nil {
				go carry(client, server)
				go carry(server, client)
			}
		}
	}()
	return "http://" + l.Addr().String()
}

func theNearerOfTwoOriginsIsChosen(t *testing.T) {
	inNetwork(t, func(n network) {
		far := n.member(1, "s-far", nil, "--advertise", n.delayed(hostIP(1)+":8080", 100*time.Millisecond))
		near := n.member(2, "s-near", far)
		edge := n.member(3, "e", far)
		far.goLive()
		watch(edge).goesOn()
		edge.awaitStatus(`(?s)s-far +origin.* e +1\d\d\.\d ms`)

		publish(t, halfSecondClip.file(t), near.rtmp+"live", "-re")
		edge.awaitStatus(`s-near +origin`)
		_, id, _ := strings.Cut(near.await("/hls/live.m3u8", "STREAM-INF").URIs()[0], "recording=")
		testkit.Eventually(t, "new viewers get the nearer", func() bool {
			return strings.HasSuffix(edge.get("/hls/live.m3u8").URIs()[0], id)
		})
	})
}
