package traffic

import (
	"bufio"
	"encoding/json"
	"fmt"
	"log/slog"
	"os"
	"sync/atomic"
	"time"

	"reeltree/internal/dvr"
	"reeltree/internal/security/token"
)

const (
	// maxWaiting lines are a few seconds of the busiest node's. Past that they are dropped: viewers come first.
	maxWaiting    = 32 << 10
	maxPathLength = 512
	flushInterval = 250 * time.Millisecond
)

// AccessLog writes a line of JSON for each answer.
type AccessLog struct {
	Dropped atomic.Uint64

	path    string
	file    *os.File
	log     *slog.Logger
	waiting chan line
	stop    chan struct{}
	stopped chan error
}

type line struct {
	Time   time.Time `json:"time"`
	Remote string    `json:"remote"`
	Method string    `json:"method"`
	Path   string    `json:"path"`
	Query  string    `json:"query,omitempty"`
	Status int       `json:"status"`
	Bytes  int64     `json:"bytes"`
}

// OpenAccessLog appends to a file, or with "-" to standard output. For an empty path it returns nil, which can be closed.
func OpenAccessLog(path string, log *slog.Logger) (_ *AccessLog, err error) {
	if path == "" {
		return nil, nil
	}
	l := &AccessLog{path: path, file: os.Stdout, log: log, waiting: make(chan line, maxWaiting), stop: make(chan struct{}), stopped: make(chan error)}
	if path != "-" {
		if l.file, err = open(path); err != nil {
			return nil, fmt.Errorf("--access-log: %w", err)
		}
	}
	go l.run()
	return l, nil
}

func open(path string) (*os.File, error) {
	return os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o640)
}

// Close writes what is waiting.
func (l *AccessLog) Close() error {
	if l == nil {
		return nil
	}
	close(l.stop)
	return <-l.stopped
}

func (l *AccessLog) add(e Entry, now time.Time) {
	select {
	case l.waiting <- line{now.UTC(), e.Remote, fmt.Sprintf("%.16s", e.Method), clip(e.Path), clip(e.Query), e.Status, e.Bytes}:
	default:
		l.Dropped.Add(1)
	}
}

func clip(text string) string { return fmt.Sprintf("%.*s", maxPathLength, text) }

func (l *AccessLog) run() {
	out := bufio.NewWriterSize(l.file, 256<<10)
	write := func(next line) {
		// Of a query, only what means something here is kept. The rest may be somebody's secret.
		q, _ := dvr.ParseQuery(next.Query)
		next.Path, next.Query = token.Redact(next.Path), q.String()
		_ = json.NewEncoder(out).Encode(next) // Flush has the error
	}
	ticker := time.NewTicker(flushInterval)
	defer ticker.Stop()
	for failing := false; ; {
		select {
		case next := <-l.waiting:
			write(next)
		case <-ticker.C:
			err := out.Flush()
			if err != nil && !failing {
				l.log.Error("cannot write the access log; lines are being lost", "err", err)
			}
			failing = err != nil
			l.followRotation()
			out.Reset(l.file)
		case <-l.stop:
			for range len(l.waiting) {
				write(<-l.waiting)
			}
			err := out.Flush()
			if l.file != os.Stdout {
				_ = l.file.Close()
			}
			l.stopped <- err
			return
		}
	}
}

// followRotation starts a new file once the old one has been moved away.
func (l *AccessLog) followRotation() {
	ours, _ := l.file.Stat()
	if named, err := os.Stat(l.path); l.file == os.Stdout || err == nil && os.SameFile(ours, named) {
		return
	}
	if file, err := open(l.path); err == nil {
		_ = l.file.Close()
		l.file = file
	}
}
