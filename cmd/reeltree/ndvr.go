package main

import (
	"context"
	"errors"

	"reeltree/ndvr"
)

type ndvrConfig = ndvr.Config

type ndvrCommand struct {
	ndvrConfig
	adminPasswordFile

	// A key from a file or environment that is shared with other servers must not be ignored in silence.
	SignKey     []string `hidden:""`
	SignKeyFile string   `hidden:""`
}

func (c *ndvrCommand) Validate() error {
	if len(c.SignKey) > 0 || c.SignKeyFile != "" {
		return errors.New("a sign key is set, but ndvr checks no tokens and would serve anyone; " +
			"in a shared file, put the key under [origin] and [edge]")
	}
	if err := c.read(&c.Admin.AdminPassword); err != nil {
		return err
	}
	return c.ndvrConfig.Validate()
}

func (c *ndvrCommand) Run(ctx context.Context) error { return ndvr.Run(ctx, c.ndvrConfig) }
