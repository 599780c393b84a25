// Package e2e tests the real binary with real ffmpeg, sockets and Chromium.
package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime/debug"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/internal/testkit"
	"reeltree/internal/testkit/machine"
)

// scratch holds the binaries, and the media that tests share.
var scratch string

func binary() string { return filepath.Join(scratch, "reeltree") }

func TestMain(m *testing.M) {
	if err := runTests(m); err != nil {
		fmt.Println(err)
		os.Exit(1)
	}
}

// runTests returns an error if the tests could not be set up or cleared away. m remembers whether they passed.
func runTests(m *testing.M) (err error) {
	scratch = os.Getenv(insideVariable)
	if scratch == "" {
		scratch, err = os.MkdirTemp("", "reeltree-e2e-")
		if err != nil {
			return err
		}
		defer os.RemoveAll(scratch)
		if err := buildBinaries(); err != nil {
			return err
		}
	}
	// By default, a program with the race detector sleeps for a second before it exits.
	if err := os.Setenv("GORACE", "atexit_sleep_ms=0"); err != nil {
		return err
	}
	m.Run()
	return stopSharedDriver()
}

// buildBinaries builds with the race detector when the tests have it, and so not under a benchmark.
func buildBinaries() error {
	info, _ := debug.ReadBuildInfo()
	race := slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
	build := exec.Command("go", "build", fmt.Sprint("-race=", race), "-ldflags=-w", "-o", scratch, "../cmd/...")
	if out, err := build.CombinedOutput(); err != nil {
		return fmt.Errorf("%w\n%s", err, out)
	}
	return nil
}

// process is a program that is killed, at the latest, when its test ends.
type process struct {
	*exec.Cmd
	t    testing.TB
	log  *testkit.Log
	done chan struct{}
}

func start(t testing.TB, cmd *exec.Cmd) *process {
	p := &process{
		Cmd:  cmd,
		t:    t,
		log:  testkit.NewLog(t, strings.Join(cmd.Args[:2], " ")),
		done: make(chan struct{}),
	}
	cmd.Stderr = p.log
	if cmd.Stdout == nil {
		cmd.Stdout = p.log
	}
	cmd.WaitDelay = time.Second
	require.NoError(t, cmd.Start())
	go func() {
		defer close(p.done)
		_ = cmd.Wait() // see exitCode
	}()
	t.Cleanup(func() {
		p.kill()
		assert.NotContains(t, p.log.String(), "DATA RACE")
		assert.NotContains(t, p.log.String(), "panic")
	})
	return p
}

// startReeltree runs the binary, and does not wait for it to be ready.
func startReeltree(t testing.TB, args ...string) *process {
	return start(t, exec.Command(binary(), args...))
}

func (p *process) signal(s os.Signal) { require.NoError(p.t, p.Process.Signal(s)) }

func (p *process) kill() {
	_ = p.Process.Kill()
	<-p.done
}

func (p *process) running() bool {
	select {
	case <-p.done:
		return false
	default:
		return true
	}
}

// exitCode waits for the process to end by itself.
func (p *process) exitCode() int {
	p.t.Helper()
	select {
	case <-p.done:
	case <-time.After(2 * testkit.Patience):
		require.Fail(p.t, "the process did not end")
	}
	return p.ProcessState.ExitCode()
}

func (p *process) succeeds() {
	p.t.Helper()
	require.Zero(p.t, p.exitCode(), p.log.String())
}

// stop ends a server as an operator would.
func (p *process) stop() {
	p.t.Helper()
	p.signal(syscall.SIGTERM)
	p.succeeds()
}

// find waits until the log matches pattern, and returns its one group.
func (p *process) find(pattern string) string {
	p.t.Helper()
	wanted := regexp.MustCompile(pattern)
	var match []string
	testkit.Eventually(p.t, "the log matches "+pattern, func() bool {
		running := p.running()
		match = wanted.FindStringSubmatch(p.log.String())
		require.True(p.t, match != nil || running, "the process ended")
		return match != nil
	})
	return match[1]
}

// children returns the ids of the processes that p has started.
func (p *process) children() []int { return machine.Children(p.Process.Pid) }

// awaitGone waits until none of the processes runs. One that nobody has reaped counts as gone.
func awaitGone(t testing.TB, pids []int) {
	t.Helper()
	for _, pid := range pids {
		testkit.Eventually(t, fmt.Sprint("process ", pid, " is gone"), func() bool {
			status, err := os.ReadFile(fmt.Sprint("/proc/", pid, "/status"))
			return err != nil || strings.Contains(string(status), "(zombie)")
		})
	}
}

// node is a running server.
type node struct {
	*process
	url  string
	rtmp string // an origin's, up to the stream's name
	args []string
}

func startNode(t testing.TB, args ...string) *node {
	t.Helper()
	return startCommand(t, exec.Command(binary(), args...), args)
}

// startCommand starts a node by a command that may wrap the binary, or have its own environment.
func startCommand(t testing.TB, cmd *exec.Cmd, args []string) *node {
	t.Helper()
	cmd.Env = append(cmd.Environ(), "REELTREE_HTTP=127.0.0.1:0", "REELTREE_RTMP=127.0.0.1:0", "REELTREE_DRAIN=0")
	n := &node{process: start(t, cmd), args: args}
	n.url = n.find(`is ready" http=(\S+)`)
	if args[0] == "origin" {
		n.rtmp = n.find(`rtmp=(\S+)`) + "/"
	}
	return n
}

func startOrigin(t testing.TB, flags ...string) *node {
	t.Helper()
	return startNode(t, append([]string{"origin", "--data", t.TempDir()}, flags...)...)
}

func startEdge(t testing.TB, parent *node, flags ...string) *node {
	t.Helper()
	return startNode(t, append([]string{"edge", "--cache", t.TempDir(), "--parent", parent.url}, flags...)...)
}

// again starts a node that has ended once more, on the same HTTP port.
func (n *node) again() *node {
	n.t.Helper()
	return startNode(n.t, append(slices.Clip(n.args), "--http", strings.TrimPrefix(n.url, "http://"))...)
}

func (n *node) get(path string) testkit.Response { return testkit.Get(n.url + path) }

// await waits until the answer for path contains text, and returns it.
func (n *node) await(path, text string) (r testkit.Response) {
	n.t.Helper()
	testkit.Eventually(n.t, path+" has "+text, func() bool {
		r = n.get(path)
		return r.Status == 200 && strings.Contains(r.Body, text)
	})
	return r
}

// fetch returns the body at a URL, which must be there.
func (n *node) fetch(url string) string {
	n.t.Helper()
	r := testkit.Get(url)
	require.NoError(n.t, r.Err, url)
	require.Equal(n.t, 200, r.Status, url)
	return r.Body
}
