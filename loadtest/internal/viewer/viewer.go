// Package viewer is one simulated player: its connection, its playlists and its playback buffer.
package viewer

import (
	"context"
	"crypto/tls"
	"fmt"
	"math/rand/v2"
	"net/url"
	"strings"
	"time"

	"reeltree/internal/format/hls"
	"reeltree/loadtest/internal/report"
)

// retryPause is how long a player waits after a failure.
const retryPause = time.Second

// Options is what the viewers of a run share.
type Options struct {
	Variant Choice
	// With a Range, each viewer asks for that much from a random start of up to LatestStart.
	Range, LatestStart time.Duration
	Header             []byte
	TLS                *tls.Config
	Servers            []*url.URL // if any, a viewer whose server fails moves to the next of these
	Collector          *report.Collector
}

// Viewer watches one URL.
type Viewer struct {
	*Options
	ctx    context.Context
	client client
	buffer buffer

	played     bool
	throughput float64 // bits a second, smoothed
}

// New returns a viewer that has not begun.
func New(o *Options) *Viewer { return &Viewer{Options: o} }

// State reports whether the viewer has begun, and whether it is waiting for media. Any goroutine may call it.
func (v *Viewer) State(now time.Time) (begun, buffering bool) {
	dry := v.buffer.dryNano.Load()
	return dry != 0, dry != 0 && dry < now.UnixNano()
}

// Watch watches until ctx ends. When a stream or range is over, it begins another.
func (v *Viewer) Watch(ctx context.Context, u *url.URL) {
	v.ctx = ctx
	header := append(sessionHeader(), v.Header...)
	v.client = client{ctx: ctx, header: header, tls: v.TLS, servers: v.Servers, turn: make(chan struct{}, 1)}
	for ctx.Err() == nil {
		began := time.Now()
		v.buffer.open(began)
		s := v.open(u)
		if s == nil {
			break
		}
		s.play(began)
		if ctx.Err() == nil {
			left := v.buffer.level(time.Now())
			v.buffer.finish()
			v.sleep(max(left, retryPause))
		}
	}
	if stalled := v.buffer.stalled(time.Now()); stalled > 0 {
		v.Collector.Stalled(stalled)
	}
}

// sessionHeader returns the header line with a new CMCD session id (CTA-5004), by which a server can count viewers.
func sessionHeader() []byte {
	return fmt.Appendf(nil, "CMCD-Session: sid=\"%016x%016x\"\r\n", rand.Uint64(), rand.Uint64())
}

// open loads playlists until it has a media playlist. It returns nil if the run ends first.
func (v *Viewer) open(u *url.URL) *session {
	for v.ctx.Err() == nil {
		if s := v.tryOpen(u); s != nil {
			return s
		}
		v.sleep(jitter(retryPause))
	}
	return nil
}

// tryOpen is one attempt of open. It returns nil if that fails.
func (v *Viewer) tryOpen(u *url.URL) *session {
	s := &session{Viewer: v, source: v.withRange(u), updated: make(chan struct{}, 1), loaded: time.Now()}
	p, err := v.fetchPlaylist(s.source)
	if err != nil {
		return nil
	}
	if p.variants != nil {
		s.multivariant = p
		s.variant = v.Variant.pick(p.variants, v.throughput)
		if s.source, err = p.url.Parse(s.variant.URI); err != nil {
			return nil
		}
		if p, err = v.fetchPlaylist(s.source); err != nil {
			return nil
		}
	}
	if p.variants != nil {
		v.Collector.Error("multivariant: a variant is not a media playlist")
		return nil
	}
	s.list = p
	return s
}

func (v *Viewer) withRange(u *url.URL) *url.URL {
	if v.Range == 0 {
		return u
	}
	ranged := *u
	start := rand.N(v.LatestStart + 1).Truncate(time.Second)
	query := u.RawQuery + "&start=" + hls.Seconds(start) + "&duration=" + hls.Seconds(v.Range)
	ranged.RawQuery = strings.TrimPrefix(query, "&")
	return &ranged
}

// sleep waits for d or until the run ends, and notes how late it woke.
func (v *Viewer) sleep(d time.Duration) { v.sleepOr(v.ctx, d) }

func (v *Viewer) sleepOr(ctx context.Context, d time.Duration) {
	if d <= 0 {
		return
	}
	due := time.Now().Add(d)
	select {
	case <-time.After(d):
		v.Collector.Late(time.Since(due))
	case <-ctx.Done():
	}
}

// jitter lengthens a wait by up to 2%, so that viewers do not fall into step.
func jitter(d time.Duration) time.Duration { return d + rand.N(d/50+1) }
