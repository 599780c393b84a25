package server

import (
	"hash/maphash"
	"net/netip"
	"sync/atomic"
	"time"
)

// limiterSlots is the size of the table. Networks that fall in one slot share an allowance.
const limiterSlots = 1 << 16

// verdict is what becomes of a query over UDP, whose source may be forged to flood a victim with our answers.
type verdict int

const (
	pass verdict = iota
	drop
	slip // it gets an empty answer that says to use TCP, which a real resolver can do and a forger cannot
)

// limiter counts the answers to each /24 or /56 in the current second.
type limiter struct {
	rate  uint32
	seed  maphash.Seed
	slots []atomic.Uint64 // the second in the high 32 bits, and the count in the low
}

func newLimiter(rate int) *limiter {
	return &limiter{rate: uint32(rate), seed: maphash.MakeSeed(), slots: make([]atomic.Uint64, limiterSlots)}
}

func (l *limiter) admit(source netip.Addr, now time.Time) verdict {
	if l.rate == 0 {
		return pass
	}
	bytes := source.As16()
	network := bytes[:7] // a /56
	if source.Is4() {
		network = bytes[:15] // a /24, as the address is in the last four bytes
	}
	slot := &l.slots[maphash.Bytes(l.seed, network)%limiterSlots]
	second := uint64(uint32(now.Unix()))
	state := slot.Add(1)
	if state>>32 != second {
		state = second<<32 | 1
		slot.Store(state) // a race here forgets a query or two
	}
	count := uint32(state)
	switch {
	case count <= l.rate:
		return pass
	case (count-l.rate)%2 == 1:
		return slip
	}
	return drop
}
