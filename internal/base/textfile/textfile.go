// Package textfile reads text as people's editors save it.
package textfile

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// Read returns a file of at most limit bytes, decoded as Decode does.
func Read(path string, limit int64) (string, error) {
	f, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer f.Close()
	raw, err := io.ReadAll(io.LimitReader(f, limit+1))
	if err != nil {
		return "", err
	}
	if int64(len(raw)) > limit {
		return "", fmt.Errorf("%s: larger than the %d KB that such a file may be", path, limit>>10)
	}
	text := Decode(raw)
	for i, line := range strings.Split(text, "\n") {
		if !utf8.ValidString(line) {
			return "", fmt.Errorf("%s:%d: this is not UTF-8; save the file as UTF-8", path, i+1)
		}
	}
	return text, nil
}

// Decode returns UTF-8, UTF-16 or UTF-32 text as UTF-8, without a byte-order mark and with lines that end in LF.
func Decode(raw []byte) string {
	if wide := wideEncoding(raw); wide != nil {
		raw, _ = wide.NewDecoder().Bytes(raw) // what is malformed becomes U+FFFD
	}
	return strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(strings.TrimLeft(string(raw), "\uFEFF"))
}

// Plain reports whether text that begins with head can be read line by line as it is, without Decode.
func Plain(head []byte) bool {
	return wideEncoding(head) == nil && (bytes.IndexByte(head, '\n') >= 0 || bytes.Count(head, []byte{'\r'}) < 2)
}

// wideEncoding goes by the byte-order mark or, as our files begin with ASCII, by where the zeros are.
func wideEncoding(raw []byte) encoding.Encoding {
	switch {
	case len(raw) < 4:
		return nil
	case raw[0] != 0 && raw[2] == 0 && raw[3] == 0:
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case raw[0] == 0 && raw[1] == 0 && raw[3] != 0:
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case raw[0] == 0xff && raw[1] == 0xfe, raw[0] != 0 && raw[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case raw[0] == 0xfe && raw[1] == 0xff, raw[0] == 0 && raw[1] != 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}

// Lines calls read with each line of text that says something: trimmed, and without any comment after a #. An error
// is returned with the file's name and the line's number.
func Lines(name, text string, read func(line string) error) error {
	number := 0
	for line := range strings.Lines(text) {
		number++
		line, _, _ = strings.Cut(line, "#")
		// Files that were joined have a byte-order mark within, and DOS ended a file with ^Z.
		line = strings.TrimSpace(strings.Trim(strings.TrimSpace(line), "\uFEFF\x1a"))
		if line == "" {
			continue
		}
		if err := read(line); err != nil {
			return fmt.Errorf("%s:%d: %w", name, number, err)
		}
	}
	return nil
}
