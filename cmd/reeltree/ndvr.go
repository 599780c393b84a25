package main

import (
	"context"

	"reeltree/ndvr"
)

type ndvrCommand struct {
	ndvr.Config
	adminPasswordFile
}

func (c *ndvrCommand) Validate() error {
	if err := c.read(&c.Admin.AdminPassword); err != nil {
		return err
	}
	return c.Config.Validate()
}

func (c *ndvrCommand) Run(ctx context.Context) error { return ndvr.Run(ctx, c.Config) }
