package main

import (
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/alecthomas/kong"
	"github.com/willabides/kongplete"
)

type completionCommand struct {
	Shell string `arg:"" enum:"bash,zsh,fish" help:"bash, zsh or fish."`
}

// Each shell is told to ask the binary, so completions never fall behind the flags.
var completions = map[string]string{
	"bash": "complete -o default -C reeltree reeltree",
	"zsh":  "#compdef reeltree\nautoload -U +X bashcompinit && bashcompinit\ncomplete -o default -C reeltree reeltree",
	"fish": "complete -c reeltree -a '(env COMP_LINE=(commandline -cp) reeltree)'",
}

func (c *completionCommand) Run(stdout io.Writer) error {
	_, err := fmt.Fprintln(stdout, completions[c.Shell])
	return err
}

// complete answers a shell that is asking for completions, and then exits. For that, "abrproxy plot" is put where a
// user types it.
func complete(parser *kong.Kong) {
	typed := strings.Fields(os.Getenv("COMP_LINE"))
	if len(typed) == 0 {
		return
	}
	commands := parser.Model.Children
	indexOf := func(name string) int {
		return slices.IndexFunc(commands, func(n *kong.Node) bool { return n.Name == name })
	}
	proxy := commands[indexOf("abrproxy")]
	i := indexOf("abrproxy plot")
	plot := commands[i]
	plot.Name = "plot"
	proxy.Children = []*kong.Node{plot}
	parser.Model.Children = slices.Delete(commands, i, i+1)
	if len(typed) > 2 && typed[2] == "plot" {
		proxy.Flags = nil // they would be offered too
	}
	kongplete.Complete(parser)
}
