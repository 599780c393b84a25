package abrproxy

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"net/url"
	"strings"

	"reeltree/internal/base/address"
	"reeltree/internal/ops/admin"
)

// Config is a proxy's settings. The tags give the command line's defaults. In a program, Listen has the same default
// when left empty.
type Config struct {
	Listen   string  `default:"127.0.0.1:8090" placeholder:"ADDR" help:"Where players connect."`
	Upstream string  `placeholder:"URL" help:"The server to fetch from, such as http://video.example.com:8080."`
	Alpha    float64 `default:"0.5" help:"The weight of each new measurement in a viewer's estimate, from 0 to 1."`
	ChunkLog string  `name:"log" placeholder:"FILE" help:"Append a line for each chunk."`
	DNS      string  `placeholder:"ADDR" help:"Resolve the upstream's name through this server, for each connection from a player."`
	Bind     string  `placeholder:"IP" help:"The source address of connections to the upstream, and of DNS queries."`

	Admin     Admin  `embed:"" group:"Operating"`
	AccessLog string `group:"Operating" placeholder:"FILE" help:"Append a line of JSON for each request; - is standard output."`

	Log *slog.Logger `kong:"-"` // nil means slog.Default()
}

// Admin is the settings of the operator's port.
type Admin = admin.Config

const defaultAddress = "127.0.0.1:8090"

// Validate reports the first setting that cannot work.
func (c Config) Validate() error {
	if _, err := c.upstream(); err != nil {
		return err
	}
	inRange := c.Alpha >= 0 && c.Alpha <= 1 // which NaN is not
	if !inRange {
		return fmt.Errorf("alpha must be from 0 to 1; got %v", c.Alpha)
	}
	if _, err := netip.ParseAddr(c.Bind); err != nil && c.Bind != "" {
		return fmt.Errorf("--bind must be one of this machine's IP addresses; got %.60q", c.Bind)
	}
	if strings.Contains(c.DNS, "/") || address.Check("--dns", c.dns()) != nil {
		return fmt.Errorf("--dns must be a server's address, such as 192.0.2.53 or 192.0.2.53:5353; got %.80q", c.DNS)
	}
	return cmp.Or(address.Check("--listen", c.Listen), c.Admin.Check())
}

func (c Config) upstream() (*url.URL, error) {
	raw := strings.TrimSpace(c.Upstream)
	if !strings.Contains(raw, "://") {
		raw = "http://" + raw
	}
	u, err := url.Parse(raw)
	if err != nil || !isServerAddress(u) {
		// The text is not repeated, as it may hold a secret.
		return nil, errors.New("--upstream must be a server's address, such as http://video.example.com:8080, " +
			"without a query or a password")
	}
	return u, nil
}

func isServerAddress(u *url.URL) bool {
	overHTTP := u.Scheme == "http" || u.Scheme == "https"
	plain := u.RawQuery == "" && u.User == nil
	return overHTTP && u.Hostname() != "" && plain
}

func (c Config) dns() string {
	if _, _, err := net.SplitHostPort(c.DNS); err != nil && c.DNS != "" {
		return net.JoinHostPort(strings.Trim(c.DNS, "[]"), "53")
	}
	return c.DNS
}
