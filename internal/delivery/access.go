package delivery

import (
	"context"
	"net/http"
	"net/url"
	"strings"
	"time"

	"reeltree/internal/security/token"
)

type tokenKey struct{}

// tokenOf returns the token in the path that a request came by, or "".
func tokenOf(r *http.Request) string {
	t, _ := r.Context().Value(tokenKey{}).(string)
	return t
}

// unsign takes the token out of the path, so that routes, caches and logs never see it.
func unsign(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if t, rest := token.Split(r.URL.Path); t != "" {
			r = r.WithContext(context.WithValue(r.Context(), tokenKey{}, t))
			r.URL = new(*r.URL)
			r.URL.Path, r.URL.RawPath = rest, ""
		}
		next.ServeHTTP(w, r)
	})
}

// allow reports whether a token is good for a stream.
func (s *Server) allow(t, stream string) error {
	if s.tokens == nil {
		return nil
	}
	grant, err := s.tokens.Check(t, time.Now())
	if err == nil && grant.Stream != stream {
		return token.ErrStream
	}
	return err
}

// signed guards a handler. stream gives the name of the stream in the rest of a path.
func (s *Server) signed(stream func(rest string) string, h handler) handler {
	return func(w http.ResponseWriter, r *http.Request, rest string) error {
		if err := s.allow(tokenOf(r), stream(rest)); err != nil {
			return err
		}
		return h(w, r, rest)
	}
}

// signedForAny guards a handler that is about no one stream.
func (s *Server) signedForAny(h handler) handler {
	return func(w http.ResponseWriter, r *http.Request, rest string) error {
		return s.signed(func(string) string { return token.Stream(tokenOf(r)) }, h)(w, r, rest)
	}
}

func asIs(rest string) string           { return rest }
func playlistStream(rest string) string { return strings.TrimSuffix(rest, playlistSuffix) }
func clipStream(rest string) string     { return strings.TrimSuffix(rest, ".mp4") }

func fileStream(rest string) string {
	stream, _, _ := strings.Cut(rest, "/")
	return stream
}

// signedRoot returns the path that a request's routes are under, on any node.
func signedRoot(r *http.Request) string {
	if t := tokenOf(r); t != "" {
		return token.Route + url.PathEscape(t) + "/"
	}
	return "/"
}

// expiry returns when a request's token does, or the zero time if it needs none.
func (s *Server) expiry(r *http.Request) time.Time {
	if s.tokens == nil {
		return time.Time{}
	}
	grant, err := s.tokens.Check(tokenOf(r), time.Now())
	if err != nil {
		return time.Now()
	}
	return grant.Expires
}
