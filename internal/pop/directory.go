package pop

import (
	"context"
	"crypto/x509"
	"hash/maphash"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// maxOffered bounds the PoPs that a node checks and a player pings. In a larger cluster each node offers its own
	// sample, and it is for DNS to bring viewers near.
	maxOffered = 32

	listLifetime = 250 * time.Millisecond
	firstWait    = 300 * time.Millisecond
	// A node checks the others only while viewers ask about them, and for this long afterwards.
	linger = time.Minute
)

// PoP is a node that viewers may use.
type PoP struct {
	Name string `json:"name"`
	Here bool   `json:"here,omitempty"` // it is the node that answers
	Health
}

// Directory is one node's list of the others.
type Directory struct {
	others  func() map[string]string
	monitor *Monitor
	seed    maphash.Seed
	idle    *time.Timer
	sampled atomic.Bool

	mu     sync.Mutex
	list   []PoP
	listed time.Time
}

// NewDirectory returns a directory of the nodes whose URLs others gives by name.
func NewDirectory(others func() map[string]string, roots *x509.CertPool) *Directory {
	d := &Directory{others: others, monitor: NewMonitor(HealthPath, roots, func() {}), seed: maphash.MakeSeed()}
	d.idle = time.AfterFunc(linger, func() { d.monitor.Watch() })
	return d
}

// Close ends the checks.
func (d *Directory) Close() {
	d.idle.Stop()
	d.monitor.Watch()
}

// Sampled reports whether there were more nodes than Others last listed.
func (d *Directory) Sampled() bool { return d.sampled.Load() }

// Others returns the other edges by name, whether up or not. The caller must not change the list.
func (d *Directory) Others() []PoP {
	d.mu.Lock()
	defer d.mu.Unlock()
	if time.Since(d.listed) < listLifetime {
		return d.list
	}
	d.idle.Reset(linger)
	members := d.others()
	d.sampled.Store(len(members) >= maxOffered)
	names := slices.SortedFunc(maps.Keys(members), func(a, b string) int {
		return int(maphash.String(d.seed, a)>>33) - int(maphash.String(d.seed, b)>>33)
	})
	names = names[:min(len(names), maxOffered-1)]
	slices.Sort(names)
	urls := make([]string, len(names))
	for i, name := range names {
		urls[i] = strings.TrimRight(members[name], "/")
	}
	d.monitor.Watch(urls...)
	ctx, cancel := context.WithTimeout(context.Background(), firstWait)
	defer cancel()
	d.monitor.Settle(ctx)
	d.list = nil
	d.listed = time.Now()
	for i, name := range names {
		// One that has never answered may be an origin, or out of viewers' reach.
		if h := d.monitor.Health(urls[i]); h.Role == Edge || h.Role == "" && h.Up {
			d.list = append(d.list, PoP{Name: name, Health: h})
		}
	}
	return d.list
}
