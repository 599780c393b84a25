// Package admin is the operator's port, which every server may have. See docs/operations.md.
package admin

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"time"

	"reeltree/internal/base/address"
	"reeltree/internal/base/fault"
	"reeltree/internal/security/token"
)

const (
	requestTimeout = 30 * time.Second
	maxHeaderBytes = 32 << 10
)

// Config is the settings of the operator's port.
type Config struct {
	Admin         string `placeholder:"ADDR" help:"Where to serve the operator's pages, API and Prometheus metrics, such as 127.0.0.1:9090."`
	AdminPassword string `placeholder:"SECRET" help:"What that port asks for, as a Basic password or a Bearer token. It is needed unless the address is loopback."`
}

// Check reports the first setting that cannot work.
func (c Config) Check() error {
	if err := address.Check("--admin", c.Admin); err != nil || c.Admin == "" {
		return err
	}
	if !address.IsLoopback(c.Admin) && c.AdminPassword == "" {
		return fmt.Errorf(
			"anyone who can reach --admin %s could use it; set --admin-password, or listen on 127.0.0.1", c.Admin)
	}
	return nil
}

// Options is what the port serves.
type Options struct {
	Metrics func(Metrics)             // called for each scrape of /metrics
	Status  func(context.Context) any // its result is /api/status, as JSON
	Pages   map[string]http.Handler   // by a pattern of http.ServeMux
	Actions map[string]Action         // likewise
	Calls   map[string]Call           // likewise
	Log     *slog.Logger
}

// Port is an operator's port that has been opened.
type Port interface {
	// Start serves until stop is called.
	Start() (stop func())
	// Close closes a port that will not be started.
	Close() error
}

// unwanted stands for the port of a server that was given no --admin.
type unwanted struct{}

func (unwanted) Start() (stop func()) { return func() {} }
func (unwanted) Close() error         { return nil }

type server struct {
	listener net.Listener
	routes   *http.ServeMux
	password string
	log      *slog.Logger
}

// Listen opens the port, if c asks for one.
func Listen(c Config, o Options) (Port, error) {
	if c.Admin == "" {
		return unwanted{}, nil
	}
	listener, err := net.Listen("tcp", c.Admin)
	if err != nil {
		return nil, fmt.Errorf("%w; choose another address with --admin", err)
	}
	return &server{listener: listener, routes: o.routes(), password: c.AdminPassword, log: o.Log}, nil
}

func (o Options) routes() *http.ServeMux {
	routes := http.NewServeMux()
	routes.Handle("GET /metrics", metricsHandler(o.Metrics))
	routes.HandleFunc("GET /api/status", func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(o.Status(r.Context()))
	})
	routes.HandleFunc("/", func(w http.ResponseWriter, _ *http.Request) {
		fault.Write(w, fault.NotFound("nothing is here for that method; try GET /api/status or /metrics"))
	})
	for pattern, page := range o.Pages {
		routes.Handle(pattern, page)
	}
	for pattern, action := range o.Actions {
		routes.Handle(pattern, Call(action.call).handler(o.Log))
	}
	for pattern, call := range o.Calls {
		routes.Handle(pattern, call.handler(o.Log))
	}
	return routes
}

func (s *server) Close() error { return s.listener.Close() }

func (s *server) Start() (stop func()) {
	web := &http.Server{
		Handler:        http.NewCrossOriginProtection().Handler(http.HandlerFunc(s.guard)),
		MaxHeaderBytes: maxHeaderBytes,
		ReadTimeout:    requestTimeout,
		WriteTimeout:   requestTimeout,
		ErrorLog:       slog.NewLogLogger(s.log.Handler(), slog.LevelWarn),
	}
	s.log.Info("admin port is open", "admin", "http://"+s.listener.Addr().String())
	go func() {
		if err := web.Serve(s.listener); !errors.Is(err, http.ErrServerClosed) {
			s.log.Error("the admin port has failed", "err", err)
		}
	}()
	return func() {
		_ = web.Close()
		_ = s.Close() // net/http closes only a port that it has begun to serve
	}
}

func (s *server) guard(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("X-Frame-Options", "DENY")
	switch {
	case s.password == "" && !address.IsLoopback(r.Host): // a web page can have its own name point here
		const reason = "without --admin-password, this port answers only to localhost"
		fault.Write(w, fault.New(http.StatusForbidden, reason))
	case s.password != "" && !s.hasPassword(r):
		w.Header().Set("WWW-Authenticate", `Basic realm="Reeltree", charset="UTF-8"`)
		fault.Write(w, fault.New(http.StatusUnauthorized, "give the --admin-password, with any user name"))
	default:
		s.routes.ServeHTTP(w, r)
	}
}

func (s *server) hasPassword(r *http.Request) bool {
	_, given, ok := r.BasicAuth()
	if !ok {
		given = strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer ")
	}
	return token.Same(given, s.password)
}
