package zone

import (
	"net"
	"net/netip"
	"testing"

	"github.com/miekg/dns"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"reeltree/dnslb/internal/policy"
	_ "reeltree/internal/testkit" // for its seed
)

// sameAsAnswer reports whether Quick takes a packet, and checks its reply if so.
func sameAsAnswer(t require.TestingT, packet []byte) bool {
	z := &Zone{Domain: "video.test.", TTL: 5, Balancer: &policy.Balancer{}}
	z.Balancer.Set(func([]policy.Server) policy.Picker {
		return func(client netip.Prefix) (int, int) { return 0, int(client.Addr().AsSlice()[0]) }
	}, []policy.Server{{Addr: netip.MustParseAddr("192.0.2.1")}, {Addr: netip.MustParseAddr("2001:db8::1")}})
	quick, _ := z.Quick(nil, packet, netip.IPv6Loopback())
	if quick == nil {
		return false
	}
	var query, reply dns.Msg
	require.True(t, Unpack(&query, packet))
	z.Answer(&reply, &query, netip.IPv6Loopback(), 0)
	full, err := reply.Pack()
	require.NoError(t, err)
	require.Equal(t, full, quick)
	return true
}

func usualQueries() (packets [][]byte) {
	for _, options := range [][]dns.EDNS0{
		nil,
		{&dns.EDNS0_COOKIE{Code: dns.EDNS0COOKIE, Cookie: "0011223344556677"}},
		{&dns.EDNS0_SUBNET{Code: dns.EDNS0SUBNET, Family: 1, SourceNetmask: 22, Address: []byte{20, 1, 4, 0}}},
		{&dns.EDNS0_SUBNET{Code: dns.EDNS0SUBNET, Family: 2, SourceNetmask: 56, Address: net.ParseIP("2001:db8::")}},
	} {
		for _, kind := range []uint16{dns.TypeA, dns.TypeAAAA} {
			query := new(dns.Msg).SetQuestion("viDEo.Test.", kind)
			query.Id = 7
			if options != nil {
				query.SetEdns0(4096, true).IsEdns0().Option = options
			}
			packet, _ := query.Pack()
			packets = append(packets, packet)
		}
	}
	return packets
}

func TestQuickTakesTheUsualQueriesAndNeverDiffers(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		packet := rapid.SampledFrom(usualQueries()).Draw(t, "query")
		require.True(t, sameAsAnswer(t, packet))
		for i := range packet {
			changed := append([]byte(nil), packet...)
			changed[i] = rapid.Byte().Draw(t, "byte")
			sameAsAnswer(t, changed)
			sameAsAnswer(t, packet[:i])
		}
	})
}

func FuzzQuick(f *testing.F) {
	for _, packet := range usualQueries() {
		f.Add(packet)
	}
	f.Fuzz(func(t *testing.T, packet []byte) { sameAsAnswer(t, packet) })
}
