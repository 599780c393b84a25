// Package abrproxy is a proxy that chooses the bitrate for players that cannot, for HLS and HDS.
package abrproxy

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"os"
	"time"

	"reeltree/abrproxy/internal/adapt"
	"reeltree/abrproxy/internal/proxy"
	"reeltree/abrproxy/internal/upstream"
	"reeltree/internal/base/address"
	"reeltree/internal/base/congestion"
	"reeltree/internal/delivery/routes"
	"reeltree/internal/ops/admin"
	"reeltree/internal/ops/traffic"
)

const (
	headerTimeout  = 10 * time.Second
	requestTimeout = 5 * time.Minute
	idleTimeout    = 2 * time.Minute
	finishTimeout  = 5 * time.Second
	maxHeaderBytes = 64 << 10
)

// Proxy is a proxy whose port is open.
type Proxy struct {
	listener net.Listener
	handler  *proxy.Handler
	admin    admin.Port
	traffic  *traffic.Counter
	chunks   *os.File // nil without a log
}

// Run runs a proxy until ctx ends.
func Run(ctx context.Context, c Config) error {
	p, err := New(c)
	if err != nil {
		return err
	}
	return p.Run(ctx)
}

// New opens the log and the port. Call Run next: it serves, and releases both.
func New(c Config) (_ *Proxy, err error) {
	if err := c.Validate(); err != nil {
		return nil, err
	}
	base, _ := c.upstream() // Validate has checked both
	bind, _ := netip.ParseAddr(c.Bind)
	if err := checkBind(bind); err != nil {
		return nil, err
	}
	p := &Proxy{}
	if p.listener, err = net.Listen("tcp", cmp.Or(c.Listen, defaultAddress)); err != nil {
		return nil, fmt.Errorf("%w; choose another address to listen on", err)
	}
	o := proxy.Options{
		Upstream: upstream.New(base, c.dns(), bind),
		Viewers:  adapt.NewViewers(c.Alpha),
		Log:      cmp.Or(c.Log, slog.Default()),
	}
	if err := p.open(c, o.Log); err != nil {
		return nil, errors.Join(err, p.listener.Close())
	}
	if p.chunks != nil {
		o.Chunks = p.chunks
	}
	p.handler = proxy.New(o)
	return p, nil
}

// checkBind reports whether connections can be made from an address, if one was given.
func checkBind(bind netip.Addr) error {
	if !bind.IsValid() {
		return nil
	}
	trial, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(bind, 0)))
	if err != nil {
		cause := errors.Unwrap(err)
		return fmt.Errorf("cannot connect from %s, which is not one of this machine's addresses: %w", bind, cause)
	}
	return trial.Close()
}

func (p *Proxy) open(c Config, log *slog.Logger) (err error) {
	if c.ChunkLog != "" {
		if p.chunks, err = os.OpenFile(c.ChunkLog, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644); err != nil {
			return fmt.Errorf("the chunk log: %w", err)
		}
	}
	if p.traffic, err = traffic.Open(c.AccessLog, log); err != nil {
		return errors.Join(err, p.closeChunkLog())
	}
	if p.admin, err = admin.Listen(c.Admin, admin.Options{Metrics: p.metrics, Status: p.status, Log: log}); err != nil {
		return errors.Join(err, p.closeLogs())
	}
	return nil
}

func (p *Proxy) closeLogs() error { return errors.Join(p.closeChunkLog(), p.traffic.Close()) }

func (p *Proxy) closeChunkLog() error {
	if p.chunks == nil {
		return nil
	}
	return p.chunks.Close()
}

// URL returns where the proxy can be reached from this machine.
func (p *Proxy) URL() string { return "http://" + address.Local(p.listener) }

// Run serves until ctx ends, and then lets answers under way finish. It can be called once.
func (p *Proxy) Run(ctx context.Context) (err error) {
	defer p.handler.Upstream.Close()
	stopAdmin := p.admin.Start()
	defer stopAdmin()
	defer func() { err = errors.Join(err, p.closeLogs()) }()
	known := routes.All()
	server := &http.Server{
		Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			p.traffic.Count(kindOf(known, r), w, r, p.handler.ServeHTTP)
		}),
		ReadHeaderTimeout: headerTimeout,
		ReadTimeout:       requestTimeout,
		IdleTimeout:       idleTimeout,
		MaxHeaderBytes:    maxHeaderBytes,
		ConnContext:       func(ctx context.Context, _ net.Conn) context.Context { return upstream.ForConnection(ctx) },
		ErrorLog:          slog.NewLogLogger(p.handler.Log.Handler(), slog.LevelWarn),
	}
	p.handler.Log.Info("abrproxy is ready", "http", p.URL())
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(congestion.New(p.handler.Log).Listener(p.listener)) }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	finish, cancel := context.WithTimeout(context.WithoutCancel(ctx), finishTimeout)
	defer cancel()
	_ = server.Shutdown(finish) // whatever is left is cut off
	return server.Close()
}
