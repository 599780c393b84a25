package main

import (
	"context"

	"reeltree/ndvr"
)

type ndvrCommand struct{ ndvr.Config }

func (c *ndvrCommand) Run(ctx context.Context) error { return ndvr.Run(ctx, c.Config) }
