package routes

import "strings"

// pattern is a method and the paths that a route is for.
type pattern struct {
	method   string
	prefix   string
	suffix   string
	wildcard bool // any text may come between the prefix and the suffix
}

func parsePattern(text string) pattern {
	method, path, _ := strings.Cut(text, " ")
	prefix, suffix, wildcard := strings.Cut(path, "*")
	return pattern{method: method, prefix: prefix, suffix: suffix, wildcard: wildcard}
}

func (p pattern) String() string {
	if p.wildcard {
		return p.method + " " + p.prefix + "*" + p.suffix
	}
	return p.method + " " + p.prefix
}

func (p pattern) fits(path string) bool {
	if !p.wildcard {
		return path == p.prefix
	}
	rest, ok := strings.CutPrefix(path, p.prefix)
	return ok && strings.HasSuffix(rest, p.suffix)
}

// Rest returns what the * stands for in a path of the route.
func (p pattern) Rest(path string) string {
	return strings.TrimSuffix(strings.TrimPrefix(path, p.prefix), p.suffix)
}

// Table is a list of routes.
type Table []*Route

// Match returns the route of a request whose path has no token in it. Where the path is known but not with that
// method, it returns a route that does not take the method. For an unknown path it returns nil.
func (t Table) Match(method, path string) *Route {
	var otherMethod *Route
	for _, route := range t {
		if !route.fits(path) {
			continue
		}
		if route.Takes(method) {
			return route
		}
		if otherMethod == nil {
			otherMethod = route
		}
	}
	return otherMethod
}

// Root returns the relative URL that leads from /ROUTE/STREAM back to the server's root. Links are relative so that
// they work under a token and behind a reverse proxy's prefix.
func Root(stream string) string { return strings.Repeat("../", 1+strings.Count(stream, "/")) }
