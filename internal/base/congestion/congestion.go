// Package congestion asks the kernel for BBR on TCP connections. CUBIC, the usual default, takes each lost packet for a
// full link: with a round trip of 150 ms and 1% loss it sends about 1 Mbit/s. BBR sends what the link can carry.
//
// Each connection is set once it is established, since a route's "congctl" replaces what a listener or an unconnected
// socket was given. Outside Linux, connections are left as they are.
package congestion

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"sync"
	"syscall"
)

// The commands that mend a refusal. They have no double quotes, which the log would escape.
const (
	allowCommand  = "sysctl -w net.ipv4.tcp_allowed_congestion_control='reno cubic bbr'"
	loadCommand   = "modprobe tcp_bbr && " + allowCommand
	unlockCommand = "ip route change ROUTE congctl bbr"
)

// kernelRefusal is why the kernel gives this process no BBR at all, or nil. It is asked only once, since for root each
// attempt at a missing module runs modprobe.
var kernelRefusal = sync.OnceValue(tryBBR)

// Control gives a server's connections BBR, and warns once if that fails.
type Control struct {
	refusal error // the kernel's, for every connection
	set     func(net.Conn) error
	log     *slog.Logger
	warned  sync.Once
}

// New returns a Control for all the ports of one server.
func New(log *slog.Logger) *Control {
	return &Control{refusal: kernelRefusal(), set: setBBR, log: log}
}

// Listener returns a listener whose connections use BBR. They are those of l, not wrappers.
func (c *Control) Listener(l net.Listener) net.Listener { return listener{Listener: l, control: c} }

type listener struct {
	net.Listener
	control *Control
}

func (l listener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err == nil {
		l.control.ask(conn)
	}
	return conn, err
}

func (c *Control) ask(conn net.Conn) {
	if errors.Is(c.refusal, syscall.ENOENT) {
		c.warn(conn, "the module tcp_bbr is not loaded", loadCommand)
		return
	}
	if errors.Is(c.refusal, syscall.EPERM) {
		c.warn(conn, "only root may choose it", allowCommand)
		return
	}
	if c.refusal != nil { // this system has no such choice, so there is nothing to mend
		return
	}
	// A lock holds for one route, so the next connection is tried all the same.
	err := c.set(conn)
	if errors.Is(err, syscall.EPERM) {
		c.warn(conn, "a route is locked to another algorithm", unlockCommand)
	}
}

// warn waits for a connection from another machine. On loopback nothing is lost without BBR.
func (c *Control) warn(conn net.Conn, cause, command string) {
	peer, isTCP := conn.RemoteAddr().(*net.TCPAddr)
	if !isTCP || peer.IP.IsLoopback() {
		return
	}
	c.warned.Do(func() {
		c.log.Warn("the kernel refuses BBR, so long or lossy links will be slow; run this as root, and restart",
			"cause", cause, "command", command)
	})
}

// Dial returns a function that connects as d does, and asks for BBR. A refusal is left for the server's Control to
// report.
func Dial(d *net.Dialer) func(ctx context.Context, network, address string) (net.Conn, error) {
	return func(ctx context.Context, network, address string) (net.Conn, error) {
		conn, err := d.DialContext(ctx, network, address)
		if err == nil && kernelRefusal() == nil {
			_ = setBBR(conn)
		}
		return conn, err
	}
}
