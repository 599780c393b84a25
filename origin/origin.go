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
	"reeltree/internal/node"
	"reeltree/internal/recording"
	"reeltree/internal/relay/cache"
	"reeltree/origin/internal/ingest"
	"reeltree/origin/internal/ladder"
	"reeltree/web"
)

// How often recordings are checked for having ended, and for what has expired.
const (
	endInterval    = 250 * time.Millisecond
	expireInterval = time.Second
)

// relayCacheSize is for other origins' streams, which an origin in a cluster serves as an edge would.
const relayCacheSize = 500e6

// Origin is an origin whose ports are open.
type Origin struct {
	config   Config
	store    *recording.Store
	sessions *sessions
	rtmp     net.Listener
	rtmps    net.Listener // nil without --rtmps
	lobby    lobby
	node     *node.Node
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
	if _, err := os.ReadDir(c.Media); err != nil && c.Media != "" {
		return nil, fmt.Errorf("--media: %w", err)
	}
	o := &Origin{config: c.withDefaults()}
	c = o.config
	if o.store, err = recording.Open(c.Data, c.Log); err != nil {
		return nil, err
	}
	o.expire(time.Now()) // what was in its grace period must not be listed again
	o.sessions = &sessions{config: &o.config, store: o.store, ingest: o.ingestOptions(), active: map[string][]*session{}}
	if o.rtmp, err = net.Listen("tcp", c.RTMP); err != nil {
		return nil, errors.Join(fmt.Errorf("%w; choose another address with --rtmp", err), o.store.Close())
	}
	if c.RTMPS != "" {
		if o.rtmps, err = net.Listen("tcp", c.RTMPS); err != nil {
			return nil, errors.Join(fmt.Errorf("%w; choose another address with --rtmps", err), o.rtmp.Close(), o.store.Close())
		}
	}
	if o.node, err = o.newNode(); err != nil {
		if o.rtmps != nil {
			_ = o.rtmps.Close()
		}
		return nil, errors.Join(err, o.rtmp.Close(), o.store.Close())
	}
	o.store.Spare = o.node.DropClips
	o.node.Admin.Action("DELETE /api/publishers/{name}", o.sessions.drop)
	o.node.Admin.Action("DELETE /api/recordings/{name}", func(stream string) error {
		defer o.node.DropClips()
		return o.store.Delete(stream)
	})
	return o, nil
}

func (o *Origin) newNode() (_ *node.Node, err error) {
	c := o.config
	options := node.Options{
		Settings: c.shared(), Publishers: o.sessions.describe, Fed: o.sessions.feeds, Store: o.store,
		Clips: filepath.Join(o.store.Scratch(), "clips"), Web: web.Files(), Log: c.Log,
	}
	if c.Cluster.Clustered() {
		if options.Cache, err = cache.Open(filepath.Join(o.store.Scratch(), "cache"), relayCacheSize, c.Log); err != nil {
			return nil, err
		}
	}
	return node.New(options)
}

func (o *Origin) ingestOptions() ingest.Options {
	options := ingest.Options{Segment: o.config.Segment, Encoder: ladder.Software, Scratch: o.store.Scratch()}
	if options.Ladder, _ = ladder.Parse(o.config.Ladder); len(options.Ladder) > 0 { // Validate has checked it
		if !o.config.NoHardware {
			options.Encoder = ladder.Choose(context.Background())
		}
		o.config.Log.Info("transcoding", "encoder", options.Encoder.Name)
	}
	return options
}

// URL returns where the origin can be reached over HTTP from this machine.
func (o *Origin) URL() string { return o.node.URL() }

// GossipAddress returns the address that other nodes can join, or "" outside a cluster.
func (o *Origin) GossipAddress() string { return o.node.Routing.GossipAddress() }

// PublishURL returns the server URL to give an encoder on this machine. The stream's name goes after it.
func (o *Origin) PublishURL() string { return "rtmp://" + address.Local(o.rtmp) + "/live" }

// Run serves until ctx ends. It then records what it has received, and drains. It can be called once.
func (o *Origin) Run(ctx context.Context) error {
	o.config.Log.Info("origin is ready", "http", o.URL(), "rtmp", o.PublishURL(), "data", o.config.Data)
	ctx, stop := context.WithCancel(ctx)
	var work sync.WaitGroup
	work.Go(func() { o.acceptPublishers(ctx, o.rtmp) })
	if o.rtmps != nil {
		o.config.Log.Info("RTMPS port is open", "rtmps", "rtmps://"+address.Local(o.rtmps)+"/live")
		work.Go(func() { o.acceptPublishers(ctx, o.node.Secure(o.rtmps)) })
	}
	work.Go(func() { every(ctx, endInterval, func(now time.Time) { o.store.EndIdle(now.Add(-o.config.Reconnect)) }) })
	work.Go(func() { every(ctx, expireInterval, o.expire) })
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

func (o *Origin) expire(now time.Time) {
	o.store.Expire(now, recording.Retention{Age: o.config.Retain, Size: o.config.RetainSize, Grace: o.config.RetainGrace})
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
