package chunk

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	_ "reeltree/internal/testkit" // seeds rapid
)

func readAll(in io.Reader) (messages []Message, err error) {
	r := NewReader(in)
	for {
		m, err := r.Read()
		if err != nil {
			return messages, err
		}
		m.Body = append([]byte{}, m.Body...)
		messages = append(messages, m)
	}
}

func unhex(text string) []byte {
	b, _ := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	return b
}

// chunksOfTwo sets the size of chunks.
const chunksOfTwo = "02 000000 000004 01 00000000 00000002"

func TestChunks(t *testing.T) {
	audio := func(at uint32, body string) Message {
		return Message{Type: Audio, Stream: 1, Time: at, Body: unhex(body)}
	}
	const three, one = " 000003 08 01000000 ", " 000001 08 01000000 "
	for name, c := range map[string]struct {
		wire string
		want []Message
	}{
		"no header after a full one adds its time": {
			"04 000014" + one + "aa  c4 bb  84 000001 cc  c4 dd",
			[]Message{audio(20, "aa"), audio(40, "bb"), audio(41, "cc"), audio(42, "dd")},
		},
		"one chunk stream in both long forms": {
			"00 05 000001" + three + "aabb  c1 0500 cc",
			[]Message{audio(1, "aabbcc")},
		},
		"abort": {
			"01 ffff 000001" + three + "aabb  02 000000 000004 02 00000000 0001 c2 003f  c1 ffff 1122  c1 ffff 33",
			[]Message{audio(2, "112233")},
		},
		"a header in mid-message": {
			"04 000001" + three + "aabb  04 000002" + one + "cc",
			[]Message{audio(2, "cc")},
		},
		"an extended time that is left out at the very end": {
			"04 ffffff" + three + "01000000 aabb  c4 cc",
			[]Message{audio(1<<24, "aabbcc")},
		},
		"two extended deltas that differ": {
			"04 ffffff" + three + "01000000 aabb  c4 01000000 cc  c4 03000000 1122  c4 03000000 33",
			[]Message{audio(1<<24, "aabbcc"), audio(4<<24, "112233")},
		},
	} {
		got, err := readAll(bytes.NewReader(unhex(chunksOfTwo + c.wire)))
		require.ErrorIs(t, err, io.EOF, name)
		assert.Equal(t, c.want, got, name)
	}
}

func TestWhatCannotBeFollowedIsMalformed(t *testing.T) {
	hoard := unhex("02 000000 000004 01 00000000 00008000")
	hoard = slices.Grow(hoard, maxUnfinished)
	for id := range uint16(1000) {
		hoard = binary.LittleEndian.AppendUint16(append(hoard, 1), id)
		hoard = append(hoard, unhex("000000 ffffff 09 01000000")...)
		hoard = append(hoard, make([]byte, 0x8000)...)
	}
	for _, wire := range [][]byte{unhex("c4 00"), unhex("02 000000 000004 01 00000000 00000000"), hoard} {
		_, err := readAll(bytes.NewReader(wire))
		assert.ErrorIs(t, err, ErrMalformed)
	}
}

// sender is one chunk stream of an encoder that uses the shortest headers that it can.
type sender struct {
	id      int
	repeats bool // it repeats extended times
	begun   bool
	last    Message
	delta   uint32
	unsent  []byte
}

func (s *sender) appendID(b []byte, format byte) []byte {
	switch {
	case s.id < 64:
		return append(b, format<<6|byte(s.id))
	case s.id < 320:
		return append(b, format<<6, byte(s.id-64))
	}
	return binary.LittleEndian.AppendUint16(append(b, format<<6|1), uint16(s.id-64))
}

func (s *sender) appendHeader(b []byte, format byte) []byte {
	fields := appendUint24(appendUint24(nil, min(s.delta, extendedTime)), uint32(len(s.last.Body)))
	fields = binary.LittleEndian.AppendUint32(append(fields, byte(s.last.Type)), s.last.Stream)
	b = append(s.appendID(b, format), fields[:[]int{11, 7, 3, 0}[format]]...)
	if s.delta >= extendedTime && (format != 3 || s.repeats) {
		b = binary.BigEndian.AppendUint32(b, s.delta)
	}
	return b
}

// begin draws a message, and returns the format of its header.
func (s *sender) begin(t *rapid.T) (format byte) {
	delta := rapid.SampledFrom([]uint32{0, 20, extendedTime - 1, extendedTime, 1 << 31}).Draw(t, "delta")
	length := rapid.SampledFrom([]int{0, 1, 128, 129, 300}).Draw(t, "length")
	m := Message{Type: Video, Stream: 1, Time: s.last.Time + delta}
	m.Body = bytes.Repeat([]byte{rapid.ByteRange(0x11, 0x77).Draw(t, "filling")}, length)
	switch {
	case !s.begun:
	case length != len(s.last.Body):
		format = 1
	case delta != s.delta:
		format = 2
	default:
		format = 3
	}
	*s = sender{id: s.id, repeats: s.repeats, begun: true, last: m, delta: delta, unsent: m.Body}
	return format
}

func TestInterleavedMessagesComeOutAsTheyWentIn(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		repeats := rapid.Bool().Draw(t, "repeats")
		var senders []*sender
		for _, id := range []int{3, 63, 64, 319, 320, 65599} {
			senders = append(senders, &sender{id: id, repeats: repeats})
		}
		var wire []byte
		var want []Message
		for _, i := range rapid.SliceOfN(rapid.IntRange(0, len(senders)-1), 20, 100).Draw(t, "turns") {
			s := senders[i]
			format := byte(3)
			if len(s.unsent) == 0 {
				format = s.begin(t)
			}
			n := min(InitialSize, len(s.unsent))
			wire = append(s.appendHeader(wire, format), s.unsent[:n]...)
			s.unsent = s.unsent[n:]
			if len(s.unsent) == 0 {
				want = append(want, s.last)
			}
		}
		got, err := readAll(iotest.OneByteReader(bytes.NewReader(wire)))
		require.ErrorIs(t, err, io.EOF)
		require.Equal(t, want, got)
	})
}

func TestTheLongestMessage(t *testing.T) {
	m := Message{Type: Video, Time: 1 << 30, Body: bytes.Repeat([]byte("abc"), (1<<24-1)/3)}
	wire := Append(unhex("02 000000 000004 01 00000000 7fffffff"), 3, m, 1<<31-1)
	got, _ := readAll(bytes.NewReader(wire))
	require.Len(t, got, 1)
	assert.True(t, bytes.Equal(m.Body, got[0].Body))
}

func FuzzReader(f *testing.F) {
	f.Add(unhex(chunksOfTwo + "04 ffffff 000003 08 01000000 01000000 aabb c4 01000000 cc"))
	f.Add(Append(nil, 3, Message{Type: Aggregate, Body: unhex("08 000001 00000000 000000 af 0000000c")}, InitialSize))
	f.Fuzz(func(t *testing.T, wire []byte) {
		messages, _ := readAll(bytes.NewReader(wire))
		for _, m := range messages {
			again, _ := readAll(bytes.NewReader(Append(nil, 3, m, InitialSize)))
			require.Equal(t, []Message{m}, again)
			for parts := PartsOf(m); parts.More(); {
				parts.Next()
			}
		}
	})
}
