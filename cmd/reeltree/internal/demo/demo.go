// Package demo runs a small CDN and a test channel on loopback.
package demo

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strings"
	"time"

	"reeltree/abrproxy"
	"reeltree/dnslb"
	"reeltree/edge"
	"reeltree/internal/ffmpeg"
	"reeltree/origin"

	"golang.org/x/sync/errgroup"
)

const welcome = `
Reeltree is running. Ctrl-C stops it and deletes its recordings.

  Watch     %[4]s/watch/stream
            Open it in a second tab too: that one plays from the first.

  Cluster   origin  %[1]s
            edge-1  %[3]s
            edge-2  %[4]s
            edge-3  %[5]s

  Its tree  %[6]s status %[1]s --cluster-key %[7]s

  Its DNS   dig @127.0.0.1 -p %[8]s video.test

  A proxy   %[9]s/watch/stream finds its edge by that DNS, and chooses the bitrate

  Rewind    curl '%[4]s/dvr/stream?start=300&duration=40'

  OBS       Settings > Stream:  Service "Custom", Server %[2]s, Stream Key obs
            Settings > Output:  Keyframe Interval 2 s
            Then watch %[4]s/watch/obs

`

// Run runs the demo until ctx ends, and leaves nothing behind.
func Run(ctx context.Context, stdout io.Writer) (err error) {
	if err := ffmpeg.Check(); err != nil {
		return err
	}
	dir, err := os.MkdirTemp("", "reeltree-demo-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()

	fmt.Fprintln(stdout, "Recording the test channel's first ten minutes...")
	d := demo{dir: dir, log: slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: slog.LevelWarn}))}
	channel := newChannel(ctx)
	if err := channel.recordPast(ctx, d.data(), d.log); err != nil {
		return unlessStopped(ctx, err)
	}
	d.nodes, ctx = errgroup.WithContext(ctx)
	d.nodes.Go(func() error { return d.start(ctx, channel, stdout) })
	return d.nodes.Wait()
}

// unlessStopped drops the error of something that failed because it was told to stop.
func unlessStopped(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return nil
	}
	return err
}

type demo struct {
	dir   string
	log   *slog.Logger
	nodes *errgroup.Group
}

func (d *demo) data() string { return filepath.Join(d.dir, "data") }

// start starts the nodes, and then publishes the channel until ctx ends.
func (d *demo) start(ctx context.Context, channel channel, stdout io.Writer) error {
	key := strings.ToLower(rand.Text()[:12])
	member := func(name string, neighbours ...string) origin.Cluster {
		return origin.Cluster{Name: name, Gossip: "127.0.0.1:0", ClusterKey: key, Neighbour: neighbours}
	}
	o, err := origin.New(origin.Config{
		Cluster: member("origin"),
		RTMP:    loopback(1935), HTTP: loopback(8080), Data: d.data(), Reconnect: 30 * time.Second, Log: d.log,
		Retain: 24 * time.Hour, RetainSize: 2e9, RetainGrace: 30 * time.Second,
	})
	if err != nil {
		return err
	}
	d.nodes.Go(func() error { return o.Run(ctx) })
	urls := []any{o.URL(), o.PublishURL()}
	// On one machine every edge would pull straight from the origin, so they are given neighbours.
	for i, cluster := range []edge.Cluster{member("edge-1", "origin"), member("edge-2", "edge-1", "edge-3"), member("edge-3", "edge-1", "edge-2")} {
		n := i + 1
		cluster.Join = []string{o.GossipAddress()}
		e, err := edge.New(edge.Config{
			HTTP: loopback(8080 + n), Cluster: cluster, Cache: filepath.Join(d.dir, fmt.Sprint("edge-", n)),
			CacheSize: 200e6, Sharing: edge.Sharing{P2P: true, STUN: "127.0.0.1:0"}, Log: slog.New(slog.DiscardHandler),
		})
		if err != nil {
			return err
		}
		d.nodes.Go(func() error { return e.Run(ctx) })
		urls = append(urls, e.URL())
	}
	cluster := member("dns")
	cluster.Join = []string{o.GossipAddress()}
	b, err := dnslb.New(dnslb.Config{
		Listen: loopback(8053), Domain: "video.test", Policy: dnslb.Load, TTL: 5 * time.Second, Cluster: cluster, Log: slog.New(slog.DiscardHandler),
	})
	if err != nil {
		return err
	}
	d.nodes.Go(func() error { return b.Run(ctx) })
	_, dnsPort, _ := net.SplitHostPort(b.Address())
	_, edgePort, _ := net.SplitHostPort(strings.TrimPrefix(urls[3].(string), "http://"))
	p, err := abrproxy.New(abrproxy.Config{Listen: loopback(8090), Upstream: "video.test:" + edgePort, DNS: b.Address(), Alpha: 0.5, Log: d.log})
	if err != nil {
		return err
	}
	d.nodes.Go(func() error { return p.Run(ctx) })
	fmt.Fprintf(stdout, welcome, append(urls, os.Args[0], key, dnsPort, p.URL())...)
	if err := unlessStopped(ctx, channel.publish(ctx, o.PublishURL())); err != nil {
		// Most likely someone has published under its name, which is no reason to stop.
		d.log.Warn("the test channel has stopped", "err", err)
	}
	return nil
}

// loopback returns the address with the usual port, or with any port if that one is taken.
func loopback(port int) string {
	addr := fmt.Sprint("127.0.0.1:", port)
	if l, err := net.Listen("tcp", addr); err == nil && l.Close() == nil {
		return addr
	}
	return "127.0.0.1:0"
}
