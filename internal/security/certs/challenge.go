package certs

import (
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/caddyserver/certmagic"
	"github.com/mholt/acmez/v3"
	"github.com/mholt/acmez/v3/acme"
	"go.uber.org/zap"

	"reeltree/internal/base/lru"
)

// firstWait is how long a handshake waits for a node that has just started to copy its certificate.
const firstWait = 5 * time.Second

// sharedNames serves the shared names. DNS may send the authority to any member, so each answers the
// others' challenges.
type sharedNames []*shared

// find returns nil for a name that is not shared.
func (names sharedNames) find(name string) *shared {
	i := slices.IndexFunc(names, func(s *shared) bool { return strings.EqualFold(s.name, name) })
	if i < 0 {
		return nil
	}
	return names[i]
}

// answer wraps the plain port's handler.
func (names sharedNames) answer(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !certmagic.LooksLikeHTTPChallenge(r) || !names.answerChallenge(w, r) {
			next.ServeHTTP(w, r)
		}
	})
}

func (names sharedNames) answerChallenge(w http.ResponseWriter, r *http.Request) (answered bool) {
	host, _, err := net.SplitHostPort(r.Host)
	if err != nil {
		host = r.Host
	}
	s := names.find(host)
	if s == nil {
		return false
	}
	challenge := s.challenge(r.Context())
	return challenge != nil && certmagic.SolveHTTPChallenge(zap.NewNop(), w, r, *challenge)
}

// certificate answers a handshake for the name.
func (s *shared) certificate(hello *tls.ClientHelloInfo) (*tls.Certificate, error) {
	if slices.Equal(hello.SupportedProtos, []string{acmez.ACMETLS1Protocol}) {
		challenge := s.challenge(hello.Context())
		if challenge == nil {
			return nil, fmt.Errorf("no member is ordering a certificate for %s", s.name)
		}
		return acmez.TLSALPN01ChallengeCert(*challenge)
	}
	select {
	case <-s.ready:
		return &s.current.Load().Certificate, nil
	case <-time.After(firstWait):
		return nil, fmt.Errorf("there is no certificate for %s yet", s.name)
	}
}

// challenge returns the challenge of whichever member is ordering, or nil. Anyone can ask for it, so requests share
// their searches, of which there is at most one each roundInterval.
func (s *shared) challenge(ctx context.Context) *acme.Challenge {
	if own := s.share().Challenge; own != nil {
		return own
	}
	for range 2 { // the first search may have begun before the order did
		found, _ := lru.Share(ctx, &s.searching, s.name, s.searchForChallenge)
		if found != nil {
			return found
		}
	}
	return nil
}

func (s *shared) searchForChallenge() (*acme.Challenge, error) {
	time.Sleep(s.searches.Reserve().Delay())
	r := s.askAll(context.Background(), func(share Share) bool { return share.Challenge != nil })
	for _, share := range r.shares {
		if share.Challenge != nil {
			return share.Challenge, nil
		}
	}
	return nil, nil
}
