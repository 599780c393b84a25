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
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"text/template"
	"time"

	"reeltree/abrproxy"
	"reeltree/dnslb"
	"reeltree/internal/base/ffmpeg"
	"reeltree/origin"

	"golang.org/x/sync/errgroup"
)

var welcome = template.Must(template.New("").Parse(`
Reeltree is running. Ctrl-C stops it and deletes its recordings.

  Watch     {{.Edge}}/watch/stream
            Open it in a second tab too: that one plays from the first.

  Dashboard {{.Dashboard}}
            Kill an edge, and see the tree mend. The edge is back in 15 s.

  Cluster   origin  {{.Origin}}{{range .Edges}}
            {{.}}{{end}}

  Its tree  {{.Binary}} status {{.Origin}} --cluster-key {{.Key}}

  Its DNS   dig @127.0.0.1 -p {{.DNSPort}} video.test

  A proxy   {{.Proxy}}/watch/stream finds its edge by that DNS

  Rewind    curl '{{.Edge}}/dvr/stream?start=300&duration=40'

  OBS       Settings > Stream:  Service "Custom", Server {{.RTMP}}, Stream Key obs
            Settings > Output:  Keyframe Interval 2 s
            Then watch {{.Edge}}/watch/obs

`))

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
	dir       string
	log       *slog.Logger
	nodes     *errgroup.Group
	key, join string // the cluster's
}

func (d *demo) data() string { return filepath.Join(d.dir, "data") }

// start starts the nodes, and then publishes the channel until ctx ends.
func (d *demo) start(ctx context.Context, channel channel, stdout io.Writer) error {
	d.key = strings.ToLower(rand.Text()[:12])
	dashboard := loopback(9090)
	o, err := origin.New(origin.Config{
		Cluster:     origin.Cluster{Name: "origin", Gossip: "127.0.0.1:0", ClusterKey: d.key},
		Admin:       origin.Admin{Admin: dashboard},
		RTMP:        loopback(1935),
		HTTP:        loopback(8080),
		Data:        d.data(),
		Reconnect:   30 * time.Second,
		Retain:      24 * time.Hour,
		RetainSize:  2e9,
		RetainGrace: 30 * time.Second,
		Log:         d.log,
	})
	if err != nil {
		return err
	}
	d.nodes.Go(func() error { return o.Run(ctx) })
	d.join = o.GossipAddress()
	edges, lines, err := d.startEdges(ctx, stdout)
	if err != nil {
		return unlessStopped(ctx, err)
	}
	dnsPort, proxy, err := d.startSteering(ctx, edges[1])
	if err != nil {
		return err
	}
	err = welcome.Execute(stdout, map[string]any{
		"Edge":      edges[1].url(),
		"Edges":     lines,
		"Origin":    o.URL(),
		"RTMP":      o.PublishURL(),
		"Dashboard": "http://" + dashboard,
		"Binary":    os.Args[0],
		"Key":       d.key,
		"DNSPort":   dnsPort,
		"Proxy":     proxy,
	})
	if err != nil {
		return err
	}
	if err := unlessStopped(ctx, channel.publish(ctx, o.PublishURL())); err != nil {
		// Most likely someone has published under its name, which is no reason to stop.
		d.log.Warn("the test channel has stopped", "err", err)
	}
	return nil
}

// startEdges returns the edges once they serve the channel, and a line about each.
func (d *demo) startEdges(ctx context.Context, stdout io.Writer) (edges []*edge, lines []string, err error) {
	// On one machine every edge would pull straight from the origin, so they are given neighbours.
	for i, neighbours := range []string{"origin", "edge-1,edge-3", "origin"} {
		name := fmt.Sprint("edge-", i+1)
		e := &edge{name: name, addr: loopback(8081 + i), key: d.key, flags: []string{
			"--gossip", "127.0.0.1:0", "--join", d.join, "--neighbour", neighbours, "--p2p", "--stun", "127.0.0.1:0",
			"--cache", filepath.Join(d.dir, name), "--cache-size", "200MB",
		}}
		if err := e.start(ctx); err != nil {
			return nil, nil, err
		}
		edges = append(edges, e)
		lines = append(lines, fmt.Sprintf("%s  %s  kill -9 %d", e.name, e.url(), e.cmd.Process.Pid))
		d.nodes.Go(func() error { return e.keep(ctx, stdout) })
	}
	return edges, lines, await(ctx, edges[1].url()+"/api/streams/stream")
}

// startSteering starts the balancer, and a proxy that finds an edge by it.
func (d *demo) startSteering(ctx context.Context, e *edge) (dnsPort, proxy string, err error) {
	b, err := dnslb.New(dnslb.Config{
		Listen:  loopback(8053),
		Domain:  "video.test",
		Policy:  dnslb.Load,
		TTL:     5 * time.Second,
		Log:     slog.New(slog.DiscardHandler),
		Cluster: dnslb.Cluster{Name: "dns", Gossip: "127.0.0.1:0", Join: []string{d.join}, ClusterKey: d.key},
	})
	if err != nil {
		return "", "", err
	}
	d.nodes.Go(func() error { return b.Run(ctx) })
	_, dnsPort, _ = net.SplitHostPort(b.Address())
	_, edgePort, _ := net.SplitHostPort(e.addr)
	p, err := abrproxy.New(abrproxy.Config{
		Listen:   loopback(8090),
		Upstream: "video.test:" + edgePort,
		DNS:      b.Address(),
		Alpha:    0.5,
		Log:      d.log,
	})
	if err != nil {
		return "", "", err
	}
	d.nodes.Go(func() error { return p.Run(ctx) })
	return dnsPort, p.URL(), nil
}

// await waits until a URL answers.
func await(ctx context.Context, url string) error {
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	for err == nil {
		if succeeds(request) {
			return nil
		}
		time.Sleep(50 * time.Millisecond)
		err = ctx.Err()
	}
	return fmt.Errorf("the demo's edges did not start: %w", err)
}

func succeeds(request *http.Request) bool {
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return false
	}
	return response.Body.Close() == nil && response.StatusCode == http.StatusOK
}

// loopback returns the address with the usual port, or with a free one if that is taken.
func loopback(port int) string {
	for _, addr := range []string{fmt.Sprint("127.0.0.1:", port), "127.0.0.1:0"} {
		if l, err := net.Listen("tcp", addr); err == nil && l.Close() == nil {
			return l.Addr().String()
		}
	}
	return "127.0.0.1:0"
}
