package main

import (
	"cmp"
	"context"

	"reeltree/origin"
)

type originConfig = origin.Config

type originCommand struct {
	originConfig
	clusterKeyFile
	signKeyFile
	adminPasswordFile
	publishKeyFiles
}

func (c *originCommand) Validate() error {
	err := cmp.Or(
		c.clusterKeyFile.read(&c.Cluster.ClusterKey, &c.Cluster.SecondClusterKey),
		c.signKeyFile.read(&c.SignKey),
		c.adminPasswordFile.read(&c.Admin.AdminPassword),
		c.publishKeyFiles.read(&c.PublishKey, &c.StreamKey),
	)
	if err != nil {
		return err
	}
	return c.originConfig.Validate()
}

func (c *originCommand) Run(ctx context.Context) error { return origin.Run(ctx, c.originConfig) }
