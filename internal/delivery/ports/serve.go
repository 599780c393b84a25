package ports

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net/http"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"reeltree/internal/base/address"
	"reeltree/internal/delivery/front"
)

const (
	maxHeaderBytes = 32 << 10

	// finishTimeout is how long responses under way may take once the ports have closed.
	finishTimeout = 5 * time.Second
)

// Serve answers requests until ctx ends or a port fails, and then lets the responses under way finish. fast is offered
// each plain request first, and handler gets the rest.
func (p *Ports) Serve(ctx context.Context, handler http.Handler, fast front.Handler) error {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	failed := make(chan error, 2)
	servers := []*http.Server{p.startPlain(ctx, handler, fast, failed)}
	if p.secure != nil {
		servers = append(servers, p.startSecure(handler, failed))
	}
	var err error
	select {
	case err = <-failed:
	case <-ctx.Done():
	}
	stop()
	return cmp.Or(err, p.finish(servers))
}

func (p *Ports) newServer(handler http.Handler, errorLevel slog.Level) *http.Server {
	return &http.Server{
		Handler:        p.front.Forwarded(handler),
		ReadTimeout:    front.HeaderTimeout,
		WriteTimeout:   front.AnswerTimeout,
		IdleTimeout:    front.IdleTimeout,
		MaxHeaderBytes: maxHeaderBytes,
		ErrorLog:       slog.NewLogLogger(p.log.Handler(), errorLevel),
	}
}

func (p *Ports) startPlain(
	ctx context.Context, handler http.Handler, fast front.Handler, failed chan<- error,
) *http.Server {
	if p.certificate != nil {
		handler = p.certificate.Answer(handler)
		go p.certificate.Run(ctx)
	}
	server := p.newServer(handler, slog.LevelWarn)
	front.Attach(server)
	go p.front.Run(fast)
	go func() { failed <- server.Serve(p.front) }()
	return server
}

func (p *Ports) startSecure(handler http.Handler, failed chan<- error) *http.Server {
	server := p.newServer(handler, slog.LevelDebug) // anyone can fail a handshake
	server.TLSConfig = p.certificate.TLS.Clone()
	server.TLSConfig.NextProtos = slices.Concat([]string{"h2", "http/1.1"}, server.TLSConfig.NextProtos)
	p.log.Info("TLS port is open", "https", "https://"+address.Local(p.secure))
	listener := p.front.Share(p.secure, server)
	go func() { failed <- server.ServeTLS(listener, "", "") }()
	return server
}

// finish closes the ports, and cuts off the responses that are still under way after finishTimeout.
func (p *Ports) finish(servers []*http.Server) error {
	deadline := time.Now().Add(finishTimeout)
	defer p.front.Finish(deadline)
	ctx, cancel := context.WithDeadline(context.Background(), deadline)
	defer cancel()
	var closing errgroup.Group
	for _, server := range servers {
		closing.Go(func() error {
			if err := server.Shutdown(ctx); !errors.Is(err, context.DeadlineExceeded) {
				return err
			}
			return server.Close()
		})
	}
	// Shutdown closes only a port that net/http has begun to serve.
	return cmp.Or(closing.Wait(), p.front.Close())
}
