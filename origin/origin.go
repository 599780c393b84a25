// Package origin is the node that takes streams from encoders, records them, and serves them to viewers and edges.
package origin

import (
	"context"
	"errors"
	"fmt"
	"net"
	"path/filepath"
	"time"

	"reeltree/internal/delivery"
	"reeltree/internal/ffmpeg"
	"reeltree/internal/overlay/link"
	"reeltree/internal/recording"
	"reeltree/web"

	"golang.org/x/sync/errgroup"
)

// upkeepInterval is how often recordings are checked for having ended.
const upkeepInterval = 250 * time.Millisecond

// Origin is an origin whose ports are open.
type Origin struct {
	config   Config
	store    *recording.Store
	sessions *sessions
	rtmp     net.Listener
	server   *delivery.Server
}

// Run runs an origin until ctx ends.
func Run(ctx context.Context, c Config) error {
	o, err := New(c)
	if err != nil {
		return err
	}
	return o.Run(ctx)
}

// New opens the data folder and the ports. Call Run next: it serves, and releases them.
func New(c Config) (_ *Origin, err error) {
	if err := c.Validate(); err != nil {
		return nil, err
	}
	if err := ffmpeg.Check(); err != nil {
		return nil, err
	}
	o := &Origin{config: c.withDefaults()}
	c = o.config
	if o.store, err = recording.Open(c.Data, c.Log); err != nil {
		return nil, err
	}
	o.sessions = newSessions(&o.config, o.store)
	if o.rtmp, err = net.Listen("tcp", c.RTMP); err != nil {
		return nil, errors.Join(fmt.Errorf("%w; choose another address with --rtmp", err), o.store.Close())
	}
	o.server, err = delivery.Listen(c.HTTP, delivery.Options{
		Source: o.store, Web: web.Files(), Drain: c.Drain, Log: c.Log, Link: link.Handler(o.store, c.Log),
		Clips: filepath.Join(o.store.Scratch(), "clips"),
	})
	if err != nil {
		return nil, errors.Join(err, o.rtmp.Close(), o.store.Close())
	}
	return o, nil
}

// URL returns where the origin can be reached over HTTP from this machine.
func (o *Origin) URL() string { return o.server.URL() }

// PublishURL returns the server URL to give an encoder on this machine. The stream's name goes after it.
func (o *Origin) PublishURL() string { return "rtmp://" + delivery.LocalAddress(o.rtmp) + "/live" }

// Run serves until ctx ends. It then records what it has received, and drains. It can be called once.
func (o *Origin) Run(ctx context.Context) error {
	o.config.Log.Info("origin is ready", "http", o.URL(), "rtmp", o.PublishURL(), "data", o.config.Data)
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return o.server.Run(ctx) })
	group.Go(func() error { o.acceptPublishers(ctx); return nil })
	group.Go(func() error { every(ctx, upkeepInterval, o.upkeep); return nil })
	return errors.Join(group.Wait(), o.store.Close())
}

func (o *Origin) upkeep(now time.Time) {
	o.store.EndIdle(now.Add(-o.config.Reconnect))
}

// every calls step at each interval until ctx ends.
func every(ctx context.Context, interval time.Duration, step func(now time.Time)) {
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	for {
		select {
		case now := <-ticker.C:
			step(now)
		case <-ctx.Done():
			return
		}
	}
}
