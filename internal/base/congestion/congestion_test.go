package congestion

import (
	"errors"
	"log/slog"
	"net"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
)

// from is a connection that knows only its peer's address.
type from struct {
	net.Conn
	ip string
}

func (f from) RemoteAddr() net.Addr { return &net.TCPAddr{IP: net.ParseIP(f.ip)} }

func TestARefusalIsReportedOnceWithItsRemedy(t *testing.T) {
	cases := map[string]struct {
		kernel, route error
		attempts      int
		command       string
	}{
		"granted":        {attempts: 3},
		"no module":      {kernel: syscall.ENOENT, command: "modprobe tcp_bbr && sysctl -w"},
		"not allowed":    {kernel: syscall.EPERM, command: "sysctl -w net.ipv4.tcp_allowed_congestion_control='"},
		"a locked route": {route: syscall.EPERM, attempts: 3, command: "ip route change"},
		"a closed one":   {route: net.ErrClosed, attempts: 3},
		"another system": {kernel: errors.ErrUnsupported},
	}
	for name, c := range cases {
		t.Run(name, func(t *testing.T) {
			var log strings.Builder
			attempts := 0
			set := func(net.Conn) error {
				attempts++
				return c.route
			}
			control := &Control{refusal: c.kernel, set: set, log: slog.New(slog.NewTextHandler(&log, nil))}

			control.ask(from{ip: "127.0.0.1"})
			assert.Empty(t, log.String(), "loopback needs no BBR")

			control.ask(from{ip: "192.0.2.1"})
			control.ask(from{ip: "192.0.2.2"})
			assert.Equal(t, c.attempts, attempts)
			if c.command == "" {
				assert.Empty(t, log.String())
				return
			}
			assert.Equal(t, 1, strings.Count(log.String(), "level=WARN"))
			assert.Contains(t, log.String(), `command="`+c.command)
		})
	}
}
