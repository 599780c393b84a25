package hls

import (
	"cmp"
	"slices"
	"strings"
	"time"
)

// maxKeyFormats bounds the keys in force at once. Three DRM systems and a clear key are the most seen in practice.
const maxKeyFormats = 16

// Carry is what is in force at a segment because of tags on it or before it: what a playlist that begins there has
// to restate. It is immutable, and nil when nothing is in force.
type Carry struct {
	keys    []string // one line for each key format
	init    string   // the EXT-X-MAP line
	initKey []string // the keys in force at that line, which are the ones that decrypt it (RFC 8216 §4.3.2.4)
	bitrate string
	ranges  []dateRange
}

// IsCarried reports whether a tag line's effect outlasts its segment.
func IsCarried(line string) bool {
	switch TagName(line) {
	case TagKey, TagMap, TagDate, TagDateRange, tagBitrate:
		return true
	}
	return false
}

// Advance returns what is in force at the next segment, given that segment's tags and date. It returns c itself if
// nothing changes.
func (c *Carry) Advance(tags []string, date time.Time) *Carry {
	var next Carry
	if c != nil {
		next = *c
	}
	changed := false
	over := func(r dateRange) bool { return r.overBy(date) }
	if slices.ContainsFunc(next.ranges, over) {
		next.ranges = slices.DeleteFunc(slices.Clone(next.ranges), over)
		changed = true
	}
	for _, line := range tags {
		switch TagName(line) {
		case TagKey:
			next.keys = withKey(next.keys, strings.Clone(line))
		case TagMap:
			next.init = strings.Clone(line)
			next.initKey = next.keys
		case tagBitrate:
			next.bitrate = strings.Clone(line)
		case TagDateRange:
			next.ranges = withDateRange(next.ranges, strings.Clone(line))
		default:
			continue
		}
		changed = true
	}
	if !changed {
		return c
	}
	return new(next)
}

// withKey replaces the key of the same format; METHOD=NONE ends them all.
func withKey(keys []string, line string) []string {
	if Attribute(line, "METHOD") == "NONE" {
		return nil
	}
	keys = slices.DeleteFunc(slices.Clone(keys), func(key string) bool { return keyFormat(key) == keyFormat(line) })
	return append(keys[max(0, len(keys)+1-maxKeyFormats):], line)
}

func keyFormat(line string) string { return cmp.Or(Attribute(line, "KEYFORMAT"), "identity") }

// Lines returns the tags that put a player in this state.
func (c *Carry) Lines() []string {
	if c == nil {
		return nil
	}
	var lines []string
	var said []string // the keys that lines has put in force
	if c.init != "" {
		said = c.initKey
		lines = append(append(lines, said...), c.init)
	}
	if !slices.Equal(said, c.keys) {
		lingers := func(old string) bool {
			return !slices.ContainsFunc(c.keys, func(key string) bool { return keyFormat(key) == keyFormat(old) })
		}
		if slices.ContainsFunc(said, lingers) {
			lines = append(lines, NoKey)
		}
		lines = append(lines, c.keys...)
	}
	if c.bitrate != "" {
		lines = append(lines, c.bitrate)
	}
	for _, r := range c.ranges {
		lines = append(lines, r.lines...)
	}
	return lines
}
