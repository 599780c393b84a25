// Package ndvr gives DVR queries and the player to a folder of HLS that some other program is writing.
package ndvr

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/url"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"reeltree/internal/delivery"
	"reeltree/internal/delivery/ports"
	"reeltree/internal/ops/admin"
	"reeltree/internal/security/certs"
	"reeltree/ndvr/internal/folder"
	"reeltree/web"
)

// Config is a server's settings. The tags give the command line's defaults. In a program, HTTP has the same default
// when left zero.
type Config struct {
	HTTP       string        `default:":8080" placeholder:"ADDR" help:"Where viewers connect."`
	Dir        string        `placeholder:"DIR" help:"The folder that the segmenter writes. It is only read."`
	TSLocation string        `name:"ts-location" placeholder:"PREFIX" help:"The URL at which another server has that folder. Without it, segments are served here."`
	Drain      time.Duration `default:"1s" help:"How long to keep serving after SIGTERM, with /healthz answering 503."`

	MaxConnections int      `placeholder:"N" help:"Past this many HTTP connections, new viewers get a 503. The default is what the limit on open files allows."`
	TrustedProxy   []string `placeholder:"CIDR" help:"Believe X-Forwarded-For and the PROXY protocol from this network or address. Repeatable."`

	TLS       TLS    `embed:"" group:"TLS"`
	Admin     Admin  `embed:"" group:"Operating"`
	AccessLog string `group:"Operating" placeholder:"FILE" help:"Append a line of JSON for each request; - is standard output."`

	Log *slog.Logger `kong:"-"` // nil means slog.Default()
}

// TLS is the settings for HTTPS and its certificate.
type TLS = certs.Config

// Admin is the settings of the operator's port.
type Admin = admin.Config

// Validate reports the first setting that cannot work.
func (c Config) Validate() error {
	if c.Dir == "" {
		return errors.New("ndvr needs the folder that the segmenter writes, such as --dir /var/www/hls")
	}
	if _, err := url.Parse(c.TSLocation); err != nil || strings.ContainsAny(c.TSLocation, "\" #") {
		return errors.New("--ts-location must be a URL or a path, such as https://cdn.example/hls/, " +
			"with spaces and quotes escaped")
	}
	return cmp.Or(c.ports().Check(), c.TLS.Check(false), c.Admin.Check())
}

func (c Config) ports() ports.Config {
	return ports.Config{HTTP: c.HTTP, TLS: c.TLS, MaxConnections: c.MaxConnections, TrustedProxy: c.TrustedProxy}
}

// Server is a server whose port is open.
type Server struct {
	folder *folder.Folder
	server *delivery.Server
	admin  admin.Port
	log    *slog.Logger
}

// Run runs a server until ctx ends.
func Run(ctx context.Context, c Config) error {
	s, err := New(c)
	if err != nil {
		return err
	}
	return s.Run(ctx)
}

// New opens the folder and the port. Call Run next: it serves, and releases both.
func New(c Config) (*Server, error) {
	if err := c.Validate(); err != nil {
		return nil, err
	}
	log := cmp.Or(c.Log, slog.Default())
	f, err := folder.Open(c.Dir, c.TSLocation, log)
	if err != nil {
		return nil, fmt.Errorf("--dir: %w", err)
	}
	open, err := ports.Listen(c.ports(), nil, log)
	if err != nil {
		return nil, errors.Join(err, f.Close())
	}
	server, err := delivery.NewFolderServer(delivery.Options{
		Ports:     open,
		Source:    f,
		Web:       web.Files(),
		Drain:     c.Drain,
		AccessLog: c.AccessLog,
		Log:       log,
	})
	if err != nil {
		return nil, errors.Join(err, open.Close(), f.Close())
	}
	adminPort, err := admin.Listen(c.Admin, admin.Options{
		Metrics: server.Metrics,
		Status:  func(context.Context) any { return server.Health() },
		Log:     log,
	})
	if err != nil {
		return nil, errors.Join(err, server.Close(), open.Close(), f.Close())
	}
	return &Server{folder: f, server: server, admin: adminPort, log: log}, nil
}

// URL returns where the server can be reached from this machine.
func (s *Server) URL() string { return s.server.URL() }

// Run serves until ctx ends, and then drains. It can be called once.
func (s *Server) Run(ctx context.Context) error {
	stopAdmin := s.admin.Start()
	defer stopAdmin()
	s.log.Info("ndvr is ready", "http", s.URL())
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return s.server.Run(ctx) })
	group.Go(func() error {
		s.folder.Watch(ctx)
		return nil
	})
	return errors.Join(group.Wait(), s.folder.Close())
}
