package main

import (
	"cmp"
	"context"

	"reeltree/edge"
)

type edgeConfig = edge.Config

type edgeCommand struct {
	edgeConfig
	clusterKeyFile
	signKeyFile
	adminPasswordFile
}

func (c *edgeCommand) Validate() error {
	err := cmp.Or(
		c.clusterKeyFile.read(&c.Cluster.ClusterKey, &c.Cluster.SecondClusterKey),
		c.signKeyFile.read(&c.SignKey),
		c.adminPasswordFile.read(&c.Admin.AdminPassword),
	)
	if err != nil {
		return err
	}
	return c.edgeConfig.Validate()
}

func (c *edgeCommand) Run(ctx context.Context) error { return edge.Run(ctx, c.edgeConfig) }
