package main

import (
	"fmt"
	"io"
	"runtime"

	"reeltree/internal/base/version"
	"reeltree/internal/recording"
)

type versionCommand struct{}

func (versionCommand) Run(stdout io.Writer) error {
	_, err := fmt.Fprintf(stdout, "reeltree %s (%s, %s/%s, recording format %d)\n",
		version.Name, runtime.Version(), runtime.GOOS, runtime.GOARCH, recording.Version)
	return err
}
