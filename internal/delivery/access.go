package delivery

import (
	"net/http"
	"net/url"
	"time"

	"reeltree/internal/delivery/routes"
	"reeltree/internal/security/token"
)

// gate enforces the routes' access rules.
type gate struct {
	open     bool // viewers need no token
	tokens   *token.Checker
	children Children // a server without them has no route that asks
}

func newGate(signKeys []string) gate {
	return gate{open: len(signKeys) == 0, tokens: token.NewChecker(signKeys)}
}

// admit reports whether a request may have its route.
func (g *gate) admit(w http.ResponseWriter, r *http.Request, t target) error {
	switch t.route.Access.Who {
	case routes.Anyone:
		return nil
	case routes.Child:
		return g.children.Verify(w, r)
	default:
		return g.admitViewer(t)
	}
}

// admitViewer reports whether a request's token is good: for the stream in its path, where the route has one.
func (g *gate) admitViewer(t target) error {
	if g.open {
		return nil
	}
	grant, err := g.tokens.Check(t.token, time.Now())
	if err != nil {
		return err
	}
	if t.route.Access.Who == routes.StreamViewer && grant.Stream != t.stream() {
		return token.ErrStream
	}
	return nil
}

// expiry returns when a request's token does, or the zero time if it needs none.
func (g *gate) expiry(t target) time.Time {
	if g.open {
		return time.Time{}
	}
	grant, err := g.tokens.Check(t.token, time.Now())
	if err != nil {
		return time.Now()
	}
	return grant.Expires
}

// signedRoot returns the path that a request's routes are under, on any node.
func (t target) signedRoot() string {
	if t.token == "" {
		return "/"
	}
	return token.Route + url.PathEscape(t.token) + "/"
}
