// Package dvr turns a DVR query and a timeline into a playlist. See docs/dvr.md.
package dvr

import (
	"net/url"
	"strconv"
	"strings"
	"time"

	"reeltree/internal/base/fault"
	"reeltree/internal/format/hls"
)

// Type is the kind of playlist that a query asks for, named as its parameter is.
type Type string

// The types. A query without one has the empty Type.
const (
	Live  Type = "live"
	Event Type = "event"
	VOD   Type = "vod"
)

// Query is a parsed DVR query. Two queries that mean the same are equal.
type Query struct {
	Start, End Point
	Duration   time.Duration // 0 when absent
	Window     int64         // 0 when absent
	Type       Type
	Recording  string
	Broadcast  int64 // 0 when absent, or Latest
	Rendition  string
	Skip       bool // a delta update is asked for
}

// Latest stands for the number of the broadcast that is live, or else of the last.
const Latest = -1

// Point is one end of a range: a media time or a date.
type Point struct {
	Set  bool
	At   time.Duration // negative counts back from the live edge
	Date time.Time     // zero for a media time
}

func (p Point) String() string {
	if p.Date.IsZero() {
		return hls.Seconds(p.At)
	}
	return p.Date.Format(time.RFC3339Nano)
}

// ParseQuery reads the query part of a URL. Parameters that it does not know are ignored.
func ParseQuery(raw string) (Query, error) {
	var q Query
	for pair := range strings.SplitSeq(raw, "&") {
		if err := q.set(pair); err != nil {
			return Query{}, err
		}
	}
	switch {
	case q.Duration > 0 && q.End.Set:
		return Query{}, fault.Invalid("duration and end both say where the range stops; give one of them")
	case q.Type == Event && q.Window > 0:
		return Query{}, fault.Invalid(
			"an event playlist never drops a segment, so it takes no window; leave one of them out")
	case q.End.Set && q.backwards():
		return Query{}, fault.Invalid("end must come after start; got start=%s and end=%s", q.Start, q.End)
	}
	return q, nil
}

// backwards reports whether End is not after Start, where that can be told without a timeline.
func (q Query) backwards() bool {
	oneIsRelative := (q.Start.At < 0) != (q.End.At < 0)
	if q.mixesDateAndSeconds() || oneIsRelative {
		return false
	}
	return !q.End.Date.After(q.Start.Date) && q.End.At <= q.Start.At
}

// mixesDateAndSeconds reports whether one end of the range is a date and the other is not.
func (q Query) mixesDateAndSeconds() bool { return q.Start.Date.IsZero() != q.End.Date.IsZero() }

// windowed reports whether the playlist lists only the last segments of its range.
func (q Query) windowed() bool { return q.Window > 0 || q.Type == Live }

func unescape(s string) string {
	if plain, err := url.QueryUnescape(s); err == nil {
		return plain
	}
	return s
}

func (q *Query) set(pair string) error {
	name, value, _ := strings.Cut(pair, "=")
	name = strings.ToLower(unescape(name))
	value = strings.TrimSpace(unescape(value))
	switch name {
	case "start", "end":
		point, ok := parsePoint(value)
		if !ok {
			return fault.Invalid(
				"%s must be seconds, such as 300 or -60, or a time such as 2026-01-31T20:00:00Z; got %.40q",
				name, value)
		}
		if name == "end" {
			return setOnce(&q.End, point, name)
		}
		return setOnce(&q.Start, point, name)
	case "duration":
		d, ok := hls.ParseSeconds(value)
		if !ok || d == 0 {
			return fault.Invalid("duration must be a number of seconds above 0, such as 40 or 2.5; got %.40q", value)
		}
		return setOnce(&q.Duration, d, name)
	case "window":
		n, err := strconv.ParseInt(value, 10, 64)
		if err != nil || n < 1 {
			return fault.Invalid("window must be a whole number of segments, 1 or more; got %.40q", value)
		}
		return setOnce(&q.Window, n, name)
	case string(Live), string(Event), string(VOD):
		return q.setType(Type(name), value)
	case "recording":
		return setOnce(&q.Recording, value, name)
	case "broadcast":
		return q.setBroadcast(value)
	case "rendition":
		return setOnce(&q.Rendition, value, name)
	case "_hls_skip":
		q.Skip = strings.EqualFold(value, "YES") || strings.EqualFold(value, "v2")
	}
	return nil
}

