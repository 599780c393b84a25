package main

import (
	"context"
	"io"

	"reeltree/abrproxy"
)

type abrproxyConfig = abrproxy.Config

type abrproxyCommand struct {
	abrproxyConfig
	adminPasswordFile
}

func (c *abrproxyCommand) Validate() error {
	if err := c.read(&c.Admin.AdminPassword); err != nil {
		return err
	}
	return c.abrproxyConfig.Validate()
}

func (c *abrproxyCommand) Run(ctx context.Context) error { return abrproxy.Run(ctx, c.abrproxyConfig) }

type plotCommand struct{ abrproxy.PlotConfig }

func (c *plotCommand) Run(stdout io.Writer) error { return abrproxy.Plot(c.PlotConfig, stdout) }

// joinPlot makes "abrproxy plot" one word. As a true subcommand it would inherit the proxy's flags, and their checks.
func joinPlot(args []string) []string {
	if len(args) > 1 && args[0] == "abrproxy" && args[1] == "plot" {
		return append([]string{"abrproxy plot"}, args[2:]...)
	}
	return args
}
