package main

import (
	"context"
	"io"

	"reeltree/cmd/reeltree/internal/status"
	"reeltree/internal/overlay/link"
)

type statusCommand struct {
	Node       string `arg:"" default:"http://127.0.0.1:8080" help:"The HTTP address of any node."`
	ClusterKey string `placeholder:"SECRET" help:"The cluster's secret."`
}

func (c *statusCommand) Validate() error {
	_, err := link.ParseURL(c.Node)
	return err
}

func (c *statusCommand) Run(ctx context.Context, stdout io.Writer) error {
	return status.Print(ctx, stdout, c.Node, c.ClusterKey)
}
