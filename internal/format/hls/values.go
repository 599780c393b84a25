package hls

import (
	"iter"
	"strconv"
	"strings"
	"time"
)

// maxSecondsDigits keeps a number of seconds, and the sum of two, inside a time.Duration.
const maxSecondsDigits = 9

// ParseSeconds reads an unsigned decimal number of seconds without passing through floating point. Digits beyond
// the nanosecond are dropped.
func ParseSeconds(s string) (time.Duration, bool) {
	whole, fraction, _ := strings.Cut(s, ".")
	if whole+fraction == "" || len(strings.TrimLeft(whole, "0")) > maxSecondsDigits {
		return 0, false
	}
	var d time.Duration
	for _, c := range []byte(whole) {
		if c < '0' || c > '9' {
			return 0, false
		}
		d = d*10 + time.Duration(c-'0')*time.Second
	}
	unit := time.Second
	for _, c := range []byte(fraction) {
		if c < '0' || c > '9' {
			return 0, false
		}
		unit /= 10
		d += time.Duration(c-'0') * unit
	}
	return d, true
}

// AppendSeconds writes d exactly, with at least three decimals. d must not be negative.
func AppendSeconds(b []byte, d time.Duration) []byte {
	b = strconv.AppendInt(b, int64(d/time.Second), 10)
	b = append(b, '.')
	rest := d % time.Second
	for unit := time.Second / 10; unit >= time.Millisecond || rest > 0; unit /= 10 {
		b = append(b, '0'+byte(rest/unit))
		rest %= unit
	}
	return b
}

// Seconds formats d exactly and as briefly as possible: 300, 2.5, -0.04.
func Seconds(d time.Duration) string {
	if d < 0 {
		return "-" + Seconds(-d)
	}
	return strings.TrimSuffix(strings.TrimRight(string(AppendSeconds(nil, d)), "0"), ".")
}

// dateLayouts are RFC 3339 and the other ISO 8601 zones that segmenters write. No zone means UTC.
var dateLayouts = []string{time.RFC3339, "2006-01-02T15:04:05Z0700", "2006-01-02T15:04:05Z07", "2006-01-02T15:04:05"}

// ParseDate reads a date and time as playlists write them.
func ParseDate(s string) (time.Time, bool) {
	for _, layout := range dateLayouts {
		if t, err := time.Parse(layout, s); err == nil {
			return t.UTC(), true
		}
	}
	return time.Time{}, false
}

// AppendDate writes t in UTC, to the millisecond unless that would lose something.
func AppendDate(b []byte, t time.Time) []byte {
	if t.Nanosecond()%int(time.Millisecond) != 0 {
		return t.UTC().AppendFormat(b, time.RFC3339Nano)
	}
	return t.UTC().AppendFormat(b, "2006-01-02T15:04:05.000Z")
}

// TagName returns what precedes the colon of a tag line.
func TagName(line string) string {
	name, _, _ := strings.Cut(line, ":")
	return name
}

// attribute is one NAME=VALUE of a tag line. The value is line[from:to], without its quotes.
type attribute struct {
	name     string
	from, to int
}

// attributes walks the attribute list of a tag line (RFC 8216 §4.2), and stops where it ceases to be one.
func attributes(line string) iter.Seq[attribute] {
	return func(yield func(attribute) bool) {
		for at := len(TagName(line)) + 1; at < len(line); {
			name, value, ok := strings.Cut(line[at:], "=")
			if !ok {
				return
			}
			a := attribute{name: strings.Trim(name, " \t,"), from: at + len(name) + 1}
			if quoted, ok := strings.CutPrefix(value, `"`); ok {
				a.from++
				value, _, _ = strings.Cut(quoted, `"`)
			} else {
				value, _, _ = strings.Cut(value, ",")
			}
			a.to = a.from + len(value)
			if !yield(a) {
				return
			}
			at = a.to + 1
		}
	}
}

// Attribute returns the named attribute of a tag line without its quotes, or "" if there is none.
func Attribute(line, name string) string {
	for a := range attributes(line) {
		if a.name == name {
			return strings.TrimSpace(line[a.from:a.to])
		}
	}
	return ""
}
