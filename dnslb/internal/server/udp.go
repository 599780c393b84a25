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

func (s *Server) serveUDP() {
	conn := ipv4.NewPacketConn(s.udp) // its batches serve either family
	queries, replies := newBatch(), newBatch()
	if s.Addr().IP.IsUnspecified() {
		// A reply must come from the address that was asked. One of the two fails on a socket of a single family.
		_ = conn.SetControlMessage(ipv4.FlagDst, true)
		_ = ipv6.NewPacketConn(s.udp).SetControlMessage(ipv6.FlagDst, true)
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
		now, ready := time.Now(), 0
		for i := range queries[:n] {
			q, r := &queries[i], &replies[ready]
			buffer := r.Buffers[0][:cap(r.Buffers[0])]
			if packed := x.answer(buffer, q.Buffers[0][:q.N], q.Addr.(*net.UDPAddr).AddrPort().Addr(), true, now); packed != nil {
				r.Buffers[0], r.Addr, r.OOB = packed, q.Addr, sources.of(q.OOB[:q.NN])
				ready++
			}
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
	_, _ = v4.Parse(received), v6.Parse(received)
	if v6.Dst == nil {
		v6.Dst = v4.Dst
	}
	if r.received = bytes.Clone(received); v6.Dst.To4() != nil {
		r.reply = (&ipv4.ControlMessage{Src: v6.Dst}).Marshal()
	} else {
		r.reply = (&ipv6.ControlMessage{Src: v6.Dst}).Marshal()
	}
	return r.reply
}
