// Package zone turns a DNS query into its answer. It does no I/O.
package zone

import (
	"net/netip"
	"strings"

	"github.com/miekg/dns"

	"reeltree/dnslb/internal/policy"
)

const (
	// recordTTL is for what changes only with the settings: the SOA, the name servers and their addresses.
	recordTTL = 3600

	// MaxUDPSize passes any path without fragments.
	MaxUDPSize = 1232
)

// NameServer is one of a zone's NS records.
type NameServer struct {
	Name  string       // canonical
	Addrs []netip.Addr // if the name is within the zone
}

// Zone is one balanced name, and what it takes to have that delegated.
type Zone struct {
	Domain      string // canonical: in lower case, with a final dot
	TTL         uint32
	NameServers []NameServer // at least one
	Hostmaster  string       // a mailbox, as a canonical name
	Balancer    *policy.Balancer

	// Bare leaves out all but addresses: no EDNS, no other records, and no RD flag. Other names do not exist.
	Bare bool
}

// Answer fills in the reply to a well-formed query from source. It returns the addresses that the balancer gave, if it
// was asked. size is the most that the reply may take; 0 means what the query allows over UDP.
func (z *Zone) Answer(reply, query *dns.Msg, source netip.Addr, size int) (given []netip.Addr) {
	*reply = dns.Msg{Compress: true, Answer: reply.Answer[:0], Extra: reply.Extra[:0]}
	reply.Id = query.Id
	reply.Response = true
	reply.Opcode = query.Opcode
	if len(query.Question) == 1 {
		reply.Question = query.Question
	}
	var e edns
	if !z.Bare {
		reply.RecursionDesired = query.RecursionDesired
		reply.CheckingDisabled = query.CheckingDisabled
		e, reply.Rcode = readEDNS(query)
	}
	switch {
	case reply.Rcode != dns.RcodeSuccess:
	case query.Opcode != dns.OpcodeQuery:
		reply.Rcode = dns.RcodeNotImplemented
	default:
		if size == 0 {
			size = e.size()
		}
		given = z.resolve(reply, &e, source, size)
	}
	e.appendTo(reply)
	if len(given) == 0 && size > 0 {
		reply.Truncate(size)
		reply.Compress = true // Truncate turns it off where it can
	}
	return given
}

func (z *Zone) resolve(reply *dns.Msg, e *edns, source netip.Addr, size int) (given []netip.Addr) {
	q := reply.Question[0]
	name := strings.ToLower(q.Name)
	apex := name == z.Domain
	transfer := q.Qtype == dns.TypeAXFR || q.Qtype == dns.TypeIXFR
	internet := q.Qclass == dns.ClassINET || q.Qclass == dns.ClassANY
	ours := apex || z.Bare || dns.IsSubDomain(z.Domain, name)
	if !internet || transfer || !ours {
		reply.Rcode = dns.RcodeRefused
		return nil
	}
	reply.Authoritative = true
	switch {
	case apex && isAddressType(q.Qtype):
		given = z.balance(reply, e, source, size)
	case z.Bare && !apex:
		reply.Rcode = dns.RcodeNameError
	case z.Bare:
	case apex && (q.Qtype == dns.TypeSOA || q.Qtype == dns.TypeANY): // one set of records will do (RFC 8482 §4.1)
		reply.Answer = append(reply.Answer, z.soa(q.Name, recordTTL))
	case apex && q.Qtype == dns.TypeNS:
		for _, ns := range z.NameServers {
			reply.Answer = append(reply.Answer, &dns.NS{Hdr: header(q.Name, dns.TypeNS, recordTTL), Ns: ns.Name})
			for _, addr := range ns.Addrs {
				reply.Extra = append(reply.Extra, address(ns.Name, addr, recordTTL))
			}
		}
	case !apex:
		z.below(reply, name)
	}
	if len(reply.Answer) == 0 && reply.Authoritative && !z.Bare {
		// The SOA tells a resolver how long it may remember that there is nothing (RFC 2308 §3).
		reply.Ns = []dns.RR{z.soa(z.Domain, z.TTL)}
	}
	return given
}

func (z *Zone) balance(reply *dns.Msg, e *edns, source netip.Addr, size int) []netip.Addr {
	q := reply.Question[0]
	addrs, scope, known := z.choose(q.Qtype, source, e.subnet)
	if !known {
		reply.Rcode = dns.RcodeServerFailure
		reply.Authoritative = false
		return nil
	}
	e.scope = scope
	// Those that do not fit are left out, since any one of them is an answer.
	if len(addrs) > 1 {
		questionSize := len(q.Name) + 1 + typeAndClassSize
		room := size - HeaderSize - questionSize - ednsSize
		recordSize := recordHeaderSize + addrs[0].BitLen()/8
		addrs = addrs[:min(len(addrs), room/recordSize)]
	}
	for _, addr := range addrs {
		reply.Answer = append(reply.Answer, address(q.Name, addr, z.TTL))
	}
	return addrs
}

// below answers for a name under the apex, where there are only name servers.
func (z *Zone) below(reply *dns.Msg, name string) {
	q := reply.Question[0]
	reply.Rcode = dns.RcodeNameError
	for _, ns := range z.NameServers {
		if dns.IsSubDomain(name, ns.Name) { // a name with others below it exists too (RFC 8020)
			reply.Rcode = dns.RcodeSuccess
		}
		for _, addr := range ns.Addrs {
			record := address(q.Name, addr, recordTTL)
			wanted := q.Qtype == record.Header().Rrtype || q.Qtype == dns.TypeANY
			if name == ns.Name && wanted {
				reply.Answer = append(reply.Answer, record)
			}
		}
	}
}

// soa has a constant serial: the zone is never transferred, and all its servers must agree.
func (z *Zone) soa(name string, ttl uint32) dns.RR {
	return &dns.SOA{
		Hdr:     header(name, dns.TypeSOA, ttl),
		Ns:      z.NameServers[0].Name,
		Mbox:    z.Hostmaster,
		Serial:  1,
		Refresh: 7200,
		Retry:   1800,
		Expire:  1_209_600,
		Minttl:  z.TTL,
	}
}

func header(name string, kind uint16, ttl uint32) dns.RR_Header {
	return dns.RR_Header{Name: name, Rrtype: kind, Class: dns.ClassINET, Ttl: ttl}
}

func address(name string, addr netip.Addr, ttl uint32) dns.RR {
	if addr.Is4() {
		return &dns.A{Hdr: header(name, dns.TypeA, ttl), A: addr.AsSlice()}
	}
	return &dns.AAAA{Hdr: header(name, dns.TypeAAAA, ttl), AAAA: addr.AsSlice()}
}

func isAddressType(kind uint16) bool { return kind == dns.TypeA || kind == dns.TypeAAAA }