func (q *Query) setBroadcast(value string) error {
	n, err := strconv.ParseInt(value, 10, 64)
	if strings.EqualFold(value, "latest") {
		n = Latest
	} else if err != nil || n < 1 {
		return fault.Invalid("broadcast must be a whole number, 1 or more, or latest; got %.40q", value)
	}
	return setOnce(&q.Broadcast, n, "broadcast")
}

func (q *Query) setType(t Type, value string) error {
	switch strings.ToLower(value) {
	case "0", "false", "no", "off":
		return nil
	case "", "1", "true", "yes", "on":
		if q.Type != "" && q.Type != t {
			return fault.Invalid("%s and %s are two types of playlist; give one of them", q.Type, t)
		}
		q.Type = t
		return nil
	}
	return fault.Invalid("%s takes no value, or 1, true, 0 or false; got %.40q", t, value)
}

func setOnce[T comparable](field *T, value T, name string) error {
	var unset T
	if *field != unset && *field != value {
		return fault.Invalid("%s is given twice with different values; give it once", name)
	}
	*field = value
	return nil
}

func parsePoint(value string) (Point, bool) {
	seconds, negative := strings.CutPrefix(value, "-")
	if at, ok := hls.ParseSeconds(seconds); ok {
		if negative {
			at = -at
		}
		return Point{Set: true, At: at}, true
	}
	// An unescaped + arrives as a space. A time without a zone is refused: guessing it would cut the wrong hour.
	value = strings.ToUpper(strings.ReplaceAll(value, " ", "+"))
	_, clock, _ := strings.Cut(value, "T")
	date, ok := hls.ParseDate(value)
	hasZone := strings.ContainsAny(clock, "Z+-")
	yearInRange := date.Year() > 1 && date.Year() <= 9999
	return Point{Set: true, Date: date}, ok && hasZone && yearInRange
}

// String returns the query in a form that ParseQuery reads back.
func (q Query) String() string {
	var parts []string
	add := func(present bool, part string) {
		if present {
			parts = append(parts, part)
		}
	}
	add(q.Type != "", string(q.Type))
	add(q.Start.Set, "start="+q.Start.String())
	add(q.Duration > 0, "duration="+hls.Seconds(q.Duration))
	add(q.End.Set, "end="+q.End.String())
	add(q.Window > 0, "window="+strconv.FormatInt(q.Window, 10))
	add(q.Recording != "", "recording="+url.QueryEscape(q.Recording))
	add(q.Broadcast > 0, "broadcast="+strconv.FormatInt(q.Broadcast, 10))
	add(q.Broadcast == Latest, "broadcast=latest")
	add(q.Rendition != "", "rendition="+url.QueryEscape(q.Rendition))
	add(q.Skip, "_HLS_skip=YES")
	return strings.Join(parts, "&")
}

// UnknownParameters returns the parameters of a raw query that mean nothing here, each after an ampersand. A
// redirect keeps them, since they may mean something to a proxy in front.
func UnknownParameters(raw string) string {
	var rest strings.Builder
	for pair := range strings.SplitSeq(raw, "&") {
		var q Query
		if err := q.set(pair); err == nil && q == (Query{}) && pair != "" {
			rest.WriteString("&" + pair)
		}
	}
	return rest.String()
}

// Whole reports whether the query asks for no broadcast, range, window or type.
func (q Query) Whole() bool {
	return q == Query{Recording: q.Recording, Rendition: q.Rendition, Skip: q.Skip}
}

// Sliding reports whether the query is for the newest segments, whichever those are.
func (q Query) Sliding() bool {
	hasRange := q.Start.Set || q.End.Set || q.Duration != 0
	return q.windowed() && !hasRange
}

// Relative reports whether the query counts back from the live edge, and so means something else every moment.
func (q Query) Relative() bool { return q.Start.At < 0 || q.End.At < 0 }

// Absolute returns the query with such points fixed, given the live edge in the query's seconds.
func (q Query) Absolute(edge time.Duration) (Query, error) {
	if q.Start.At < 0 {
		q.Start.At = max(0, edge+q.Start.At)
	}
	if q.End.At < 0 {
		q.End.At += edge
		if q.End.At <= q.Start.At {
			return q, fault.NotFound("that end is not after the start; there are only %s s", hls.Seconds(edge))
		}
	}
	return q, nil
}
