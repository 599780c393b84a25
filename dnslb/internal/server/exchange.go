package server

import (
	"net/netip"
	"strconv"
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
	verdict, size := pass, dns.MaxMsgSize
	if overUDP {
		verdict, size = x.limiter.admit(source, now), 0
	}
	if verdict != pass {
		if x.Limited.Add(1); verdict == drop {
			return nil
		}
	} else if reply, given := x.Zone.Quick(buffer[:0], packet, source); reply != nil {
		x.Answers[dns.RcodeSuccess].Add(1)
		x.note(now, source, given)
		return reply
	}
	switch sound := zone.Unpack(&x.query, packet); {
	case verdict == slip:
		x.Zone.Empty(&x.reply, &x.query, dns.RcodeSuccess)
		x.reply.Truncated = true
	case !sound:
		x.Zone.Empty(&x.reply, &x.query, dns.RcodeFormatError)
		x.Answers[dns.RcodeFormatError].Add(1)
	default:
		given := x.Zone.Answer(&x.reply, &x.query, source, size)
		if x.Answers[x.reply.Rcode].Add(1); len(given) > 0 {
			x.note(now, source, given[0])
		}
	}
	packed, err := x.reply.PackBuffer(buffer)
	if err != nil {
		return nil
	}
	return packed
}

func (x *exchange) note(now time.Time, source, given netip.Addr) {
	if x.Queries == nil {
		return
	}
	b := append(strconv.AppendInt(x.lines, now.Unix(), 10), ' ')
	b = append(source.AppendTo(b), ' ')
	b = append(append(b, x.Zone.Domain[:len(x.Zone.Domain)-1]...), ' ')
	x.lines = append(given.AppendTo(b), '\n')
}

// flush writes the query log. It is called before replies are sent, so whoever has an answer can find its line.
func (x *exchange) flush() {
	if len(x.lines) == 0 {
		return
	}
	_, err := x.Queries.Write(x.lines)
	if x.lines = x.lines[:0]; x.logFailed.Swap(err != nil) != (err != nil) && err != nil {
		x.Log.Error("cannot write the query log; queries are still answered", "err", err)
	}
}
