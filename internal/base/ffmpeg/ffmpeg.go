// Package ffmpeg starts ffmpeg so that it never outlives us, and turns its complaints into errors.
package ffmpeg

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"regexp"
	"runtime"
	"strings"
	"sync"
	"time"
)

// Check reports whether ffmpeg can be run, and if not, how to install it.
func Check() error {
	if _, err := exec.LookPath("ffmpeg"); err == nil {
		return nil
	}
	var install string
	switch runtime.GOOS {
	case "darwin":
		install = "brew install ffmpeg"
	case "windows":
		install = "winget install ffmpeg"
	default:
		install = "sudo apt install ffmpeg (Debian, Ubuntu), sudo dnf install ffmpeg (Fedora) " +
			"or apk add ffmpeg (Alpine)"
	}
	return errors.New("ffmpeg is not on the PATH; install version 5.1 or later with: " + install)
}

// Process is one run of ffmpeg. It is killed when its context ends.
type Process struct {
	*exec.Cmd
	stderr tail
}

// Command prepares a run that prints only errors.
func Command(ctx context.Context, args ...string) *Process {
	return command(ctx, "ffmpeg", append([]string{"-nostdin"}, args...))
}

// Probe runs ffprobe, which is installed with ffmpeg, and returns its output.
func Probe(ctx context.Context, args ...string) ([]byte, error) {
	return ProbeReader(ctx, nil, args...)
}

// ProbeReader is Probe with something to read as "pipe:0".
func ProbeReader(ctx context.Context, stdin io.Reader, args ...string) ([]byte, error) {
	var out bytes.Buffer
	p := command(ctx, "ffprobe", args)
	p.Stdin = stdin
	p.Stdout = &out
	err := p.Run()
	return out.Bytes(), err
}

func command(ctx context.Context, tool string, args []string) *Process {
	args = append([]string{"-hide_banner", "-v", "error"}, args...)
	p := &Process{Cmd: exec.CommandContext(ctx, tool, args...)}
	p.Stderr = &p.stderr
	p.WaitDelay = time.Second
	p.SysProcAttr = TiedToUs()
	return p
}

// Run starts the process and waits for it.
func (p *Process) Run() error {
	if err := p.Start(); err != nil {
		return err
	}
	return p.Wait()
}

// Wait waits for the process. An error includes the last that it printed.
func (p *Process) Wait() error {
	err := p.Cmd.Wait()
	if err == nil {
		return nil
	}
	if said := p.stderr.String(); said != "" {
		return fmt.Errorf("ffmpeg: %w: %s", err, said)
	}
	return fmt.Errorf("ffmpeg: %w", err)
}

// tail keeps the last whole lines written to it.
type tail struct {
	mu   sync.Mutex
	text string
}

const tailSize = 1024

// memoryAddress is the part of ffmpeg's prefixes that would make the same complaint look new each time.
var memoryAddress = regexp.MustCompile(` @ (0x)?[0-9a-f]+`)

func (t *tail) Write(b []byte) (int, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.text += string(b)
	if len(t.text) > tailSize {
		_, t.text, _ = strings.Cut(t.text[len(t.text)-tailSize:], "\n")
	}
	return len(b), nil
}

func (t *tail) String() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	text := memoryAddress.ReplaceAllString(strings.TrimSpace(t.text), "")
	return strings.ReplaceAll(text, "\n", "; ")
}
