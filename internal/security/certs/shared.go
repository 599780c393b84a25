package certs

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"io/fs"
	"log/slog"
	"slices"
	"sync/atomic"
	"time"

	"github.com/caddyserver/certmagic"
	"golang.org/x/sync/singleflight"
	"golang.org/x/time/rate"
)

const (
	// roundInterval is how often a node that needs a certificate asks the others.
	roundInterval = time.Second
	// settleTime is how long the members must stay the same before a node takes them for all that there are.
	settleTime = 2 * time.Second
	// patience is how long a node waits to meet the cluster, or for silent members, before it orders without them.
	patience = 30 * time.Second
	// checkInterval is how often the authority is asked whether a certificate should be replaced early.
	checkInterval = time.Hour
	orderTimeout  = 5 * time.Minute

	// After a failed order no member orders for a while. That is four times as long after each of a node's failures,
	// since authorities limit those too.
	firstPause = time.Minute
	maxPause   = time.Hour
)

// authority issues certificates.
type authority interface {
	// id tells authorities apart, so that a certificate from a trial with one is not taken for another's.
	id() string
	// order returns a new certificate, its chain and its key, in PEM.
	order(ctx context.Context, name string) ([]byte, error)
	// wantsRenewed reports whether the authority asks for a certificate to be replaced now, as when it is revoked.
	wantsRenewed(ctx context.Context, certificate *tls.Certificate) bool
}

// shared is the certificate for a name that many members answer to. Authorities issue only a few a week for one name,
// so one member orders it and the others copy it.
type shared struct {
	name      string
	cluster   Cluster
	authority authority
	storage   certmagic.Storage
	log       *slog.Logger

	current atomic.Pointer[bundle]
	ready   chan struct{} // closed once there is a current one
	claims  atomic.Bool

	searching singleflight.Group // for another member's challenge
	searches  *rate.Limiter
}

// bundle is a certificate with its chain and its key.
type bundle struct {
	tls.Certificate
	pem []byte
}

func newShared(name string, cluster Cluster, a authority, storage certmagic.Storage, log *slog.Logger) *shared {
	return &shared{
		name:      name,
		cluster:   cluster,
		authority: a,
		storage:   storage,
		log:       log.With("name", name),
		ready:     make(chan struct{}),
		searches:  rate.NewLimiter(rate.Every(roundInterval), 1),
	}
}

// share returns what other members are told.
func (s *shared) share() Share {
	// The claim is read first. It is given up after the certificate is in place, so nobody can miss both.
	share := Share{Claims: s.claims.Load()}
	if b := s.current.Load(); b != nil {
		share.PEM = b.pem
	}
	if active, ok := certmagic.GetACMEChallenge(s.name); ok {
		share.Challenge = &active.Challenge
	}
	return share
}

// run keeps the certificate current until ctx ends.
func (s *shared) run(ctx context.Context) {
	s.load(ctx)
	for ctx.Err() == nil {
		b := s.current.Load()
		if b == nil || s.isDue(ctx, b) {
			s.replace(ctx)
		}
		b = s.current.Load()
		if b != nil {
			sleep(ctx, min(checkInterval, time.Until(renewalTime(b.Leaf))))
		}
	}
}

// renewalTime is when two thirds of a certificate's life have passed.
func renewalTime(leaf *x509.Certificate) time.Time {
	return leaf.NotAfter.Add(-leaf.NotAfter.Sub(leaf.NotBefore) / 3)
}

func (s *shared) isDue(ctx context.Context, b *bundle) bool {
	return !time.Now().Before(renewalTime(b.Leaf)) || s.authority.wantsRenewed(ctx, &b.Certificate)
}

// replace returns once there is a newer certificate, or ctx has ended.
func (s *shared) replace(ctx context.Context) {
	defer s.claims.Store(false)
	for pause := firstPause; s.awaitTurn(ctx); pause = min(4*pause, maxPause) {
		err := s.order(ctx)
		if err == nil || ctx.Err() != nil {
			return
		}
		s.log.Error("cannot get the shared certificate", "err", err, "retry", pause)
		sleep(ctx, pause) // with the claim, so that the others wait too
		// The fault may be this node's own, so another gets the chance to go next.
		s.claims.Store(false)
		sleep(ctx, 3*roundInterval+askTimeout)
	}
}

