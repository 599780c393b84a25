package topology

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	_ "reeltree/internal/testkit" // for its seed
)

func host(text string) netip.Prefix {
	a := netip.MustParseAddr(text)
	return netip.PrefixFrom(a, a.BitLen())
}

func nearest(t require.TestingT, lines, client string, servers ...string) (found []string) {
	g, err := Parse("lsa", lines)
	require.NoError(t, err)
	var addrs []netip.Addr
	for _, s := range servers {
		addrs = append(addrs, netip.MustParseAddr(s))
	}
	node, _ := g.Locate(host(client))
	for _, i := range g.Paths(addrs).Nearest(node) {
		found = append(found, servers[i])
	}
	return found
}

func TestNearest(t *testing.T) {
	const a, b = "192.0.2.1", "192.0.2.2"
	for name, c := range map[string]struct {
		lines, client string
		want          []string
	}{
		"only as neighbours":  {"r1 1 10.0.0.1,r2," + b + "\nr2 1 r1," + a, "10.0.0.1", []string{b}},
		"10 is higher than 9": {"r1 10 10.0.0.1," + a + "\nr1 9 10.0.0.1," + b, "10.0.0.1", []string{a}},
		"a link is withdrawn": {"r1 1 10.0.0.1,r2\nr2 1 r1," + a + "\nr1 2 10.0.0.1", "10.0.0.1", nil},
		"a tie":               {"r1 1 10.0.0.1, " + b + " , " + a + ",", "10.0.0.1", []string{a, b}},
		"longest prefix":      {"r1 1 10.0.0.0/8," + a + "\nr2 1 10.1.0.0/16," + b, "10.1.2.3", []string{b}},
		"after a nested one":  {"r1 1 10.0.0.0/8," + a + "\nr2 1 10.1.0.0/16," + b, "10.2.0.0", []string{a}},
		"an outdated address": {"r1 1 10.0.0.1\nr1 2 10.0.0.0/8," + a, "10.0.0.1", []string{a}},
		"a server's prefix":   {"r1 1 2001:DB8::/32,192.0.2.0/31", "2001:db8::7", []string{a}},
		"two spellings": {
			"2001:db8::1 1 r1\n2001:0db8:0::1 2 r2\nr1 1 " + a + "\nr2 1 " + b, "2001:db8::1", []string{b},
		},
		"an unknown client": {"r1 1 10.0.0.1," + a, "10.0.0.2", nil},
		"a default route":   {"r1 1 0.0.0.0/0,r2\nr3 1 " + b + "\nr2 1 " + a, "255.255.255.255", []string{a}},
	} {
		assert.Equal(t, c.want, nearest(t, c.lines, c.client, a, b), name)
	}
}

func TestABadLineIsNamed(t *testing.T) {
	for line, want := range map[string]string{
		"r1":               "an advertisement is",
		"r1 r2,r3":         "the sequence must be",
		"r1 -1 r2":         "the sequence must be",
		"r1 1 10.0.0.256":  `got "10.0.0.256"`,
		"r1 1 10.0.0.0/33": `got "10.0.0.0/33"`,
		"r1 1 r2;r3":       `got "r2;r3"`,
	} {
		_, err := Parse("net.lsa", "# a comment\n\n"+line)
		assert.ErrorContains(t, err, "net.lsa:3: ")
		assert.ErrorContains(t, err, want)
	}
}

func TestPathsAreShortestWhateverTheOrderOfLines(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		const size, far = 9, 100
		name := func(i int) string { return fmt.Sprint("10.0.0.", i) }
		var lines []string
		var distance [size][size]int
		for i := range size {
			outdated := rapid.IntRange(0, size-1).Draw(t, "outdated")
			lines = append(lines, fmt.Sprintf("%s 1 %s", name(i), name(outdated)))
			line := name(i) + " 2 "
			for j := range size {
				distance[i][j] = far
				if rapid.IntRange(0, 3).Draw(t, "link") == 0 {
					distance[i][j] = 1
					line += name(j) + ","
				}
			}
			distance[i][i] = 0
			lines = append(lines, line)
		}
		for k := range size {
			for i := range size {
				for j := range size {
					distance[i][j] = min(distance[i][j], distance[i][k]+distance[k][j])
				}
			}
		}
		text := strings.Join(rapid.Permutation(lines).Draw(t, "lines"), "\n")
		for i := range size {
			var want []string
			for server, d := range distance[i][:3] {
				if d < far && d == slices.Min(distance[i][:3]) {
					want = append(want, name(server))
				}
			}
			require.Equal(t, want, nearest(t, text, name(i), name(0), name(1), name(2)))
		}
	})
}

func TestAScopeIsTheWidestThatHasOneAnswer(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		at := func(last int) netip.Addr { return netip.AddrFrom4([4]byte{10, 0, 0, byte(last)}) }
		if rapid.Bool().Draw(t, "IPv6") {
			at = func(last int) netip.Addr { return netip.AddrFrom16([16]byte{0: 0x20, 15: byte(last)}) }
		}
		length := at(0).BitLen()
		owned := []ownedPrefix{{netip.PrefixFrom(at(0), length-8), 0}}
		for range rapid.IntRange(0, 8).Draw(t, "count") {
			addr := at(rapid.IntRange(0, 255).Draw(t, "at"))
			p := netip.PrefixFrom(addr, length-rapid.IntRange(0, 7).Draw(t, "bits")).Masked()
			if !slices.ContainsFunc(owned, func(o ownedPrefix) bool { return o.Prefix == p }) {
				owned = append(owned, ownedPrefix{p, Node(len(owned))})
			}
		}
		owner := func(a netip.Addr) (best ownedPrefix) {
			for _, o := range owned {
				if o.Contains(a) && o.Bits() > best.Bits() {
					best = o
				}
			}
			return best
		}
		alike := func(client netip.Addr, bits int) bool {
			for i := range 256 {
				if netip.PrefixFrom(client, bits).Contains(at(i)) && owner(at(i)) != owner(client) {
					return false
				}
			}
			return bits >= length-8
		}
		client := at(rapid.IntRange(0, 255).Draw(t, "client"))
		node, scope := flatten(slices.Clone(owned)).find(netip.PrefixFrom(client, length))
		require.Equal(t, owner(client).node, node)
		require.True(t, alike(client, scope))
		require.False(t, alike(client, scope-1))
	})
}

func TestAWideSubnetFindsANodeWithinIt(t *testing.T) {
	g, err := Parse("lsa", "10.0.0.7 1 r1")
	require.NoError(t, err)
	node, scope := g.Locate(netip.MustParsePrefix("10.0.0.0/24"))
	assert.Equal(t, []int{0, 24}, []int{int(node), scope})
}

func FuzzParse(f *testing.F) {
	f.Add("r1 1 10.0.0.1,::/0,r2\n255.255.255.255 2 r1")
	f.Fuzz(func(t *testing.T, text string) {
		if g, err := Parse("lsa", text); err != nil {
			require.Regexp(t, `^lsa:\d+: `, err.Error())
		} else if node, _ := g.Locate(host("10.0.0.1")); node != Nowhere {
			require.Equal(t, []int{0}, g.Paths([]netip.Addr{host("10.0.0.1").Addr()}).Nearest(node))
		}
	})
}
