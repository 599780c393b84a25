// Package amf reads the values in RTMP's commands and data messages, in AMF0 and AMF3. It never fails: what comes
// before a fault is returned, since one odd property must not cost a command its others.
package amf

import (
	"encoding/binary"
	"math"
)

const (
	// maxBytes is how much of a message is read. Commands and the useful part of onMetaData take under 2 KB.
	maxBytes = 64 << 10
	maxDepth = 32
)

// Object is the named properties of an object or an array.
type Object map[string]any

// Text returns a property, or "" if it is no string.
func (o Object) Text(name string) string {
	text, _ := o[name].(string)
	return text
}

// Number returns a property, or 0 if it is no number.
func (o Object) Number(name string) float64 {
	number, _ := o[name].(float64)
	return number
}

// Reader reads the values of one message.
type Reader struct {
	rest  []byte
	depth int

	// What AMF3 may refer back to.
	strings []string
	classes []class
}

// NewReader returns a reader of values that begin in AMF0, as those of every RTMP message do.
func NewReader(body []byte) *Reader { return &Reader{rest: body[:min(len(body), maxBytes)]} }

// The markers of AMF0.
const (
	number0      = 0
	boolean0     = 1
	string0      = 2
	object0      = 3
	null0        = 5
	undefined0   = 6
	reference0   = 7
	namedArray0  = 8
	objectEnd0   = 9
	strictArray0 = 10
	date0        = 11
	longString0  = 12
	unsupported0 = 13
	xml0         = 15
	typedObject0 = 16
	switchToAMF3 = 17
)

// Next returns a float64, a bool, a string or an Object. It returns nil for any other value, and after the last.
func (r *Reader) Next() any {
	if !r.descend() {
		return nil
	}
	defer r.ascend()
	switch r.integer(1) {
	case number0:
		return r.double()
	case boolean0:
		return r.integer(1) != 0
	case string0:
		return r.text(2)
	case longString0, xml0:
		return r.text(4)
	case object0:
		return r.properties()
	case namedArray0:
		r.take(4) // a count, which encoders get wrong
		return r.properties()
	case typedObject0:
		r.text(2)
		return r.properties()
	case strictArray0:
		r.repeat(r.integer(4), r.Next)
	case reference0:
		r.take(2)
	case date0:
		r.take(10)
	case null0, undefined0, unsupported0:
	case switchToAMF3:
		return r.next3()
	default:
		r.stop()
	}
	return nil
}

func (r *Reader) properties() Object {
	o := Object{}
	for r.more() {
		name := r.text(2)
		if name == "" && r.more() && r.rest[0] == objectEnd0 {
			r.take(1)
			break
		}
		o[name] = r.Next()
	}
	return o
}

func (r *Reader) more() bool { return len(r.rest) > 0 }

// stop gives up the rest, where the next value cannot be found.
func (r *Reader) stop() { r.rest = nil }

// descend reports whether there is a value to read, and it is not nested too deeply.
func (r *Reader) descend() bool {
	if r.depth == maxDepth {
		r.stop()
	}
	if !r.more() {
		return false
	}
	r.depth++
	return true
}

func (r *Reader) ascend() { r.depth-- }

// repeat skips a number of values.
func (r *Reader) repeat(count uint64, next func() any) {
	for ; count > 0 && r.more(); count-- {
		next()
	}
}

// take returns the next bytes, or none if there are too few.
func (r *Reader) take(n uint64) []byte {
	if n > uint64(len(r.rest)) {
		r.stop()
		return nil
	}
	b := r.rest[:n]
	r.rest = r.rest[n:]
	return b
}

func (r *Reader) integer(size uint64) uint64 {
	var padded [8]byte
	copy(padded[8-size:], r.take(size))
	return binary.BigEndian.Uint64(padded[:])
}

func (r *Reader) double() float64 { return math.Float64frombits(r.integer(8)) }

func (r *Reader) text(lengthSize uint64) string { return string(r.take(r.integer(lengthSize))) }
