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
		return fmt.Errorf("anyone who can reach --admin %s could use it; set --admin-password, or listen on 127.0.0.1", c.Admin)
	}
	return nil
}

// Server serves the port. A nil Server is one that was not asked for, and its methods do nothing.
type Server struct {
	listener net.Listener
	routes   *http.ServeMux
	password string
	log      *slog.Logger
}

// Listen opens the port if there is to be one. metrics is called for each scrape, and status for /api/status.
func Listen(c Config, metrics func(Metrics), status func(context.Context) any, log *slog.Logger) (*Server, error) {
	if c.Admin == "" {
		return nil, nil
	}
	listener, err := net.Listen("tcp", c.Admin)
	if err != nil {
		return nil, fmt.Errorf("%w; choose another address with --admin", err)
	}
	s := &Server{listener: listener, routes: http.NewServeMux(), password: c.AdminPassword, log: log}
	s.routes.Handle("GET /metrics", metricsHandler(metrics))
	s.routes.HandleFunc("GET /api/status", func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(status(r.Context()))
	})
	s.routes.HandleFunc("/", func(w http.ResponseWriter, _ *http.Request) {
		fault.Write(w, fault.NotFound("nothing is here for that method; try GET /api/status or /metrics"))
	})
	return s, nil
}

// Handle adds a route, in the form of http.ServeMux.
func (s *Server) Handle(pattern string, h http.Handler) {
	if s != nil {
		s.routes.Handle(pattern, h)
	}
}

// Action adds a route that changes something, and logs each use. do gets the pattern's {name}.
func (s *Server) Action(pattern string, do func(name string) error) {
	s.Handle(pattern, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if err := do(r.PathValue("name")); err != nil {
			if fault.Status(err) == http.StatusInternalServerError {
				s.log.Error("admin action failed", "action", pattern, "err", err)
			}
			fault.Write(w, err)
			return
		}
		s.log.Info("admin action", "method", r.Method, "path", r.URL.Path, "from", r.RemoteAddr)
		w.WriteHeader(http.StatusNoContent)
	}))
}

// Close closes the port of a server that will not be started.
func (s *Server) Close() error {
	if s == nil {
		return nil
	}
	return s.listener.Close()
}

// Start serves until stop is called.
func (s *Server) Start() (stop func()) {
	if s == nil {
		return func() {}
	}
	server := &http.Server{
		Handler: http.NewCrossOriginProtection().Handler(http.HandlerFunc(s.guard)), MaxHeaderBytes: maxHeaderBytes,
		ReadTimeout: requestTimeout, WriteTimeout: requestTimeout, ErrorLog: slog.NewLogLogger(s.log.Handler(), slog.LevelWarn),
	}
	s.log.Info("admin port is open", "admin", "http://"+s.listener.Addr().String())
	go func() {
		if err := server.Serve(s.listener); !errors.Is(err, http.ErrServerClosed) {
			s.log.Error("the admin port has failed", "err", err)
		}
	}()
	return func() { _, _ = server.Close(), s.Close() }
}

func (s *Server) guard(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("X-Frame-Options", "DENY")
	switch {
	case s.password == "" && !address.IsLoopback(r.Host): // a web page can have its own name point here
		fault.Write(w, fault.New(http.StatusForbidden, "without --admin-password, this port answers only to localhost"))
	case s.password != "" && !s.knows(r):
		w.Header().Set("WWW-Authenticate", `Basic realm="Reeltree", charset="UTF-8"`)
		fault.Write(w, fault.New(http.StatusUnauthorized, "give the --admin-password, with any user name"))
	default:
		s.routes.ServeHTTP(w, r)
	}
}

func (s *Server) knows(r *http.Request) bool {
	_, given, ok := r.BasicAuth()
	if !ok {
		given = strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer ")
	}
	return token.Same(given, s.password)
}
