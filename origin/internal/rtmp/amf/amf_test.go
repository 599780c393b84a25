package amf

import (
	"bytes"
	"encoding/hex"
	"strings"
	"testing"

	"github.com/bluenviron/gortmplib/pkg/amf0"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	_ "reeltree/internal/testkit" // seeds rapid
)

func unhex(text string) []byte {
	b, _ := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	return b
}

var examples = map[string]any{
	"0b 0000000000000000 0000":           nil, // a date
	"07 0001":                            nil, // a reference
	"0d":                                 nil,
	"0a 00000002 05 0101":                nil,
	"0c 00000001 61":                     "a",
	"0f 00000001 61":                     "a",
	"10 0001 54 0001 61 0101 000009":     Object{"a": true},
	"08 000000ff 0000 05 000009":         Object{"": nil},
	"11 04 ffffffff":                     -1.0,
	"11 04 8100":                         128.0,
	"11 05 3ff0000000000000":             1.0,
	"11 08 01 0000000000000000":          nil, // a date
	"11 0c 05 aabb":                      nil, // bytes
	"11 0d 03 00 00000001":               nil, // vectors
	"11 0f 03 00 0000000000000000":       nil,
	"11 10 03 00 01 02":                  nil,
	"11 11 03 00 02 03":                  nil, // a dictionary
	"11 09 03 0361 03 01 01":             Object{"a": true},
	"11 0a 1b 01 0361 0600 0362 0a00 01": Object{"a": "a", "b": nil},      // a string and an object by reference
	"11 0a 13 01 0361 0a 01 02":          Object{"a": Object{"a": false}}, // a class by reference
}

func TestEachKindOfValueIsReadToItsEnd(t *testing.T) {
	for encoded, want := range examples {
		r := NewReader(unhex(encoded + "02 0001 7a"))
		assert.Equal(t, want, r.Next(), encoded)
		assert.Equal(t, "z", r.Next(), encoded)
		assert.Nil(t, r.Next(), encoded)
	}
}

func TestWhatComesBeforeAFaultIsKept(t *testing.T) {
	for _, fault := range [][]byte{unhex("04"), unhex("0a ffffffff"), bytes.Repeat(unhex("03 0001 62"), 10_000)} {
		o, _ := NewReader(append(unhex("03 0001 61 02 0001 7a 0001 62"), fault...)).Next().(Object)
		assert.Equal(t, "z", o.Text("a"))
	}
}

func TestObjectsOfAnotherEncoderAreRead(t *testing.T) {
	value := rapid.OneOf(rapid.Float64().AsAny(), rapid.Bool().AsAny(), rapid.String().AsAny())
	rapid.Check(t, func(t *rapid.T) {
		want := rapid.MapOf(rapid.String(), value).Draw(t, "object")
		var object amf0.Object
		for name, value := range want {
			object = append(object, amf0.ObjectEntry{Key: name, Value: value})
		}
		encoded, err := amf0.Data{object}.Marshal()
		require.NoError(t, err)
		require.Equal(t, Object(want), NewReader(encoded).Next())
	})
}

func FuzzReader(f *testing.F) {
	for encoded := range examples {
		f.Add(unhex(encoded))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		r := NewReader(body)
		for range body {
			r.Next()
		}
		require.False(t, r.more(), "each value takes at least a byte")
	})
}
