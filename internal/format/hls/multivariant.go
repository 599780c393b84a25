package hls

import (
	"fmt"
	"strconv"
	"strings"
)

const tagVariant = "#EXT-X-STREAM-INF"

// Multivariant is a playlist of other playlists, with every line kept.
type Multivariant struct {
	items []item
}

// item is a tag line, and for a variant the URI line that follows it.
type item struct {
	tag, uri string
}

// playlist returns the URI of the playlist that the item names, or "".
func (i item) playlist() string {
	switch TagName(i.tag) {
	case "#EXT-X-MEDIA", "#EXT-X-I-FRAME-STREAM-INF", "#EXT-X-IMAGE-STREAM-INF":
		return Attribute(i.tag, "URI")
	}
	return i.uri
}

// ParseMultivariant reads a multivariant playlist. A last variant that is half written is left out. Errors are
// *LineError.
func ParseMultivariant(text string) (*Multivariant, error) {
	var m Multivariant
	variant := "" // the tag that awaits its URI
	number := 0
	fail := func(format string, args ...any) (*Multivariant, error) {
		return nil, &LineError{Line: number, Err: fmt.Errorf(format, args...)}
	}
	for raw := range strings.Lines(text) {
		number++
		line := strings.TrimSpace(raw)
		if line == "" || isHalfWritten(raw) {
			continue
		}
		name := TagName(line)
		switch {
		case m.items == nil && !strings.HasPrefix(line, TagFirst):
			return fail("a playlist begins with %s; got %.40q", TagFirst, line)
		case strings.ContainsAny(line, "\x00\r"):
			return fail("a playlist is text; got a control character in %.40q", line)
		case name == TagDuration:
			return fail("a playlist lists either segments or other playlists, not both")
		case name == tagVariant && variant != "":
			return fail("a second %s; the one before it has no URI", tagVariant)
		case name == tagVariant:
			variant = line
		case line[0] == '#':
			m.items = append(m.items, item{tag: line})
		case variant == "":
			return fail("%.80q has no %s line before it", line, tagVariant)
		default:
			m.items = append(m.items, item{tag: variant, uri: line})
			variant = ""
		}
	}
	return &m, nil
}

// isHalfWritten reports whether a line lacks its newline, and does not end with the name of a playlist either.
func isHalfWritten(raw string) bool {
	if strings.HasSuffix(raw, "\n") {
		return false
	}
	line := strings.TrimSpace(raw)
	return !strings.HasSuffix(line, ".m3u8") && !strings.HasSuffix(line, `.m3u8"`)
}

// Playlists returns the relative URIs of the playlists that it names.
func (m *Multivariant) Playlists() (uris []string) {
	for _, i := range m.items {
		if uri := i.playlist(); IsRelative(uri) {
			uris = append(uris, uri)
		}
	}
	return uris
}

// Variant is one of a multivariant playlist's choices.
type Variant struct {
	Tag, URI  string
	Bandwidth int
}

// Variants returns the variants in their order.
func (m *Multivariant) Variants() (variants []Variant) {
	for _, i := range m.items {
		if i.uri != "" {
			bandwidth, _ := strconv.Atoi(Attribute(i.tag, "BANDWIDTH"))
			variants = append(variants, Variant{Tag: i.tag, URI: i.uri, Bandwidth: bandwidth})
		}
	}
	return variants
}

// Only writes the playlist with v as its one variant, and so without content steering.
func (m *Multivariant) Only(v Variant) []byte {
	var b []byte
	for _, i := range m.items {
		if i.uri == "" && TagName(i.tag) != "#EXT-X-CONTENT-STEERING" {
			b = append(append(b, i.tag...), '\n')
		}
	}
	return fmt.Appendf(b, "%s\n%s\n", v.Tag, v.URI)
}

// Tags returns the lines that name no playlist.
func (m *Multivariant) Tags() (lines []string) {
	for _, i := range m.items {
		if i.playlist() == "" {
			lines = append(lines, i.tag)
		}
	}
	return lines
}

// Render writes the playlist with each of Playlists replaced by playlist's result, or left out where that is "".
// Other relative URIs get base before them.
func (m *Multivariant) Render(base string, playlist func(uri string) string) []byte {
	var b []byte
	for _, i := range m.items {
		rewrite := func(uri string) string { return base + uri }
		if uri := i.playlist(); IsRelative(uri) {
			if playlist(uri) == "" {
				continue
			}
			rewrite = playlist
		}
		b = append(append(b, RewriteURIs(i.tag, rewrite)...), '\n')
		if IsRelative(i.uri) {
			i.uri = rewrite(i.uri)
		}
		if i.uri != "" {
			b = append(append(b, i.uri...), '\n')
		}
	}
	return b
}
