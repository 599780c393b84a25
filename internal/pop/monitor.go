package pop

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"net/http"
	"slices"
	"sync"
	"time"
)

// A node that freezes just after a check is found out checkInterval + checkTimeout later. The timeout outlasts one
// lost packet on a path round the world.
const (
	checkInterval = 500 * time.Millisecond
	checkTimeout  = 1800 * time.Millisecond

	maxHealthBody = 64 << 10
)

// Health is the result of a node's latest check.
type Health struct {
	Report
	Up  bool  `json:"up"`
	Err error `json:"-"` // why it is not
}

// Monitor checks a changing set of nodes.
type Monitor struct {
	path    string
	changed func()
	client  *http.Client

	mu      sync.Mutex
	targets map[string]*target
}

type target struct {
	health  Health
	checked chan struct{} // closed after the first check
	stop    context.CancelFunc
}

// NewMonitor returns a monitor that asks each node for path. It calls changed, which must not block, when a node's
// Tier has changed.
func NewMonitor(path string, roots *x509.CertPool, changed func()) *Monitor {
	client := &http.Client{
		Timeout: checkTimeout,
		Transport: &http.Transport{
			TLSClientConfig: &tls.Config{RootCAs: roots},
			IdleConnTimeout: 10 * checkInterval,
		},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	return &Monitor{path: path, changed: changed, client: client, targets: map[string]*target{}}
}

// Watch sets the nodes to check, by their URLs. With none, the monitor does nothing and holds nothing.
func (m *Monitor) Watch(urls ...string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	sorted := slices.Sorted(slices.Values(urls))
	for url, t := range m.targets {
		if _, wanted := slices.BinarySearch(sorted, url); !wanted {
			t.stop()
			delete(m.targets, url)
		}
	}
	for _, url := range urls {
		if m.targets[url] == nil {
			ctx, stop := context.WithCancel(context.Background())
			m.targets[url] = &target{health: Health{Report: Report{URL: url}}, checked: make(chan struct{}), stop: stop}
			go m.follow(ctx, url, m.targets[url])
		}
	}
	if len(urls) == 0 {
		m.client.CloseIdleConnections()
	}
}

// Settle waits until each node has been checked once, or ctx has ended.
func (m *Monitor) Settle(ctx context.Context) {
	m.mu.Lock()
	var waits []chan struct{}
	for _, t := range m.targets {
		waits = append(waits, t.checked)
	}
	m.mu.Unlock()
	for _, checked := range waits {
		select {
		case <-checked:
		case <-ctx.Done():
		}
	}
}

// Health returns what is known of a node. One that has yet to be checked is neither Up nor has an Err.
func (m *Monitor) Health(url string) Health {
	m.mu.Lock()
	defer m.mu.Unlock()
	if t := m.targets[url]; t != nil {
		return t.health
	}
	return Health{}
}

func (m *Monitor) follow(ctx context.Context, url string, t *target) {
	for first := true; ; first = false {
		before := t.health // nobody else writes it
		now := m.check(ctx, url, before.Report)
		m.mu.Lock()
		t.health = now
		m.mu.Unlock()
		if first {
			close(t.checked)
		}
		if first || now.Tier() != before.Tier() {
			m.changed()
		}
		select {
		case <-time.After(checkInterval):
		case <-ctx.Done():
			return
		}
	}
}

func (m *Monitor) check(ctx context.Context, url string, last Report) Health {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url+m.path, nil)
	if err != nil {
		return Health{Report: last, Err: err}
	}
	response, err := m.client.Do(request)
	if err != nil {
		return Health{Report: last, Err: err}
	}
	defer response.Body.Close()
	_, _ = io.CopyN(io.Discard, response.Body, maxHealthBody) // so that the connection is kept
	h := Health{Report: last.read(response.Header), Up: response.StatusCode < http.StatusBadRequest}
	if !h.Up {
		h.Err = fmt.Errorf("%s answers %s", m.path, response.Status)
	}
	return h
}
