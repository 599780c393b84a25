package hlsclient

import (
	"encoding/base64"
	"errors"
	"net/url"
	"regexp"
	"strings"
)

var errBadURI = errors.New("the playlist names something that is not an HTTP URL")

// resource is a file on a server, or a range of its bytes.
type resource struct {
	url            *url.URL
	offset, length int64 // length is 0 for the whole file
}

// percent matches a percent sign, with the two digits that make it an escape if it has them.
var percent = regexp.MustCompile(`%([0-9a-fA-F]{2})?`)

// resolve returns the URL that a playlist at base means by uri. Segmenters write the names of files as they are, so
// spaces and stray percent signs are escaped first.
func resolve(base *url.URL, uri string) (*url.URL, error) {
	uri = percent.ReplaceAllStringFunc(uri, func(match string) string {
		if match == "%" {
			return "%25"
		}
		return match
	})
	u, err := base.Parse(strings.ReplaceAll(uri, " ", "%20"))
	if err != nil {
		return nil, errBadURI
	}
	switch u.Scheme {
	case "http", "https", "data":
		return u, nil
	}
	return nil, errBadURI
}

// decodeDataURL returns the bytes that a data: URL holds (RFC 2397), as keys are sometimes given.
func decodeDataURL(u *url.URL) ([]byte, error) {
	kind, escaped, _ := strings.Cut(u.Opaque, ",")
	text, err := url.PathUnescape(escaped)
	if err != nil {
		return nil, errBadURI
	}
	if strings.HasSuffix(kind, ";base64") {
		return base64.RawStdEncoding.DecodeString(strings.TrimRight(text, "="))
	}
	return []byte(text), nil
}
