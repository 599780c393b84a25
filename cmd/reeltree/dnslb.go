package main

import (
	"context"

	"reeltree/dnslb"
)

type dnslbCommand struct{ dnslb.Config }

func (c *dnslbCommand) Run(ctx context.Context) error { return dnslb.Run(ctx, c.Config) }
