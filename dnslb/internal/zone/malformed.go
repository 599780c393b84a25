package zone

import "github.com/miekg/dns"

// Unpack reads a packet that has a whole header, and reports whether it is well formed. If not, query has the header,
// the question if that could be read, and an empty OPT record if the packet seems to have one.
func Unpack(query *dns.Msg, packet []byte) bool {
	*query = dns.Msg{}
	err := query.Unpack(packet)
	_, end, noName := dns.UnpackDomainName(packet, HeaderSize)
	if end += 4; noName != nil || end > len(packet) || wire.Uint16(packet[4:]) != 1 {
		query.Question, query.Extra = nil, nil
		return err == nil && query.Opcode != dns.OpcodeQuery
	}
	const fixed = 11
	rest := packet[end:]
	if len(rest) < fixed || rest[0] != 0 || wire.Uint16(rest[1:]) != dns.TypeOPT {
		return err == nil
	}
	if err != nil {
		query.Extra = nil
		query.SetEdns0(MaxUDPSize, false)
		return false
	}
	// The library pads or cuts a subnet's address to fit, where RFC 7871 §6 wants an error.
	options := rest[fixed:min(len(rest), fixed+int(wire.Uint16(rest[9:])))]
	for ; len(options) >= 4; options = options[min(len(options), 4+int(wire.Uint16(options[2:]))):] {
		if wire.Uint16(options) == dns.EDNS0SUBNET && len(options) >= 8 && int(wire.Uint16(options[2:])) != 4+(int(options[6])+7)/8 {
			return false
		}
	}
	return true
}

// Empty fills in a reply that has nothing but its code. A query with EDNS gets EDNS back (RFC 6891 §7).
func (z *Zone) Empty(reply, query *dns.Msg, rcode int) {
	*reply = dns.Msg{}
	reply.SetRcode(query, rcode).RecursionDesired = query.RecursionDesired && !z.Bare
	if query.IsEdns0() != nil && !z.Bare {
		reply.SetEdns0(MaxUDPSize, false)
	}
}
