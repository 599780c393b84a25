// Package program is how each of the binaries starts and ends.
package program

import (
	"context"
	"log/slog"
	"os"
	"os/signal"
	"syscall"
)

// The exit codes other than 0.
const (
	Failure = 1 // at run time
	Usage   = 2
)

// Main calls run with the arguments and a context that a signal ends, and exits with its result.
func Main(run func(ctx context.Context, args []string) int) {
	slog.SetDefault(slog.New(slog.NewTextHandler(os.Stderr, nil)))
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal ends the process without draining
	os.Exit(run(ctx, os.Args[1:]))
}
