package ingest

import (
	"context"
	"fmt"
	"io"
	"sync/atomic"
	"time"

	"reeltree/internal/base/procstat"
)

// A watchdog counts its checks rather than the time, so a machine that was suspended has lost none of it.
const (
	checkInterval = time.Second
	// maxIdleChecks is for an ffmpeg that is stopped, or that we wait for and that is not even trying to run.
	maxIdleChecks = 5
	// maxBusyChecks is for one that we wait for and that is running or waiting for a processor, as far as we can tell.
	maxBusyChecks = 120
)

// watchdog kills an ffmpeg that has hung. One that is only slow, because the machine or the disk is busy, is left to
// slow its source down.
type watchdog struct {
	waiting atomic.Bool  // for ffmpeg to take input, or to end
	reading atomic.Bool  // we are ready for its output, and not busy recording the last
	reads   atomic.Int64 // how often there has been some

	// These belong to its goroutine.
	lastReads  int64
	lastCPU    time.Duration
	idleChecks int
	busyChecks int
}

// startWatchdog watches a process until ctx ends.
func startWatchdog(ctx context.Context, pid int, kill func(why error)) *watchdog {
	w := &watchdog{}
	go func() {
		ticker := time.NewTicker(checkInterval)
		defer ticker.Stop()
		for {
			select {
			case <-ticker.C:
				if err := w.check(func() procstat.Activity { return procstat.ActivityOf(pid) }); err != nil {
					kill(err)
				}
			case <-ctx.Done():
				return
			}
		}
	}()
	return w
}

// check returns an error once the process counts as hung. It looks at the process only if that has written nothing.
func (w *watchdog) check(look func() procstat.Activity) error {
	reads := w.reads.Load()
	if reads != w.lastReads || !w.reading.Load() {
		w.lastReads = reads
		w.idleChecks, w.busyChecks = 0, 0
		return nil
	}
	activity := look()
	resting := activity.Asleep && activity.CPU == w.lastCPU
	w.lastCPU = activity.CPU
	switch waiting := w.waiting.Load(); {
	case activity.Stopped, waiting && resting:
		w.idleChecks++
	case waiting:
		w.idleChecks = 0
		w.busyChecks++
	default: // its source has sent nothing
		w.idleChecks, w.busyChecks = 0, 0
	}
	if w.idleChecks >= maxIdleChecks || w.busyChecks >= maxBusyChecks {
		return fmt.Errorf("ffmpeg made no progress for %s", time.Duration(w.idleChecks+w.busyChecks)*checkInterval)
	}
	return nil
}

// observe returns a reader of ffmpeg's output that tells the watchdog what it is doing.
func (w *watchdog) observe(output io.Reader) io.Reader { return observedOutput{output, w} }

type observedOutput struct {
	output   io.Reader
	watchdog *watchdog
}

func (o observedOutput) Read(b []byte) (int, error) {
	o.watchdog.reading.Store(true)
	n, err := o.output.Read(b)
	o.watchdog.reads.Add(1)
	o.watchdog.reading.Store(err != nil) // after the end of its output, we wait for it to exit
	return n, err
}
