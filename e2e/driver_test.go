package e2e

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"reeltree/internal/testkit"
)

// driver is a running browser.js with its Chromium. Any number of tests may call it at once.
type driver struct {
	cmd   *exec.Cmd
	log   testkit.Log
	input io.WriteCloser
	ended chan struct{} // closed when no more answers will come

	mu      sync.Mutex
	lastID  int
	waiting map[int]chan<- driverAnswer
}

type driverCall struct {
	ID     int    `json:"id"`
	Page   any    `json:"page"`
	Method string `json:"method"`
	Args   []any  `json:"args"`
}

type driverAnswer struct {
	ID    int
	Value any
	Error string
}

// shared is the driver of this process, once a test has needed it. A test in a network of its own is another process.
var shared struct {
	sync.Mutex
	driver *driver
}

func sharedDriver(t testing.TB) *driver {
	shared.Lock()
	defer shared.Unlock()
	if shared.driver == nil {
		shared.driver = startDriver(t)
	}
	return shared.driver
}

// stopSharedDriver closes the browser, if one was started. It is called after the last test.
func stopSharedDriver() error {
	d := shared.driver
	if d == nil {
		return nil
	}
	_ = d.input.Close() // Wait says whether the driver ended well
	deadline := time.AfterFunc(2*testkit.Patience, func() { _ = d.cmd.Process.Kill() })
	defer deadline.Stop()
	<-d.ended
	if err := d.cmd.Wait(); err != nil {
		return fmt.Errorf("browser.js: %w\n%s", err, &d.log)
	}
	return nil
}

func startDriver(t testing.TB) *driver {
	cmd := exec.Command("node", "browser.js")
	input, err := cmd.StdinPipe()
	require.NoError(t, err)
	output, err := cmd.StdoutPipe()
	require.NoError(t, err)
	d := &driver{
		cmd:     cmd,
		input:   input,
		ended:   make(chan struct{}),
		waiting: map[int]chan<- driverAnswer{},
	}
	cmd.Stderr = &d.log
	cmd.WaitDelay = time.Second
	require.NoError(t, cmd.Start())
	go d.readAnswers(output)
	return d
}

// readAnswers hands each answer to the call that waits for it.
func (d *driver) readAnswers(output io.Reader) {
	defer close(d.ended)
	decoder := json.NewDecoder(output)
	for {
		var answer driverAnswer
		if decoder.Decode(&answer) != nil {
			return
		}
		d.mu.Lock()
		d.waiting[answer.ID] <- answer
		delete(d.waiting, answer.ID)
		d.mu.Unlock()
	}
}

// call runs one of the methods of browser.js on a page, and returns its result.
func (d *driver) call(page any, method string, args ...any) (any, error) {
	answered := make(chan driverAnswer, 1)
	d.mu.Lock()
	d.lastID++
	id := d.lastID
	d.waiting[id] = answered
	d.mu.Unlock()

	// The encoder makes one write, and a file keeps concurrent writes apart.
	call := driverCall{ID: id, Page: page, Method: method, Args: append([]any{}, args...)}
	if err := json.NewEncoder(d.input).Encode(call); err != nil {
		return nil, fmt.Errorf("browser.js: %w\n%s", err, &d.log)
	}
	select {
	case answer := <-answered:
		if answer.Error != "" {
			return nil, errors.New(answer.Error)
		}
		return answer.Value, nil
	case <-d.ended:
		return nil, fmt.Errorf("browser.js has ended:\n%s", &d.log)
	case <-time.After(2 * testkit.Patience):
		return nil, fmt.Errorf("the browser did not answer %s %v", method, args)
	}
}
