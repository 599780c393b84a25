package zone

import (
	"net/netip"

	"github.com/miekg/dns"
)

// ednsSize is the most that our OPT record takes: itself, and an IPv6 subnet.
const ednsSize = optHeaderSize + subnetAddressAt + 16

// edns is a query's OPT record (RFC 6891) and client subnet (RFC 7871). The zero value is a query without them.
type edns struct {
	opt    *dns.OPT
	option *dns.EDNS0_SUBNET
	subnet netip.Prefix
	scope  int
}

func readEDNS(query *dns.Msg) (e edns, rcode int) {
	for _, record := range query.Extra {
		if opt, ok := record.(*dns.OPT); ok {
			if e.opt != nil || opt.Hdr.Name != "." {
				return edns{opt: opt}, dns.RcodeFormatError // there is one at most, named "." (RFC 6891 §6.1.1)
			}
			e.opt = opt
		}
	}
	if e.opt == nil {
		return e, dns.RcodeSuccess
	}
	if e.opt.Version() != 0 {
		return e, dns.RcodeBadVers
	}
	for _, o := range e.opt.Option {
		option, ok := o.(*dns.EDNS0_SUBNET)
		if !ok {
			continue
		}
		addr, _ := netip.AddrFromSlice(option.Address)
		if option.Family != familyIPv6 {
			addr = addr.Unmap()
		}
		subnet := netip.PrefixFrom(addr, int(option.SourceNetmask))
		if e.option != nil || !subnet.IsValid() || subnet != subnet.Masked() {
			return edns{opt: e.opt}, dns.RcodeFormatError // no bit may be set past the prefix (RFC 7871 §6)
		}
		e.option = option
		e.subnet = subnet
	}
	return e, dns.RcodeSuccess
}

func (e *edns) size() int {
	if e.opt == nil {
		return dns.MinMsgSize
	}
	return min(max(dns.MinMsgSize, int(e.opt.UDPSize())), MaxUDPSize)
}

// appendTo makes the query's own record into the reply's. The subnet is echoed, and other options are dropped.
func (e *edns) appendTo(reply *dns.Msg) {
	if e.opt == nil {
		return
	}
	dnssecOK := e.opt.Do()
	e.opt.Hdr = dns.RR_Header{Name: ".", Rrtype: dns.TypeOPT, Class: MaxUDPSize}
	e.opt.Option = e.opt.Option[:0]
	if dnssecOK {
		e.opt.SetDo() // the DNSSEC OK bit is copied from the query (RFC 3225 §3)
	}
	if e.option != nil {
		e.option.SourceScope = uint8(e.scope)
		e.opt.Option = append(e.opt.Option, e.option)
	}
	reply.Extra = append(reply.Extra, e.opt)
}
