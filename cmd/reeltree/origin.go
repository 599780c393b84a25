package main

import (
	"context"

	"reeltree/origin"
)

type originCommand struct{ origin.Config }

func (c *originCommand) Run(ctx context.Context) error { return origin.Run(ctx, c.Config) }
