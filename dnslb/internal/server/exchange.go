package server

import (
	"net/netip"
	"strconv"
	"strings"
	"time"

	"github.com/miekg/dns"

	"reeltree/dnslb/internal/zone"
)

// exchange answers one query after another, for one goroutine.
type exchange struct {
	*Server
	query, reply dns.Msg
	lines        []byte // for the query log
}

// answer returns the reply to a packet, in buffer if it fits, or nil if there is to be none.
func (x *exchange) answer(buffer, packet []byte, source netip.Addr, overUDP bool, now time.Time) []byte {
	const responseBit = 0x80
	if len(packet) < zone.HeaderSize || packet[2]&responseBit != 0 {
		return nil // answering an answer could start a loop
	}
	source = source.Unmap().WithZone("")
	verdict := pass
	size := dns.MaxMsgSize
	if overUDP {
		verdict = x.limiter.admit(source, now)
		size = 0 // what the query allows
	}
	if verdict != pass {
		x.Limited.Add(1)
	}
	switch verdict {
	case drop:
		return nil
	case pass:
		if reply, given := x.Zone.Quick(buffer[:0], packet, source); reply != nil {
			x.Answers[dns.RcodeSuccess].Add(1)
			x.logQuery(now, source, given)
			return reply
		}
	}
	wellFormed := zone.Unpack(&x.query, packet)
	switch {
	case verdict == slip:
		x.Zone.Empty(&x.reply, &x.query, dns.RcodeSuccess)
		x.reply.Truncated = true
	case !wellFormed:
		x.Zone.Empty(&x.reply, &x.query, dns.RcodeFormatError)
		x.Answers[dns.RcodeFormatError].Add(1)
	default:
		given := x.Zone.Answer(&x.reply, &x.query, source, size)
		x.Answers[x.reply.Rcode].Add(1)
		if len(given) > 0 {
			x.logQuery(now, source, given[0])
		}
	}
	packed, err := x.reply.PackBuffer(buffer)
	if err != nil {
		return nil
	}
	return packed
}

// logQuery keeps a line of "<time> <source> <domain> <address given>" for the next flush.
func (x *exchange) logQuery(now time.Time, source, given netip.Addr) {
	if x.Queries == nil {
		return
	}
	b := strconv.AppendInt(x.lines, now.Unix(), 10)
	b = append(b, ' ')
	b = source.AppendTo(b)
	b = append(b, ' ')
	b = append(b, strings.TrimSuffix(x.Zone.Domain, ".")...)
	b = append(b, ' ')
	b = given.AppendTo(b)
	b = append(b, '\n')
	x.lines = b
}

// flush writes the query log. It is called before replies are sent, so whoever has an answer can find its line.
func (x *exchange) flush() {
	if len(x.lines) == 0 {
		return
	}
	_, err := x.Queries.Write(x.lines)
	x.lines = x.lines[:0]
	failedBefore := x.logFailed.Swap(err != nil)
	if err != nil && !failedBefore {
		x.Log.Error("cannot write the query log; queries are still answered", "err", err)
	}
}
