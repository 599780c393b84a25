package zone

import (
	"encoding/binary"
	"net/netip"

	"github.com/miekg/dns"

	"reeltree/dnslb/internal/policy"
)

// HeaderSize is the length of a message's header.
const HeaderSize = 12

var wire = binary.BigEndian

// Quick appends to b the reply to the one query that viewers send, for an address of the apex, and returns that address.
// It allocates nothing, which saves a fifth of a query's cost. For any other packet it returns nil, and Answer is to
// be used. A fuzz test holds the two to the same replies.
func (z *Zone) Quick(b, packet []byte, source netip.Addr) (reply []byte, given netip.Addr) {
	const queryBits, recursionDesired, checkingDisabled, authoritativeReply, secure = 0xf800, 0x100, 0x10, 0x8400, 0x8000
	end := HeaderSize + len(z.Domain) + 1 + 4 // of the question
	if len(packet) < end || wire.Uint16(packet[2:])&queryBits != 0 || z.Bare || !z.isApex(packet[HeaderSize:end-4]) {
		return nil, given
	}
	counts, kind, opt := wire.Uint64(packet[4:]), wire.Uint16(packet[end-4:]), packet[end:]
	subnet, option, ok := readOPT(opt)
	if !ok || counts != 1<<48|uint64(min(len(opt), 1)) || kind != dns.TypeA && kind != dns.TypeAAAA || wire.Uint16(packet[end-2:]) != dns.ClassINET {
		return nil, given
	}
	addrs, scope, _ := z.choose(kind, source, subnet)
	if len(addrs) != 1 {
		return nil, given
	}
	b = append(b, packet[:end]...)
	wire.PutUint16(b[2:], authoritativeReply|wire.Uint16(packet[2:])&(recursionDesired|checkingDisabled))
	wire.PutUint16(b[6:], 1)
	b = append(append(b, 0xc0, HeaderSize), packet[end-4:end]...) // the question's name, type and class
	b = wire.AppendUint16(wire.AppendUint32(b, z.TTL), uint16(addrs[0].BitLen()/8))
	b, _ = addrs[0].AppendBinary(b) // it never fails
	if len(opt) > 0 {
		b = wire.AppendUint16(append(b, opt[:3]...), MaxUDPSize)
		b = wire.AppendUint16(wire.AppendUint32(b, wire.Uint32(opt[5:])&secure), uint16(len(option)))
		if b = append(b, option...); option != nil {
			b[len(b)-len(option)+7] = byte(scope)
		}
	}
	return b, addrs[0]
}

// choose asks the balancer for a client, whose subnet may be zero.
func (z *Zone) choose(kind uint16, source netip.Addr, subnet netip.Prefix) (addrs []netip.Addr, scope int, known bool) {
	client, family := netip.PrefixFrom(source, source.BitLen()), policy.IPv4
	if kind == dns.TypeAAAA {
		family = policy.IPv6
	}
	if subnet.Bits() > 0 { // 0 is a client that wants its address kept out of it (RFC 7871 §7.1.2)
		client = subnet
	}
	addrs, scope, known = z.Balancer.Choose(client, family)
	return addrs, max(0, min(scope, subnet.Bits())), known
}

// isApex compares a name as it is sent, in labels that each follow their length, with the domain.
func (z *Zone) isApex(name []byte) bool {
	next := int(name[0]) + 1
	for i := 1; i < len(name); i++ {
		c, want := name[i], z.Domain[i-1]
		switch {
		case i == next:
			c, next = '.', i+int(c)+1
		case c == '.':
			return false
		case 'A' <= c && c <= 'Z':
			c += 'a' - 'A'
		}
		if c != want {
			return false
		}
	}
	return name[len(name)-1] == 0
}

// readOPT reads what follows the question, if that is nothing or a plain OPT record. option is its whole subnet option.
func readOPT(b []byte) (subnet netip.Prefix, option []byte, ok bool) {
	const fixed = 11
	if len(b) < fixed || b[0] != 0 || wire.Uint16(b[1:]) != dns.TypeOPT || wire.Uint16(b[5:]) != 0 || int(wire.Uint16(b[9:])) != len(b)-fixed {
		return subnet, nil, len(b) == 0
	}
	for b = b[fixed:]; len(b) >= 4; {
		code, length := wire.Uint16(b), 4+int(wire.Uint16(b[2:]))
		switch {
		case length > len(b):
			return subnet, nil, false
		case code == dns.EDNS0SUBNET && option == nil && length >= 8:
			if option, subnet = b[:length], readSubnet(b[4:length]); !subnet.IsValid() {
				return subnet, nil, false
			}
		case code != dns.EDNS0COOKIE && code != dns.EDNS0PADDING:
			return subnet, nil, false
		}
		b = b[length:]
	}
	return subnet, option, len(b) == 0
}

// readSubnet returns the zero prefix for an option that is not as RFC 7871 §6 says.
func readSubnet(b []byte) netip.Prefix {
	var bytes [16]byte
	copy(bytes[:], b[4:])
	family, bits, addr := wire.Uint16(b), int(b[2]), netip.AddrFrom16(bytes)
	if family == 1 {
		addr = netip.AddrFrom4([4]byte(bytes[:]))
	}
	subnet := netip.PrefixFrom(addr, bits)
	if family != 1 && family != 2 || b[3] != 0 || len(b)-4 != (bits+7)/8 || subnet != subnet.Masked() {
		return netip.Prefix{}
	}
	return subnet
}
