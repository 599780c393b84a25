package main

import (
	"cmp"
	"context"

	"reeltree/dnslb"
)

type dnslbConfig = dnslb.Config

type dnslbCommand struct {
	dnslbConfig
	clusterKeyFile
	adminPasswordFile
}

func (c *dnslbCommand) Validate() error {
	err := cmp.Or(
		c.clusterKeyFile.read(&c.Cluster.ClusterKey, &c.Cluster.SecondClusterKey),
		c.adminPasswordFile.read(&c.Admin.AdminPassword),
	)
	if err != nil {
		return err
	}
	return c.dnslbConfig.Validate()
}

func (c *dnslbCommand) Run(ctx context.Context) error { return dnslb.Run(ctx, c.dnslbConfig) }
