package main

import (
	"context"

	"reeltree/edge"
)

type edgeCommand struct{ edge.Config }

func (c *edgeCommand) Run(ctx context.Context) error { return edge.Run(ctx, c.Config) }
