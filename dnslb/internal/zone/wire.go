package zone

import (
	"encoding/binary"

	"github.com/miekg/dns"
)

// This file is the layout of a message, for the code that reads packets without the library. A name that ends in At
// is an offset in bytes.

var wire = binary.BigEndian

// HeaderSize is the length of a message's header.
const HeaderSize = 12

// The header, the question and a record (RFC 1035 §4.1).
const (
	flagsAt         = 2
	questionCountAt = 4
	answerCountAt   = 6

	flagResponse         = 0x8000
	opcodeMask           = 0x7800
	flagAuthoritative    = 0x0400
	flagRecursionDesired = 0x0100
	flagCheckingDisabled = 0x0010

	typeAndClassSize = 4    // they follow a question's name
	namePointer      = 0xc0 // with the next byte, it stands for the name at that offset
	recordHeaderSize = 12   // of a record whose name is such a pointer
)

// The OPT record, which has an empty name and ends in its options (RFC 6891 §6.1.2).
const (
	optTypeAt     = 1
	optUDPSizeAt  = 3
	optVersionAt  = 5 // the extended response code, and then the version
	optFlagsAt    = 7
	optLengthAt   = 9
	optHeaderSize = 11

	optFlagDNSSECOK = 0x8000

	optionHeaderSize = 4 // an option's code and length
)

// The client subnet option, counted from its code (RFC 7871 §6).
const (
	subnetFamilyAt  = 4
	subnetBitsAt    = 6
	subnetScopeAt   = 7
	subnetAddressAt = 8

	familyIPv4 = 1
	familyIPv6 = 2
)

func beginsWithOPT(b []byte) bool {
	return len(b) >= optHeaderSize && b[0] == 0 && wire.Uint16(b[optTypeAt:]) == dns.TypeOPT
}

// optionHeader returns the first option's code, and the size that it claims, with its header.
func optionHeader(options []byte) (code uint16, size int) {
	return wire.Uint16(options), optionHeaderSize + int(wire.Uint16(options[2:]))
}

// subnetSize returns the size that a subnet option must have, given the length of its prefix.
func subnetSize(option []byte) int { return subnetAddressAt + (int(option[subnetBitsAt])+7)/8 }
