package fleet

import (
	"net/netip"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"reeltree/dnslb/internal/policy"
	_ "reeltree/internal/testkit" // for its seed
)

func TestParseList(t *testing.T) {
	list, err := parseList("servers", " 192.0.2.1 # Paris\n\n[2001:db8::1]:81\t48.5, -2\n")
	require.NoError(t, err)
	assert.Equal(t, []Listed{
		{Addr: netip.MustParseAddrPort("192.0.2.1:0")},
		{Addr: netip.MustParseAddrPort("[2001:db8::1]:81"), Place: &policy.Place{Latitude: 48.5, Longitude: -2}},
	}, list)
	for text, want := range map[string]string{
		"\n":                    "servers:1: no server is listed",
		"192.0.2.1\nedge-2":     `servers:2: a server is an IP address`,
		"192.0.2.1 192.0.2.2":   "servers:1: give one address a line",
		"\n192.0.2.1 NaN,0.5\n": "servers:2: give one address a line",
	} {
		_, err := parseList("servers", text)
		assert.ErrorContains(t, err, want)
	}
}

func TestAListKeepsItsOrderHoweverItIsSpaced(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var text string
		var want []Listed
		for _, b := range rapid.SliceOfN(rapid.Byte(), 1, 20).Draw(t, "hosts") {
			addr := netip.AddrFrom4([4]byte{10, 0, 0, b})
			want = append(want, Listed{Addr: netip.AddrPortFrom(addr, 0)})
			before := rapid.StringMatching("[ \t\n\u00a0]*").Draw(t, "before")
			after := rapid.StringMatching(" *(#.*)?\n").Draw(t, "after")
			text += before + addr.String() + after
		}
		list, err := parseList("servers", text)
		require.NoError(t, err)
		require.Equal(t, want, list)
	})
}

func FuzzParseList(f *testing.F) {
	f.Add("192.0.2.1\n[::1]:80 1,2")
	f.Fuzz(func(t *testing.T, text string) {
		list, err := parseList("servers", text)
		if err != nil {
			require.Regexp(t, `^servers:\d+: `, err.Error())
			return
		}
		for _, s := range list {
			require.True(t, s.Addr.IsValid())
		}
	})
}
