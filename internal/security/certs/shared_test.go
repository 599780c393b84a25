package certs

import (
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"log/slog"
	"math/big"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/caddyserver/certmagic"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/internal/base/fault"
)

const (
	sharedName = "video.example.com"
	lifetime   = 9 * time.Hour
)

// world is a cluster and its authority, in memory.
type world struct {
	t       *testing.T
	orders  atomic.Int64
	asks    atomic.Int64
	revoked atomic.Int64 // the serial number of a certificate
	broken  sync.Map     // the members whose orders fail

	mu      sync.Mutex
	members map[string]*shared // nil for one that does not share the name
}

func inWorld(t *testing.T, test func(*world)) {
	synctest.Test(t, func(t *testing.T) {
		t.Cleanup(func() { time.Sleep(time.Minute) }) // for asks and orders under way
		test(&world{t: t, members: map[string]*shared{}})
	})
}

// member is the world as one node sees it.
type member struct {
	*world
	name string
}

func (w *world) start(name, dir string) (_ *shared, stop func()) {
	m := member{world: w, name: name}
	s := newShared(sharedName, m, m, &certmagic.FileStorage{Path: dir}, slog.New(slog.DiscardHandler))
	w.mu.Lock()
	defer w.mu.Unlock()
	w.members[name] = s
	ctx, cancel := context.WithCancel(w.t.Context())
	go s.run(ctx)
	return s, func() {
		cancel()
		w.mu.Lock()
		defer w.mu.Unlock()
		delete(w.members, name)
	}
}

func (w *world) startMany(count int) {
	for i := range count {
		w.start(fmt.Sprint("edge-", i), w.t.TempDir())
	}
}

// allServe checks that every member has the certificate of that order.
func (w *world) allServe(order int64) {
	w.t.Helper()
	w.mu.Lock()
	defer w.mu.Unlock()
	for name, s := range w.members {
		if s != nil {
			require.NotNil(w.t, s.current.Load(), name)
			assert.Equal(w.t, order, s.current.Load().Leaf.SerialNumber.Int64(), name)
		}
	}
	assert.Equal(w.t, order, w.orders.Load())
}

func (m member) Self() string { return m.name }

func (m member) Others() map[string]string {
	m.mu.Lock()
	defer m.mu.Unlock()
	others := map[string]string{}
	for name := range m.members {
		others[name] = name
	}
	delete(others, m.name)
	return others
}

func (m member) Ask(ctx context.Context, url, _, _ string) (Share, error) {
	delay := time.Duration(m.asks.Add(1)*37%200) * time.Millisecond
	time.Sleep(delay)
	defer time.Sleep(delay)
	if url == "frozen" {
		<-ctx.Done()
		return Share{}, ctx.Err()
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.members[url] == nil {
		return Share{}, fault.NotFound("not shared")
	}
	return m.members[url].share(), nil
}

func (member) id() string { return "authority" }

func (m member) order(_ context.Context, name string) ([]byte, error) {
	serial := m.orders.Add(1)
	time.Sleep(5 * time.Second)
	if _, broken := m.broken.Load(m.name); broken {
		return nil, errors.New("the authority cannot be reached")
	}
	public, private, _ := ed25519.GenerateKey(rand.Reader)
	leaf := &x509.Certificate{
		SerialNumber: big.NewInt(serial),
		DNSNames:     []string{name},
		NotBefore:    time.Now(),
		NotAfter:     time.Now().Add(lifetime),
	}
	der, certificateErr := x509.CreateCertificate(rand.Reader, leaf, leaf, public, private)
	key, keyErr := certmagic.PEMEncodePrivateKey(private)
	return append(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}), key...),
		errors.Join(certificateErr, keyErr)
}

func (m member) wantsRenewed(_ context.Context, c *tls.Certificate) bool {
	return c.Leaf.SerialNumber.Int64() == m.revoked.Load()
}

func TestManyMembersMakeOneOrderAndOneForEachRenewal(t *testing.T) {
	inWorld(t, func(w *world) {
		w.members["origin"] = nil
		w.startMany(20)
		time.Sleep(patience)
		w.allServe(1)
		asks := w.asks.Load()
		time.Sleep(lifetime / 2)
		assert.Equal(w.t, asks, w.asks.Load(), "a member with a good certificate asks nothing")
		time.Sleep(lifetime / 4)
		w.allServe(2)

		w.revoked.Store(2)
		time.Sleep(checkInterval + time.Minute)
		w.allServe(3)
	})
}

func TestAMemberThatJoinsLaterCopiesAndOneThatRestartsRemembers(t *testing.T) {
	inWorld(t, func(w *world) {
		_, stopFirst := w.start("first", w.t.TempDir())
		time.Sleep(patience - time.Second)
		assert.Zero(w.t, w.orders.Load(), "it may not have met the cluster yet")
		time.Sleep(time.Minute)
		dir := w.t.TempDir()
		_, stopLater := w.start("a later one", dir)
		time.Sleep(time.Second)
		w.allServe(1)

		stopFirst()
		stopLater()
		w.start("a later one", dir)
		time.Sleep(time.Minute)
		w.allServe(1)
	})
}

func TestAFrozenMemberOnlyDelaysTheOrder(t *testing.T) {
	inWorld(t, func(w *world) {
		w.members["frozen"] = nil
		w.startMany(5)
		time.Sleep(patience - time.Second)
		assert.Zero(w.t, w.orders.Load())
		time.Sleep(time.Minute)
		w.allServe(1)
	})
}

func TestAnotherMemberOrdersWhenOneCannot(t *testing.T) {
	inWorld(t, func(w *world) {
		w.broken.Store("edge-0", true)
		w.start("edge-0", w.t.TempDir())
		time.Sleep(patience + 10*time.Second)
		w.start("edge-1", w.t.TempDir())
		time.Sleep(firstPause / 2)
		assert.EqualValues(w.t, 1, w.orders.Load(), "all wait after a failure")
		time.Sleep(firstPause)
		w.allServe(2)
	})
}

func TestFailedOrdersSlowDown(t *testing.T) {
	inWorld(t, func(w *world) {
		w.broken.Store("edge-0", true)
		w.startMany(1)
		time.Sleep(time.Hour)
		assert.EqualValues(w.t, 4, w.orders.Load())
	})
}

func TestRequestsForAChallengeShareTheirSearches(t *testing.T) {
	inWorld(t, func(w *world) {
		w.startMany(2)
		time.Sleep(time.Minute)
		before := w.asks.Load()
		var requests sync.WaitGroup
		for range 100 {
			requests.Go(func() { assert.Nil(w.t, w.members["edge-0"].challenge(w.t.Context())) })
			time.Sleep(roundInterval / 50)
		}
		requests.Wait()
		assert.LessOrEqual(w.t, w.asks.Load()-before, int64(5))
	})
}
