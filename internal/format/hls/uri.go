package hls

import (
	"net/url"
	"strings"
)

// EscapePath makes a path of names fit to stand in a URI.
func EscapePath(path string) string { return (&url.URL{Path: path}).EscapedPath() }

// IsRelative reports whether uri is a path that is resolved against its playlist's folder. One that begins with a
// variable (EXT-X-DEFINE) is taken to get its scheme and host from it.
func IsRelative(uri string) bool {
	if uri == "" || uri[0] == '/' || strings.HasPrefix(uri, "{$") {
		return false
	}
	i := strings.IndexAny(uri, ":/?#")
	return i < 0 || uri[i] != ':'
}

// RewriteURIs returns the tag line with each relative URI in its attributes replaced by rewrite's result.
func RewriteURIs(line string, rewrite func(uri string) string) string {
	return RewriteAllURIs(line, func(uri string) string {
		if IsRelative(uri) {
			return rewrite(uri)
		}
		return uri
	})
}

// RewriteAllURIs is RewriteURIs for absolute ones too.
func RewriteAllURIs(line string, rewrite func(uri string) string) string {
	if !strings.Contains(line, `URI="`) && !strings.Contains(line, `LIST="`) {
		return line
	}
	var out strings.Builder
	done := 0
	for a := range attributes(line) {
		holdsURI := a.name == "URI" || strings.HasSuffix(a.name, "-URI") || a.name == "X-ASSET-LIST"
		if uri := line[a.from:a.to]; holdsURI && uri != "" {
			out.WriteString(line[done:a.from])
			out.WriteString(rewrite(uri))
			done = a.to
		}
	}
	return out.String() + line[done:]
}
