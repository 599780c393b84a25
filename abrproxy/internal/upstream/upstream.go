// Package upstream is the one server that the proxy talks to.
package upstream

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptrace"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"time"

	"reeltree/internal/base/fault"
)

const (
	dialTimeout = 3 * time.Second
	// Patience is how long the server may be silent before or within an answer. It outlasts common long polls.
	Patience = 30 * time.Second
	// MediaPatience is the same for the start of a playlist or chunk, for which a player cannot wait that long.
	MediaPatience = 6 * time.Second

	// With DNS, a request that fails is tried at this many answers. A balancer may need a moment to change its mind.
	maxTries = 6
	retryGap = 250 * time.Millisecond

	idleConnections = 2048
)

// Upstream makes requests of the server.
type Upstream struct {
	base      *url.URL
	resolver  *resolver // nil leaves the name to the system
	transport *http.Transport
}

// New returns the server at base. dns and bind may be empty.
func New(base *url.URL, dns string, bind netip.Addr) *Upstream {
	dialer := &net.Dialer{Timeout: dialTimeout}
	if bind.IsValid() {
		dialer.LocalAddr = net.TCPAddrFromAddrPort(netip.AddrPortFrom(bind, 0))
	}
	u := &Upstream{base: base, transport: &http.Transport{
		DialContext:         dialer.DialContext,
		TLSClientConfig:     &tls.Config{ServerName: base.Hostname()},
		DisableCompression:  true,
		MaxIdleConns:        idleConnections,
		MaxIdleConnsPerHost: idleConnections,
		IdleConnTimeout:     time.Minute,
	}}
	if _, err := netip.ParseAddr(base.Hostname()); err != nil && dns != "" {
		u.resolver = &resolver{server: dns, name: base.Hostname(), bind: bind}
	}
	return u
}

// Close drops idle connections.
func (u *Upstream) Close() { u.transport.CloseIdleConnections() }

// URL returns the server's URL for the path and query that a player would ask the proxy for.
func (u *Upstream) URL(local *url.URL) *url.URL {
	return &url.URL{
		Scheme:   u.base.Scheme,
		Host:     u.base.Host,
		Path:     strings.TrimRight(u.base.Path, "/") + local.Path,
		RawPath:  strings.TrimRight(u.base.EscapedPath(), "/") + local.EscapedPath(),
		RawQuery: local.RawQuery,
	}
}

// Local is the inverse of URL. It returns false for a URL that is not the server's.
func (u *Upstream) Local(remote *url.URL) (string, bool) {
	rest, ok := strings.CutPrefix(remote.RequestURI(), strings.TrimRight(u.base.EscapedPath(), "/")+"/")
	sameHost := strings.EqualFold(remote.Hostname(), u.base.Hostname())
	sameServer := remote.Scheme == u.base.Scheme && sameHost && port(remote) == port(u.base)
	return "/" + rest, ok && sameServer
}

// Has reports whether a URL is one of the server's.
func (u *Upstream) Has(remote *url.URL) bool {
	_, ours := u.Local(remote)
	return ours && !Climbs(remote.Path)
}

// Climbs reports whether a path could lead out of the server's own.
func Climbs(path string) bool {
	return slices.Contains(strings.FieldsFunc(path, func(r rune) bool { return r == '/' || r == '\\' }), "..")
}

func port(u *url.URL) string {
	if u.Port() != "" {
		return u.Port()
	}
	return map[string]string{"http": "80", "https": "443"}[u.Scheme]
}

// Response is an answer, and the address that it came from.
type Response struct {
	*http.Response
	Server netip.Addr
}

// Do sends a request whose URL is one of the server's. Errors are fit to show to the player.
func (u *Upstream) Do(r *http.Request, patience time.Duration) (Response, error) {
	if u.resolver == nil {
		return u.send(r, u.base.Host, patience)
	}
	pin := pinOf(r.Context())
	repeatable := r.Body == nil && (r.Method == http.MethodGet || r.Method == http.MethodHead)
	var failed netip.Addr
	began := time.Now()
	for tries := 1; ; tries++ {
		addr, err := pin.address(r.Context(), u.resolver)
		if err != nil {
			return Response{}, err
		}
		response, err := u.send(r, net.JoinHostPort(addr.String(), port(u.base)), patience)
		refused := err == nil && isRefusal(response.StatusCode)
		answered := err == nil && !refused
		if answered || r.Context().Err() != nil {
			return response, err
		}
		pin.fail(addr)
		// DNS gave the same address again. That is worth another try only if it has not answered, and time is left.
		hopeless := addr == failed && (refused || time.Since(began) > dialTimeout)
		if !repeatable || tries == maxTries || hopeless {
			return response, err
		}
		if refused {
			_ = response.Body.Close()
		}
		if addr == failed {
			time.Sleep(retryGap)
		}
		failed = addr
	}
}

// isRefusal reports whether a status says that this server cannot serve now, though another might.
func isRefusal(status int) bool {
	return status == http.StatusBadGateway || status == http.StatusServiceUnavailable
}

// withoutAddresses leaves out what a network error says of the operation and its two ends.
func withoutAddresses(err error) error {
	if e, ok := errors.AsType[*net.OpError](err); ok {
		return e.Err
	}
	return err
}

var errSilent = errors.New("it did not answer in time")

func (u *Upstream) send(r *http.Request, host string, patience time.Duration) (answer Response, err error) {
	ctx, cancel := context.WithCancelCause(r.Context())
	watchdog := time.AfterFunc(patience, func() { cancel(errSilent) })
	defer watchdog.Stop()
	if r.Body != nil {
		watchdog.Stop() // an upload takes as long as it takes; the proxy's own server bounds that
	}
	out := r.WithContext(httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{
		GotConn: func(c httptrace.GotConnInfo) {
			answer.Server = c.Conn.RemoteAddr().(*net.TCPAddr).AddrPort().Addr().Unmap()
		},
		WroteRequest: func(httptrace.WroteRequestInfo) { watchdog.Reset(patience) },
	}))
	out.Host = u.base.Host
	out.URL = new(*r.URL)
	out.URL.Host = host
	if answer.Response, err = u.transport.RoundTrip(out); err != nil { //nolint:bodyclose // the caller does
		cancel(nil)
		return answer, fault.Upstream("the proxy cannot reach its upstream server %s: %v", host, withoutAddresses(err))
	}
	answer.Request = r
	if answer.StatusCode != http.StatusSwitchingProtocols {
		answer.Body = &watchedBody{
			ReadCloser: answer.Body,
			cancel:     cancel,
			watchdog:   watchdog,
			pin:        pinOf(ctx),
			server:     answer.Server,
			requestCtx: r.Context(),
		}
	}
	return answer, nil
}

// watchedBody fails if the server falls silent. The time that a slow player takes between reads does not count.
type watchedBody struct {
	io.ReadCloser
	cancel     context.CancelCauseFunc
	watchdog   *time.Timer
	pin        *pin
	server     netip.Addr
	requestCtx context.Context
}

func (b *watchedBody) Read(p []byte) (int, error) {
	b.watchdog.Reset(Patience)
	defer b.watchdog.Stop()
	n, err := b.ReadCloser.Read(p)
	if err != nil && !errors.Is(err, io.EOF) && b.requestCtx.Err() == nil {
		b.pin.fail(b.server)
		err = fmt.Errorf("the upstream server %s broke off: %w", b.server, err)
	}
	return n, err
}

func (b *watchedBody) Close() error {
	defer b.cancel(nil)
	return b.ReadCloser.Close()
}
