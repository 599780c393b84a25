package dvr

import (
	"cmp"
	"net/url"
	"slices"
	"strings"
)

// Not every player follows a clone's per-variant URIs. video.js puts the clone's HOST into the URIs of its base, and
// keeps their scheme, port and path. Shaka Player's release builds find no clone at all.
//
// So a playlist for browsers lists its variants again at a few other PoPs, its mirrors. A clone for any further PoP is
// based on a mirror that differs from it in the host alone.

const (
	// maxMirrors is how many other PoPs a playlist may list.
	maxMirrors = 4

	maxURLLength = 400
)

// parseMirrors reads the parameters that mirrorsQuery wrote.
func parseMirrors(values []string) (mirrors []Pathway, err error) {
	for _, value := range values {
		name, nodeURL, _ := strings.Cut(value, ",")
		host, _ := splitHost(nodeURL)
		if host == "" || len(name) > maxURLLength || len(mirrors) == maxMirrors {
			return nil, errNotSteering
		}
		mirrors = append(mirrors, Pathway{Name: name, URL: nodeURL})
	}
	return mirrors, nil
}

// mirrorsQuery returns what tells any node, in a manifest's URL, which mirrors the playlist has.
func mirrorsQuery(mirrors []Pathway) string {
	var query strings.Builder
	for _, m := range mirrors {
		query.WriteString("&mirror=" + url.QueryEscape(m.Name+","+m.URL))
	}
	return query.String()
}

// splitHost returns a node's host as a URL has it, and all the rest that says where the node is. Both are empty if the
// text is not a node's URL.
func splitHost(nodeURL string) (host, rest string) {
	u, err := url.Parse(nodeURL)
	if err != nil || len(nodeURL) > maxURLLength {
		return "", ""
	}
	defaultPort := map[string]string{"http": "80", "https": "443"}[u.Scheme]
	if defaultPort == "" || u.Hostname() == "" {
		return "", ""
	}
	host = strings.TrimSuffix(u.Host, ":"+u.Port()) // an IPv6 address keeps its brackets
	return host, u.Scheme + ":" + cmp.Or(u.Port(), defaultPort) + strings.TrimRight(u.EscapedPath(), "/")
}

// differOnlyInHost reports whether a change of host turns one node's URL into another's.
func differOnlyInHost(a, b string) bool {
	_, restOfA := splitHost(a)
	_, restOfB := splitHost(b)
	return restOfA != "" && restOfA == restOfB
}

// Mirrors chooses a playlist's mirrors from the other PoPs, best first.
func Mirrors(pops []Pathway) (mirrors []Pathway) {
	for _, p := range pops {
		host, _ := splitHost(p.URL)
		if host != "" && len(mirrors) < maxMirrors {
			mirrors = append(mirrors, p)
		}
	}
	return mirrors
}

func (s Steering) isMirror(pop Pathway) bool {
	return slices.ContainsFunc(s.Mirrors, func(m Pathway) bool { return m.Name == pop.Name })
}

// baseFor returns the pathway to clone for the i-th recording at a PoP, and the host to put in its URIs. The host is
// empty if none is safe. home is the URL of the node that served the playlist, if that is known.
func (s Steering) baseFor(pop Pathway, home string, i int) (base, host string) {
	host, _ = splitHost(pop.URL)
	for _, m := range s.Mirrors {
		if differOnlyInHost(m.URL, pop.URL) {
			return m.id(i), host
		}
	}
	if len(s.Mirrors) > 0 {
		// No host leads to this PoP, and video.js fails on a clone without one. It gets the first mirror instead.
		host, _ = splitHost(s.Mirrors[0].URL)
		return s.Mirrors[0].id(i), host
	}
	// With several recordings Shaka Player steers, and its debug build fails on a host for a relative URI.
	if differOnlyInHost(home, pop.URL) && len(s.Recordings) == 1 {
		return basePathway(i), host
	}
	return basePathway(i), ""
}
