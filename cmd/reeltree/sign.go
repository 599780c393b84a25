package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"time"

	"reeltree/internal/security/token"
	"reeltree/internal/timeline"
)

type signCommand struct {
	Name    string        `arg:"" help:"The stream that the token is for."`
	SignKey []string      `placeholder:"SECRET" sep:"none" help:"The nodes' --sign-key. Of two, the first is used."`
	Valid   time.Duration `default:"1h" help:"How long the token lasts. A viewer needs it for as long as they watch."`
	signKeyFile
}

func (c *signCommand) Validate() error {
	if err := cmp.Or(c.read(&c.SignKey), token.CheckKeys(c.SignKey), timeline.CheckName(c.Name)); err != nil {
		return err
	}
	if len(c.SignKey) == 0 {
		return errors.New("a token needs the nodes' key; give --sign-key or --sign-key-file")
	}
	if c.Valid <= 0 {
		return errors.New("--valid must be more than 0s")
	}
	return nil
}

func (c *signCommand) Run(stdout io.Writer) error {
	// A token holds whole seconds, and must last no less than it was asked to.
	_, err := fmt.Fprintln(stdout, token.Mint(c.SignKey[0], c.Name, time.Now().Add(c.Valid+time.Second-1)))
	return err
}
