package textfile

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

func TestEveryWayOfSavingReadsTheSame(t *testing.T) {
	for _, e := range []encoding.Encoding{
		unicode.UTF8, unicode.UTF8BOM,
		unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), utf32.UTF32(utf32.BigEndian, utf32.UseBOM),
	} {
		for _, newline := range []string{"\n", "\r\n", "\r"} {
			raw, err := e.NewEncoder().Bytes([]byte("a = 1" + newline + "é" + newline))
			require.NoError(t, err)
			assert.Equal(t, "a = 1\né\n", Decode(raw), "%v %q", e, newline)
		}
	}
}

func TestReadRefusesWhatItWouldHaveToGuess(t *testing.T) {
	path := filepath.Join(t.TempDir(), "latin1")
	require.NoError(t, os.WriteFile(path, []byte("a = 1\nb = \"caf\xe9\"\n"), 0o600))
	_, err := Read(path, 100)
	assert.ErrorContains(t, err, "latin1:2: this is not UTF-8")
	_, err = Read(path, 5)
	assert.ErrorContains(t, err, "larger than")
}
