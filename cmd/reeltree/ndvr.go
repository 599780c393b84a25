package main

import (
	"context"

	"reeltree/ndvr"
)

type ndvrConfig = ndvr.Config

type ndvrCommand struct {
	ndvrConfig
	adminPasswordFile
}

func (c *ndvrCommand) Validate() error {
	if err := c.read(&c.Admin.AdminPassword); err != nil {
		return err
	}
	return c.ndvrConfig.Validate()
}

func (c *ndvrCommand) Run(ctx context.Context) error { return ndvr.Run(ctx, c.ndvrConfig) }
