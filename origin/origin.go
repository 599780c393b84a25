// Package origin is the node that takes streams from encoders, records them, and serves them to viewers and edges.
package origin

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"sync"
	"time"

	"reeltree/internal/base/address"
	"reeltree/internal/base/ffmpeg"
	"reeltree/internal/clip"
	"reeltree/internal/node"
	"reeltree/internal/recording"
	"reeltree/origin/internal/rtmp"
	"reeltree/origin/internal/session"
	"reeltree/web"
)

// How often recordings are checked for having ended, and for what has expired.
const (
	endInterval    = 250 * time.Millisecond
	expireInterval = time.Second
)

// Origin is an origin whose ports are open.
type Origin struct {
	config    Config
	store     *recording.Store
	retention recording.Retention
	sessions  *session.Manager
	standby   standby
	rtmp      net.Listener
	rtmps     net.Listener // nil without --rtmps
	node      *node.Node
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
func New(c Config) (*Origin, error) {
	if err := c.Validate(); err != nil {
		return nil, err
	}
	if err := ffmpeg.Check(); err != nil {
		return nil, err
	}
	if c.Media != "" {
		if _, err := os.ReadDir(c.Media); err != nil {
			return nil, fmt.Errorf("--media: %w", err)
		}
	}
	c = c.withDefaults()
	store, err := recording.OpenWith(c.Data, recording.Options{KeepPart: c.keepPart(), Log: c.Log})
	if err != nil {
		return nil, err
	}
	o, err := newOrigin(c, store)
	if err != nil {
		return nil, errors.Join(err, store.Close())
	}
	return o, nil
}

func newOrigin(c Config, store *recording.Store) (*Origin, error) {
	clips := clip.NewExporter(filepath.Join(store.Scratch(), "clips"))
	retention := recording.Retention{Age: c.Retain, Size: c.RetainSize, Grace: c.RetainGrace, Spare: clips.Drop}
	store.Expire(time.Now(), retention)         // what was in its grace period must not be listed again
	store.EndIdle(time.Now().Add(-c.Reconnect)) // nor may a new show be taken for one that was cut off long ago
	standby, err := newStandby(c, store, clips.Drop)
	if err != nil {
		return nil, err
	}
	sessions := session.NewManager(session.Options{
		Access:     c.access(),
		MaxStreams: c.MaxStreams,
		Segment:    c.Segment,
		Open:       newRecorders(c, store, standby, clips.Drop).open,
		Log:        c.Log,
	})
	plain, secure, err := listenRTMP(c)
	if err != nil {
		return nil, err
	}
	options := node.Options{Settings: c.shared(), Clips: clips, Web: web.Files(), Log: c.Log}
	n, err := node.NewOrigin(options, store, publishers{Manager: sessions, standby: standby})
	if err != nil {
		if secure != nil {
			_ = secure.Close()
		}
		return nil, errors.Join(err, plain.Close())
	}
	return &Origin{
		config:    c,
		store:     store,
		retention: retention,
		sessions:  sessions,
		standby:   standby,
		rtmp:      plain,
		rtmps:     secure,
		node:      n,
	}, nil
}

// listenRTMP opens the encoders' ports. secure is nil without --rtmps.
func listenRTMP(c Config) (plain, secure net.Listener, err error) {
	if plain, err = net.Listen("tcp", c.RTMP); err != nil {
		return nil, nil, fmt.Errorf("%w; choose another address with --rtmp", err)
	}
	if c.RTMPS == "" {
		return plain, nil, nil
	}
	if secure, err = net.Listen("tcp", c.RTMPS); err != nil {
		return nil, nil, errors.Join(fmt.Errorf("%w; choose another address with --rtmps", err), plain.Close())
	}
	return plain, secure, nil
}

// URL returns where the origin can be reached over HTTP from this machine.
func (o *Origin) URL() string { return o.node.URL() }

// GossipAddress returns the address that other nodes can join, or "" outside a cluster.
func (o *Origin) GossipAddress() string { return o.node.GossipAddress() }

// PublishURL returns the server URL to give an encoder on this machine. The stream's name goes after it.
func (o *Origin) PublishURL() string { return "rtmp://" + address.Local(o.rtmp) + "/live" }

// Run serves until ctx ends. It then records what it has received, and drains. It can be called once.
func (o *Origin) Run(ctx context.Context) error {
	o.config.Log.Info("origin is ready", "http", o.URL(), "rtmp", o.PublishURL(), "data", o.config.Data)
	ctx, stop := context.WithCancel(ctx)
	var work sync.WaitGroup
	encoders := rtmp.NewServer(o.sessions, o.config.Log)
	work.Go(func() { encoders.Serve(ctx, o.rtmp) })
	if o.rtmps != nil {
		o.config.Log.Info("RTMPS port is open", "rtmps", "rtmps://"+address.Local(o.rtmps)+"/live")
		work.Go(func() { encoders.Serve(ctx, o.node.Secure(o.rtmps)) })
	}
	work.Go(func() { every(ctx, endInterval, o.endIdle) })
	work.Go(func() { every(ctx, expireInterval, o.expire) })
	work.Go(func() { o.standby.Run(ctx) })
	work.Go(func() { o.keepEveryBroadcast(ctx) })
	if o.config.Media != "" {
		work.Go(func() { o.playMedia(ctx) })
	}
	for stream, url := range o.config.Pull {
		work.Go(func() { o.pull(ctx, stream, url) })
	}
	err := o.node.Run(ctx)
	stop()
	work.Wait()
	return errors.Join(err, o.store.Close())
}

func (o *Origin) endIdle(now time.Time) { o.store.EndIdle(now.Add(-o.config.Reconnect)) }
func (o *Origin) expire(now time.Time)  { o.store.Expire(now, o.retention) }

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
