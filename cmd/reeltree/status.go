package main

import (
	"cmp"
	"context"
	"fmt"
	"io"

	"reeltree/internal/ops/status"
	"reeltree/internal/overlay"
	"reeltree/internal/overlay/link"
)

type statusCommand struct {
	Node       string   `arg:"" default:"http://127.0.0.1:8080" help:"The HTTP address of any node."`
	ClusterKey string   `placeholder:"SECRET" help:"The cluster's secret."`
	SignKey    []string `placeholder:"SECRET" sep:"none" help:"The node's --sign-key, if it has no cluster key."`
	TLSCA      string   `name:"tls-ca" placeholder:"FILE" help:"Also trust the certificate authorities in this file."`
	clusterKeyFile
	signKeyFile
}

func (c *statusCommand) Validate() error {
	_, err := link.ParseURL(c.Node)
	var second string // it is for checking requests, and this command only makes them
	return cmp.Or(err, c.clusterKeyFile.read(&c.ClusterKey, &second), c.signKeyFile.read(&c.SignKey))
}

func (c *statusCommand) Run(ctx context.Context, stdout io.Writer) error {
	credentials, err := overlay.Credentials(overlay.Config{ClusterKey: c.ClusterKey, TLSCA: c.TLSCA}, c.SignKey)
	if err != nil {
		return err
	}
	first, err := status.Fetch(ctx, c.Node, credentials)
	if err != nil {
		return fmt.Errorf("cannot ask %s: %w", c.Node, err)
	}
	return status.Gather(ctx, first, credentials).Print(stdout)
}
