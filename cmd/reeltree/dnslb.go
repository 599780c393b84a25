package main

import (
	"cmp"
	"context"

	"reeltree/dnslb"
)

type dnslbCommand struct {
	dnslb.Config
	clusterKeyFile
	adminPasswordFile
}

func (c *dnslbCommand) Validate() error {
	if err := cmp.Or(c.clusterKeyFile.read(&c.Cluster.ClusterKey), c.adminPasswordFile.read(&c.Admin.AdminPassword)); err != nil {
		return err
	}
	return c.Config.Validate()
}

func (c *dnslbCommand) Run(ctx context.Context) error { return dnslb.Run(ctx, c.Config) }
