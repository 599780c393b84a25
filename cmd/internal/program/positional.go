package program

import (
	"context"
	"fmt"
	"os"

	"github.com/alecthomas/kong"
)

// Positional is Main for a binary with one command. line is kong's grammar for it.
func Positional(line interface{ Run(context.Context) error }, name, description string) {
	Main(func(ctx context.Context, args []string) int {
		if _, err := kong.Must(line, kong.Name(name), kong.Description(description)).Parse(args); err != nil {
			fmt.Fprintf(os.Stderr, "%s: %v\nRun \"%[1]s --help\" for usage.\n", name, err)
			return Usage
		}
		if err := line.Run(ctx); err != nil {
			fmt.Fprintf(os.Stderr, "%s: %v\n", name, err)
			return Failure
		}
		return 0
	})
}
