package zone

import "github.com/miekg/dns"

// Unpack reads a packet that has a whole header, and reports whether it is well formed. If not, query has the header,
// the question if that could be read, and an empty OPT record if the packet seems to have one.
func Unpack(query *dns.Msg, packet []byte) bool {
	*query = dns.Msg{}
	err := query.Unpack(packet)
	_, nameEnd, nameErr := dns.UnpackDomainName(packet, HeaderSize)
	end := nameEnd + typeAndClassSize
	if nameErr != nil || end > len(packet) || wire.Uint16(packet[questionCountAt:]) != 1 {
		query.Question = nil
		query.Extra = nil
		return err == nil && query.Opcode != dns.OpcodeQuery
	}
	rest := packet[end:]
	if !beginsWithOPT(rest) {
		return err == nil
	}
	if err != nil {
		query.Extra = nil
		query.SetEdns0(MaxUDPSize, false)
		return false
	}
	optionsEnd := optHeaderSize + int(wire.Uint16(rest[optLengthAt:]))
	return !hasMissizedSubnet(rest[optHeaderSize:min(len(rest), optionsEnd)])
}

// hasMissizedSubnet reports whether a subnet's address has more or fewer bytes than its prefix needs. That is an error
// (RFC 7871 §6), but the library pads or cuts the address to fit.
func hasMissizedSubnet(options []byte) bool {
	for len(options) >= optionHeaderSize {
		code, size := optionHeader(options)
		if code == dns.EDNS0SUBNET && len(options) >= subnetAddressAt && size != subnetSize(options) {
			return true
		}
		options = options[min(len(options), size):]
	}
	return false
}

// Empty fills in a reply that has nothing but its code. A query with EDNS gets EDNS back (RFC 6891 §7).
func (z *Zone) Empty(reply, query *dns.Msg, rcode int) {
	*reply = dns.Msg{}
	reply.SetRcode(query, rcode)
	reply.RecursionDesired = query.RecursionDesired && !z.Bare
	if query.IsEdns0() != nil && !z.Bare {
		reply.SetEdns0(MaxUDPSize, false)
	}
}
