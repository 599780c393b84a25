package traffic

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"os"
	"sync/atomic"
	"time"

	"reeltree/internal/dvr"
	"reeltree/internal/security/token"
)

const (
	// maxWaiting lines are a few seconds of the busiest node's. Past that they are dropped: viewers come first.
	maxWaiting      = 32 << 10
	maxMethodLength = 16
	maxPathLength   = 512
	flushInterval   = 250 * time.Millisecond
)

// accessLog writes a line of JSON for each answer.
type accessLog struct {
	path    string
	file    *os.File
	log     *slog.Logger
	waiting chan line
	dropped atomic.Uint64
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

// openAccessLog appends to a file, or with "-" to standard output.
func openAccessLog(path string, log *slog.Logger) (*accessLog, error) {
	file := os.Stdout
	if path != "-" {
		var err error
		if file, err = openToAppend(path); err != nil {
			return nil, fmt.Errorf("--access-log: %w", err)
		}
	}
	l := &accessLog{
		path:    path,
		file:    file,
		log:     log,
		waiting: make(chan line, maxWaiting),
		stop:    make(chan struct{}),
		stopped: make(chan error),
	}
	go func() { l.stopped <- l.run() }()
	return l, nil
}

func openToAppend(path string) (*os.File, error) {
	return os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o640)
}

func (l *accessLog) close() error {
	close(l.stop)
	return <-l.stopped
}

func (l *accessLog) add(e Entry, now time.Time) {
	next := line{
		Time:   now.UTC(),
		Remote: e.Remote,
		Method: shorten(e.Method, maxMethodLength),
		Path:   shorten(e.Path, maxPathLength),
		Query:  shorten(e.Query, maxPathLength),
		Status: e.Status,
		Bytes:  e.Bytes,
	}
	select {
	case l.waiting <- next:
	default:
		l.dropped.Add(1)
	}
}

func shorten(text string, length int) string { return fmt.Sprintf("%.*s", length, text) }

// run writes lines until the log is closed.
func (l *accessLog) run() error {
	out := bufio.NewWriterSize(l.file, 256<<10)
	ticker := time.NewTicker(flushInterval)
	defer ticker.Stop()
	failing := false
	for {
		select {
		case next := <-l.waiting:
			next.write(out)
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
				(<-l.waiting).write(out)
			}
			err := out.Flush()
			if l.file != os.Stdout {
				_ = l.file.Close()
			}
			return err
		}
	}
}

// write leaves out tokens, and all of the query but its DVR parameters: the rest may be somebody's secret.
func (l line) write(out io.Writer) {
	query, _ := dvr.ParseQuery(l.Query)
	l.Query = query.String()
	l.Path = token.Redact(l.Path)
	_ = json.NewEncoder(out).Encode(l) // the next flush reports a failure
}

// followRotation starts a new file once the old one has been moved away.
func (l *accessLog) followRotation() {
	if l.file == os.Stdout {
		return
	}
	ours, _ := l.file.Stat()
	if named, err := os.Stat(l.path); err == nil && os.SameFile(ours, named) {
		return
	}
	if file, err := openToAppend(l.path); err == nil {
		_ = l.file.Close()
		l.file = file
	}
}
