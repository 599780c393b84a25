// Nameserver is "reeltree dnslb" with the command line of CMU 15-441's video CDN project.
package main

import (
	"context"
	"net/netip"

	"reeltree/cmd/internal/program"
	"reeltree/dnslb"
)

type commandLine struct {
	RoundRobin bool       `short:"r" help:"Take the servers in turn, rather than the nearest."`
	Log        string     `arg:"" help:"The file to append queries to."`
	IP         netip.Addr `arg:"" help:"The address to listen on."`
	Port       uint16     `arg:"" help:"The port to listen on."`
	Servers    string     `arg:"" help:"A file of servers, one address a line."`
	LSAs       string     `arg:"" name:"LSAs" help:"A file of link-state advertisements."`
}

func (c *commandLine) Run(ctx context.Context) error {
	config := dnslb.Config{
		Listen:   netip.AddrPortFrom(c.IP, c.Port).String(),
		Domain:   "video.cs.cmu.edu",
		Policy:   dnslb.Nearest,
		Servers:  c.Servers,
		LSA:      c.LSAs,
		QueryLog: c.Log,
		NoChecks: true,
		Bare:     true,
	}
	if c.RoundRobin {
		config.Policy = dnslb.RoundRobin
	}
	return dnslb.Run(ctx, config)
}

func main() { program.Positional(&commandLine{}, "nameserver", "Answer for video.cs.cmu.edu.") }
