package main

import (
	"fmt"
	"io"
	"runtime"

	"reeltree/internal/recording"
)

// version is set by make, from git.
var version = "devel"

type versionCommand struct{}

func (versionCommand) Run(stdout io.Writer) error {
	_, err := fmt.Fprintf(stdout, "reeltree %s (%s, %s/%s, recording format %d)\n",
		version, runtime.Version(), runtime.GOOS, runtime.GOARCH, recording.Version)
	return err
}
