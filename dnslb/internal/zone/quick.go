package zone

import (
	"net/netip"

	"github.com/miekg/dns"

	"reeltree/dnslb/internal/policy"
)

// Quick appends to b the reply to the one query that viewers send, for an address of the apex, and returns that
// address. It allocates nothing, which saves a fifth of a query's cost. For any other packet it returns nil, and Answer
// is to be used. A fuzz test holds the two to the same replies.
func (z *Zone) Quick(b, packet []byte, source netip.Addr) (reply []byte, given netip.Addr) {
	nameEnd := HeaderSize + len(z.Domain) + 1
	end := nameEnd + typeAndClassSize // of the question
	if z.Bare || len(packet) < end || !z.isApex(packet[HeaderSize:nameEnd]) {
		return nil, given
	}
	typeAndClass := packet[nameEnd:end]
	opt := packet[end:]
	subnet, option, ok := readOPT(opt)
	if !ok || !isPlainQuery(packet, len(opt) > 0) || !asksForAddress(typeAndClass) {
		return nil, given
	}
	addrs, scope, _ := z.choose(wire.Uint16(typeAndClass), source, subnet)
	if len(addrs) != 1 {
		return nil, given
	}
	b = append(b, packet[:end]...)
	copied := wire.Uint16(packet[flagsAt:]) & (flagRecursionDesired | flagCheckingDisabled)
	wire.PutUint16(b[flagsAt:], flagResponse|flagAuthoritative|copied)
	wire.PutUint16(b[answerCountAt:], 1)
	b = append(b, namePointer, HeaderSize) // the question's name
	b = append(b, typeAndClass...)
	b = wire.AppendUint32(b, z.TTL)
	b = wire.AppendUint16(b, uint16(addrs[0].BitLen()/8))
	b, _ = addrs[0].AppendBinary(b) // it never fails
	if len(opt) > 0 {
		b = appendOPT(b, opt, option, scope)
	}
	return b, addrs[0]
}

// isPlainQuery reports whether a header is that of a standard query with one question, and no record but its OPT.
func isPlainQuery(header []byte, hasOPT bool) bool {
	// The counts of questions, answers, authorities and additional records are read as one number.
	counts := uint64(1) << 48
	if hasOPT {
		counts |= 1
	}
	standard := wire.Uint16(header[flagsAt:])&(flagResponse|opcodeMask) == 0
	return standard && wire.Uint64(header[questionCountAt:]) == counts
}

func asksForAddress(typeAndClass []byte) bool {
	return isAddressType(wire.Uint16(typeAndClass)) && wire.Uint16(typeAndClass[2:]) == dns.ClassINET
}

// appendOPT appends the reply to a query's OPT record. option is the query's subnet option, or nil.
func appendOPT(b, opt, option []byte, scope int) []byte {
	b = append(b, opt[:optUDPSizeAt]...)
	b = wire.AppendUint16(b, MaxUDPSize)
	b = wire.AppendUint16(b, 0) // no extended code, and version 0
	b = wire.AppendUint16(b, wire.Uint16(opt[optFlagsAt:])&optFlagDNSSECOK)
	b = wire.AppendUint16(b, uint16(len(option)))
	if option != nil {
		optionAt := len(b)
		b = append(b, option...)
		b[optionAt+subnetScopeAt] = byte(scope)
	}
	return b
}

// choose asks the balancer for a client, whose subnet may be zero.
func (z *Zone) choose(kind uint16, source netip.Addr, subnet netip.Prefix) (addrs []netip.Addr, scope int, known bool) {
	client := netip.PrefixFrom(source, source.BitLen())
	family := policy.IPv4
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
	nextLabel := int(name[0]) + 1
	for i := 1; i < len(name); i++ {
		c := name[i]
		switch {
		case i == nextLabel:
			nextLabel += int(c) + 1
			c = '.'
		case c == '.':
			return false
		case 'A' <= c && c <= 'Z':
			c += 'a' - 'A'
		}
		if c != z.Domain[i-1] {
			return false
		}
	}
	return name[len(name)-1] == 0
}

// readOPT reads what follows the question, if that is nothing or a plain OPT record. option is its whole subnet option.
func readOPT(b []byte) (subnet netip.Prefix, option []byte, ok bool) {
	if !beginsWithOPT(b) {
		return subnet, nil, len(b) == 0
	}
	options := b[optHeaderSize:]
	versionZero := wire.Uint16(b[optVersionAt:]) == 0
	endsPacket := int(wire.Uint16(b[optLengthAt:])) == len(options)
	if !versionZero || !endsPacket {
		return subnet, nil, false
	}
	for len(options) >= optionHeaderSize {
		code, size := optionHeader(options)
		switch {
		case size > len(options):
			return subnet, nil, false
		case code == dns.EDNS0SUBNET && option == nil && size >= subnetAddressAt:
			option = options[:size]
			subnet = readSubnet(option)
			if !subnet.IsValid() {
				return subnet, nil, false
			}
		case code != dns.EDNS0COOKIE && code != dns.EDNS0PADDING:
			return subnet, nil, false
		}
		options = options[size:]
	}
	return subnet, option, len(options) == 0
}

// readSubnet returns the prefix of a subnet option, or zero if it is malformed. In a query the scope is 0, and the
// address has no more bytes or bits than its prefix (RFC 7871 §6).
func readSubnet(option []byte) netip.Prefix {
	var bytes [16]byte
	copy(bytes[:], option[subnetAddressAt:])
	var addr netip.Addr
	switch wire.Uint16(option[subnetFamilyAt:]) {
	case familyIPv4:
		addr = netip.AddrFrom4([4]byte(bytes[:]))
	case familyIPv6:
		addr = netip.AddrFrom16(bytes)
	default:
		return netip.Prefix{}
	}
	subnet := netip.PrefixFrom(addr, int(option[subnetBitsAt]))
	if option[subnetScopeAt] != 0 || len(option) != subnetSize(option) || subnet != subnet.Masked() {
		return netip.Prefix{}
	}
	return subnet
}
