package server

import (
	"bytes"
	"errors"
	"net"
	"time"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"

	"reeltree/dnslb/internal/zone"
)

const (
	// batchSize packets are read with one system call, and answered with another, where the system can.
	batchSize   = 64
	controlSize = 128
	errorPause  = 10 * time.Millisecond
)

func (s *Server) serveUDP(pair socketPair) {
	conn := ipv4.NewPacketConn(pair.udp) // its batches serve either family
	queries := newBatch()
	replies := newBatch()
	if pair.addr().IP.IsUnspecified() {
		// A reply must come from the address that was asked. One of the two fails on a socket of a single family.
		_ = conn.SetControlMessage(ipv4.FlagDst, true)
		_ = ipv6.NewPacketConn(pair.udp).SetControlMessage(ipv6.FlagDst, true)
		for i := range queries {
			queries[i].OOB = make([]byte, controlSize)
		}
	}
	x := exchange{Server: s}
	var sources replySources
	for {
		n, err := conn.ReadBatch(queries, 0)
		if errors.Is(err, net.ErrClosed) {
			return
		} else if err != nil {
			time.Sleep(errorPause)
			continue
		}
		now := time.Now()
		ready := 0
		for i := range queries[:n] {
			query := &queries[i]
			reply := &replies[ready]
			buffer := reply.Buffers[0][:cap(reply.Buffers[0])]
			source := query.Addr.(*net.UDPAddr).AddrPort().Addr()
			packed := x.answer(buffer, query.Buffers[0][:query.N], source, true, now)
			if packed == nil {
				continue
			}
			reply.Buffers[0] = packed
			reply.Addr = query.Addr
			reply.OOB = sources.of(query.OOB[:query.NN])
			ready++
		}
		x.flush()
		for unsent := replies[:ready]; len(unsent) > 0; {
			sent, _ := conn.WriteBatch(unsent, 0)
			unsent = unsent[max(1, sent):] // one that cannot be sent must not hold up the rest
		}
	}
}

func newBatch() []ipv4.Message {
	batch := make([]ipv4.Message, batchSize)
	for i := range batch {
		batch[i].Buffers = [][]byte{make([]byte, zone.MaxUDPSize)}
	}
	return batch
}

// replySources turns the control message that came with a query into the one for its reply. It remembers the last.
type replySources struct{ received, reply []byte }

func (r *replySources) of(received []byte) []byte {
	if bytes.Equal(received, r.received) {
		return r.reply
	}
	var v4 ipv4.ControlMessage
	var v6 ipv6.ControlMessage
	_ = v4.Parse(received) // the message is of one family, and the other finds nothing in it
	_ = v6.Parse(received)
	if v6.Dst == nil {
		v6.Dst = v4.Dst
	}
	r.received = bytes.Clone(received)
	if v6.Dst.To4() != nil {
		r.reply = (&ipv4.ControlMessage{Src: v6.Dst}).Marshal()
	} else {
		r.reply = (&ipv6.ControlMessage{Src: v6.Dst}).Marshal()
	}
	return r.reply
}
