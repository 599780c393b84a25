package main

import (
	"fmt"
	"io"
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
