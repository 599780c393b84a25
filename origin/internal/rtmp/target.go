package rtmp

import (
	"net/url"
	"path"
	"slices"
	"strings"
)

// Target is what a publisher asks to publish. Neither field has been checked.
type Target struct {
	Name, Key string
}

// parseTarget reads the URL that results from joining an encoder's two settings, rtmp://HOST/APP and NAME, with a
// slash. Either may end in a query, so the name may have landed inside the first one's.
func parseTarget(u *url.URL) Target {
	location := u.Path
	queries := strings.SplitN(u.RawQuery, "?", 2)
	if app, after, ok := strings.Cut(queries[0], "/"); ok {
		queries[0] = app
		location = unescape(after)
	}
	t := Target{Name: strings.TrimSpace(path.Base(location))}
	if slices.Contains(strings.Split(location, "/"), "..") {
		t.Name = ".." // an app may have several parts, but that is none: have the name refused
	}
	for pair := range strings.SplitSeq(strings.Join(queries, "&"), "&") {
		if key, ok := strings.CutPrefix(pair, "key="); ok {
			t.Key = strings.TrimSpace(unescape(key))
		}
	}
	return t
}

// unescape leaves a plus sign alone: encoders send what was typed.
func unescape(s string) string {
	if plain, err := url.PathUnescape(s); err == nil {
		return plain
	}
	return s
}
