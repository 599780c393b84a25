package amf

// The markers of AMF3.
const (
	undefined3 = iota
	null3
	false3
	true3
	integer3
	double3
	string3
	xmlDocument3
	date3
	array3
	object3
	xml3
	bytes3
	intVector3
	uintVector3
	doubleVector3
	objectVector3
	dictionary3
)

// class is what AMF3 calls an object's traits.
type class struct {
	members []string
	dynamic bool // names and values follow those of the members
}

// next3 is Next for AMF3.
func (r *Reader) next3() any {
	if !r.descend() {
		return nil
	}
	defer r.ascend()
	marker := r.integer(1)
	switch marker {
	case undefined3, null3:
		return nil
	case false3, true3:
		return marker == true3
	case integer3:
		return float64(int32(r.varint()<<3) >> 3) // its 29 bits have a sign
	case double3:
		return r.double()
	case string3:
		return r.text3()
	}
	// All other values begin with a number whose lowest bit is 0 if they only refer to an earlier value.
	head := r.varint()
	if head&1 == 0 {
		return nil
	}
	return r.complex3(marker, head>>1)
}

// complex3 reads a value that could have been a reference. For most, size is a count of bytes or of elements.
func (r *Reader) complex3(marker, size uint64) any {
	switch marker {
	case object3:
		return r.object3(size)
	case array3:
		named := r.properties3(Object{})
		r.repeat(size, r.next3)
		return named
	case xmlDocument3, xml3, bytes3:
		r.take(size)
	case date3:
		r.take(8)
	case intVector3, uintVector3:
		r.take(1 + 4*size)
	case doubleVector3:
		r.take(1 + 8*size)
	case objectVector3:
		r.take(1)
		r.text3()
		r.repeat(size, r.next3)
	case dictionary3:
		r.take(1)
		r.repeat(2*size, r.next3)
	default:
		r.stop()
	}
	return nil
}

func (r *Reader) object3(flags uint64) Object {
	c := r.class3(flags)
	o := Object{}
	for _, name := range c.members {
		if !r.more() {
			break
		}
		o[name] = r.next3()
	}
	if c.dynamic {
		return r.properties3(o)
	}
	return o
}

func (r *Reader) class3(flags uint64) class {
	const inline, private, dynamic, countShift = 1, 2, 4, 3
	if flags&inline == 0 {
		return earlier(r, r.classes, flags>>1)
	}
	if flags&private != 0 { // only the class itself knows how long its data is
		r.stop()
	}
	r.text3() // its name
	c := class{dynamic: flags&dynamic != 0}
	for count := flags >> countShift; count > 0 && r.more(); count-- {
		c.members = append(c.members, r.text3())
	}
	r.classes = append(r.classes, c)
	return c
}

// properties3 adds names and values to o, up to an empty name.
func (r *Reader) properties3(o Object) Object {
	for {
		name := r.text3()
		if name == "" {
			return o
		}
		o[name] = r.next3()
	}
}

func (r *Reader) text3() string {
	head := r.varint()
	if head&1 == 0 {
		return earlier(r, r.strings, head>>1)
	}
	text := string(r.take(head >> 1))
	if text != "" {
		r.strings = append(r.strings, text)
	}
	return text
}

// earlier returns what a reference refers to.
func earlier[T any](r *Reader, table []T, index uint64) (value T) {
	if index >= uint64(len(table)) {
		r.stop()
		return value
	}
	return table[index]
}

// varint reads up to three bytes of seven bits, whose top bit says that more follows, and then one of eight.
func (r *Reader) varint() (n uint64) {
	for range 3 {
		b := r.integer(1)
		n = n<<7 | b&0x7f
		if b < 0x80 {
			return n
		}
	}
	return n<<8 | r.integer(1)
}
