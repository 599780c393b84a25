package server

import (
	"net/netip"
	"testing"
	"time"

	"github.com/miekg/dns"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/dnslb/internal/policy"
	"reeltree/dnslb/internal/zone"
	"reeltree/internal/pop"
)

func TestTheLimitIsForEachNetworkAndSecond(t *testing.T) {
	l := newLimiter(2)
	now := time.Unix(1000, 0)
	var got []verdict
	for _, source := range []string{"192.0.2.1", "192.0.2.2", "192.0.2.3", "192.0.2.1", "192.0.2.1"} {
		got = append(got, l.admit(netip.MustParseAddr(source), now))
	}
	assert.Equal(t, []verdict{pass, pass, slip, drop, slip}, got)
	others := []verdict{
		l.admit(netip.MustParseAddr("192.0.3.1"), now),
		l.admit(netip.MustParseAddr("2001:db8::1"), now),
	}
	assert.Contains(t, others, pass, "one of them may share the slot by chance")
	assert.Equal(t, pass, l.admit(netip.MustParseAddr("192.0.2.1"), now.Add(time.Second)))
}

// FuzzAnswer has more dead servers than fit in a packet, so that every answer is as large as it can be.
func FuzzAnswer(f *testing.F) {
	for _, kind := range []uint16{dns.TypeA, dns.TypeNS, dns.TypeTXT} {
		query := new(dns.Msg).SetQuestion("video.test.", kind)
		plain, _ := query.Pack()
		extended, _ := query.SetEdns0(4096, true).Pack()
		f.Add(plain)
		f.Add(extended)
		f.Add(plain[:len(plain)-3])
		f.Add(plain[:zone.HeaderSize])
	}
	z := &zone.Zone{
		Domain:      "video.test.",
		Hostmaster:  "a.test.",
		NameServers: []zone.NameServer{{Name: "ns.test."}},
		Balancer:    &policy.Balancer{},
	}
	var servers []policy.Server
	for i := range 200 {
		servers = append(servers, policy.Server{Addr: netip.AddrFrom4([4]byte{10, 0, 0, byte(i)}), Tier: pop.Down})
	}
	z.Balancer.Set(policy.RoundRobin, servers)
	x := exchange{Server: &Server{Options: Options{Zone: z}, limiter: newLimiter(0)}}
	f.Fuzz(func(t *testing.T, packet []byte) {
		packed := x.answer(nil, packet, netip.IPv6Loopback(), true, time.Now())
		if packed == nil {
			return
		}
		var reply dns.Msg
		require.NoError(t, reply.Unpack(packed))
		require.Equal(t, packet[:2], packed[:2])
		require.True(t, reply.Response)
		noAdditionalRecords := packet[10] == 0 && packet[11] == 0
		noRoomForOPT := len(packet) < zone.HeaderSize+11
		if noAdditionalRecords && noRoomForOPT {
			require.Nil(t, reply.IsEdns0(), "another query's OPT record")
		}
		if reply.IsEdns0() == nil {
			require.LessOrEqual(t, len(packed), dns.MinMsgSize)
		}
		require.LessOrEqual(t, len(packed), zone.MaxUDPSize)
	})
}
