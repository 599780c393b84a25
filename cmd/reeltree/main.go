// Reeltree is a self-hosted live video CDN. Run it with --help for its commands.
package main

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"os"
	"slices"

	"reeltree/cmd/internal/program"
	"reeltree/cmd/reeltree/internal/settings"

	"github.com/alecthomas/kong"
)

type commandLine struct {
	settings.File
	logging

	Demo       demoCommand       `cmd:"" help:"Run an origin, three edges and a test channel on this machine."`
	Origin     originCommand     `cmd:"" help:"Take streams from encoders, record them and serve them."`
	Edge       edgeCommand       `cmd:"" help:"Pull streams from a parent and serve them."`
	NDVR       ndvrCommand       `cmd:"" name:"ndvr" help:"Answer DVR queries on a folder of HLS that another program writes."`
	DNSLB      dnslbCommand      `cmd:"" name:"dnslb" help:"Answer DNS queries with the address of the best edge."`
	ABRProxy   abrproxyCommand   `cmd:"" name:"abrproxy" help:"Choose the bitrate for players that cannot."`
	Plot       plotCommand       `cmd:"" name:"abrproxy plot" help:"Plot link utilisation, fairness and smoothness from proxies' logs."`
	Loadtest   loadtestCommand   `cmd:"" help:"Put simulated viewers on any HLS server, and report how they fared."`
	Sign       signCommand       `cmd:"" help:"Print a token that lets a viewer watch one stream."`
	Status     statusCommand     `cmd:"" help:"Print each stream's tree, with delays and viewers."`
	Completion completionCommand `cmd:"" help:"Print the line that gives a shell completion."`
	Version    versionCommand    `cmd:"" help:"Print the version."`
}

func main() {
	program.Main(func(ctx context.Context, args []string) int { return run(ctx, args, os.Stdout, os.Stderr) })
}

func newParser(line *commandLine, more ...kong.Option) *kong.Kong {
	about := []kong.Option{kong.Name("reeltree"), kong.Description("A self-hosted live video CDN.")}
	return kong.Must(line, slices.Concat(settings.Options(), more, about)...)
}

func run(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	var line commandLine
	parser := newParser(&line,
		kong.Writers(stdout, stderr),
		kong.BindTo(ctx, (*context.Context)(nil)),
		kong.BindTo(stdout, (*io.Writer)(nil)),
	)
	complete(parser)
	command, err := parser.Parse(joinPlot(args))
	if err == nil {
		err = checkSecretFiles(command)
	}
	if err != nil {
		fmt.Fprintf(stderr, "reeltree: %v\n", withoutSecrets(err.Error(), args))
		fmt.Fprintln(stderr, `Run "reeltree --help" or "reeltree COMMAND --help" for usage.`)
		return program.Usage
	}
	slog.SetDefault(line.logger(stderr))
	if err := command.Run(); err != nil {
		fmt.Fprintf(stderr, "reeltree: %v\n", err)
		return program.Failure
	}
	return 0
}
