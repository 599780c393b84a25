package demo

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"time"

	"reeltree/internal/base/ffmpeg"
)

const (
	// returnAfter is how long an edge that was killed stays away.
	returnAfter = 15 * time.Second
	stopTimeout = time.Second
)

// edge is a process of its own, so that it can be killed.
type edge struct {
	name, addr string
	key        string
	flags      []string
	cmd        *exec.Cmd
}

func (e *edge) url() string { return "http://" + e.addr }

func (e *edge) start(ctx context.Context) error {
	self, err := os.Executable()
	if err != nil {
		return err
	}
	args := append([]string{"edge", "--name", e.name, "--http", e.addr, "--log-level", "error"}, e.flags...)
	// The user's own settings are not for the demo.
	env := slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "REELTREE_") })
	env = append(env, "REELTREE_CLUSTER_KEY="+e.key)
	e.cmd = exec.CommandContext(ctx, self, args...)
	e.cmd.Env = env
	e.cmd.Stderr = os.Stderr
	e.cmd.SysProcAttr = ffmpeg.TiedToUs()
	e.cmd.Cancel = func() error { return e.cmd.Process.Signal(os.Interrupt) }
	e.cmd.WaitDelay = stopTimeout
	return e.cmd.Start()
}

// keep brings the edge back whenever it has ended, until ctx ends.
func (e *edge) keep(ctx context.Context, stdout io.Writer) error {
	for {
		_ = e.cmd.Wait() // it is there to be killed
		select {
		case <-time.After(returnAfter):
		case <-ctx.Done():
			return nil
		}
		if err := e.start(ctx); err != nil {
			return unlessStopped(ctx, err)
		}
		fmt.Fprintf(stdout, "%s is back, as process %d.\n", e.name, e.cmd.Process.Pid)
	}
}
