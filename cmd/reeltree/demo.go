package main

import (
	"context"
	"io"

	"reeltree/cmd/reeltree/internal/demo"
)

type demoCommand struct{}

func (demoCommand) Run(ctx context.Context, stdout io.Writer) error { return demo.Run(ctx, stdout) }
