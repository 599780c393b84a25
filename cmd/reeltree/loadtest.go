package main

import (
	"context"
	"io"
	"os"

	"reeltree/loadtest"
)

type loadtestCommand struct{ loadtest.Config }

func (c *loadtestCommand) Run(ctx context.Context, stdout io.Writer) error {
	c.Out = stdout
	c.Progress = os.Stderr
	return loadtest.Run(ctx, c.Config)
}
