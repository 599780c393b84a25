// Proxy is "reeltree abrproxy" with the command line of CMU 15-441's video CDN project.
package main

import (
	"context"
	"fmt"
	"net/netip"

	"reeltree/abrproxy"
	"reeltree/cmd/internal/program"
)

type commandLine struct {
	Log        string     `arg:"" help:"The file to append chunks to."`
	Alpha      float64    `arg:"" help:"The weight of each new measurement, from 0 to 1."`
	ListenPort uint16     `arg:"" help:"The port to listen on, at all addresses."`
	FakeIP     netip.Addr `arg:"" help:"The source address of outgoing connections."`
	DNSIP      netip.Addr `arg:"" name:"dns-ip" help:"The DNS server that knows video.cs.cmu.edu."`
	DNSPort    uint16     `arg:"" help:"Its port."`
	WWWIP      netip.Addr `arg:"" name:"www-ip" optional:"" help:"The web server, in place of asking DNS."`
}

func (c *commandLine) config() abrproxy.Config {
	upstream := "video.cs.cmu.edu:8080"
	if c.WWWIP.IsValid() {
		upstream = netip.AddrPortFrom(c.WWWIP, 8080).String()
	}
	return abrproxy.Config{
		Listen:   fmt.Sprint(":", c.ListenPort),
		Upstream: upstream,
		Alpha:    c.Alpha,
		ChunkLog: c.Log,
		Bind:     c.FakeIP.String(),
		DNS:      netip.AddrPortFrom(c.DNSIP, c.DNSPort).String(),
	}
}

func (c *commandLine) AfterApply() error             { return c.config().Validate() }
func (c *commandLine) Run(ctx context.Context) error { return abrproxy.Run(ctx, c.config()) }

func main() { program.Positional(&commandLine{}, "proxy", "Choose the bitrate for a player.") }