// awaitTurn reports true when this node is to order, and false once it has copied a newer certificate or ctx has ended.
//
// A node orders only if it claimed the turn before a round in which no other member did. Of two that claim at once,
// at least one sees the other, and the one whose name sorts later gives way.
func (s *shared) awaitTurn(ctx context.Context) bool {
	began := time.Now()
	changed := began
	var members []string
	for ; ctx.Err() == nil; sleep(ctx, roundInterval) {
		claimed := s.claims.Load()
		r := s.askAll(ctx, func(share Share) bool { return s.newer(share.PEM) != nil })
		if s.copyNewest(ctx, r) {
			return false
		}
		if !slices.Equal(members, r.members) {
			members = r.members
			changed = time.Now()
		}
		rivals := r.claimants()
		if len(rivals) > 0 {
			s.claims.Store(claimed && s.cluster.Self() < rivals[0])
			began = time.Now()
			continue
		}
		s.claims.Store(true)
		heardAll := len(members) > 0 && len(r.silent) == 0
		settled := heardAll && time.Since(changed) >= settleTime
		if claimed && (settled || time.Since(began) >= patience) {
			if !heardAll {
				s.log.Warn("ordering the shared certificate without word from others", "silent", r.silent)
			}
			return ctx.Err() == nil
		}
	}
	return false
}

// copyNewest reports whether any member had a newer certificate than ours.
func (s *shared) copyNewest(ctx context.Context, r round) (copied bool) {
	for member, share := range r.shares {
		if b := s.newer(share.PEM); b != nil {
			s.keep(ctx, b)
			s.log.Info("certificate copied", "from", member, "expires", b.Leaf.NotAfter)
			copied = true
		}
	}
	return copied
}

func (s *shared) order(ctx context.Context) error {
	ordering, cancel := context.WithTimeout(ctx, orderTimeout)
	defer cancel()
	text, err := s.authority.order(ordering, s.name)
	if err != nil {
		return err
	}
	b := s.newer(text)
	if b == nil {
		return errors.New("the authority's certificate has expired, or is no newer than ours; check the clock")
	}
	s.keep(ctx, b)
	s.log.Info("certificate obtained", "expires", b.Leaf.NotAfter)
	if !time.Now().Before(renewalTime(b.Leaf)) { // to go on would use up the authority's limit
		return errors.New("the new certificate is already due for renewal; check the clock")
	}
	return nil
}

// newer returns the bundle in some PEM if it is good for the name and was issued after ours, and otherwise nil.
func (s *shared) newer(text []byte) *bundle {
	pair, err := tls.X509KeyPair(text, text)
	if err != nil || pair.Leaf.VerifyHostname(s.name) != nil {
		return nil
	}
	ours := s.current.Load()
	superseded := ours != nil && !pair.Leaf.NotBefore.After(ours.Leaf.NotBefore)
	if superseded || time.Now().After(pair.Leaf.NotAfter) {
		return nil
	}
	return &bundle{Certificate: pair, pem: text}
}

func (s *shared) storageKey() string {
	return "shared/" + certmagic.StorageKeys.Safe(s.authority.id()) + "/" + certmagic.StorageKeys.Safe(s.name) + ".pem"
}

func (s *shared) load(ctx context.Context) {
	text, err := s.storage.Load(ctx, s.storageKey())
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		s.log.Warn("cannot read the shared certificate from --acme-storage", "err", err)
	}
	if b := s.newer(text); b != nil {
		s.use(b)
	}
}

// keep uses a certificate, and stores it for the next start.
func (s *shared) keep(ctx context.Context, b *bundle) {
	if err := s.storage.Store(ctx, s.storageKey(), b.pem); err != nil {
		s.log.Warn("cannot store the shared certificate; give --acme-storage a folder that can be written", "err", err)
	}
	s.use(b)
}

func (s *shared) use(b *bundle) {
	if s.current.Swap(b) == nil {
		close(s.ready)
	}
}

func sleep(ctx context.Context, d time.Duration) {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
}
