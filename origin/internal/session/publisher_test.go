package session

import (
	"context"
	"io"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"

	"reeltree/internal/format/media"
)

// Finish does nothing: this encoder's backlog ends only when a test says so.
func (e *encoder) Finish() {}

// backlogged is an encoder with frames that have yet to be read.
type backlogged struct {
	*encoder
	left     int
	finished chan struct{}
}

func (b *backlogged) Finish() { close(b.finished) }

func (b *backlogged) ReadFrame() (media.Frame, error) {
	select {
	case <-b.hungUp:
		return media.Frame{}, io.ErrClosedPipe
	default:
	}
	if b.left == 0 {
		<-b.finished
		return media.Frame{}, io.EOF
	}
	b.left--
	return media.Frame{}, nil
}

func TestStoppingRecordsWhatHasBeenSent(t *testing.T) {
	for name, c := range map[string]struct {
		backlog, took time.Duration
		logged        string
	}{
		"none":     {0, 0, `level=INFO msg="publisher disconnected"`},
		"some":     {5 * time.Second, 5 * time.Second, `reason="the origin is stopping"`},
		"too much": {time.Hour, backlogTimeout, `level=WARN msg="the origin is stopping, and the rest`},
	} {
		t.Run(name, func(t *testing.T) {
			run(t, Access{}, func(t *testing.T, s *scene) {
				s.perFrame = 10 * time.Millisecond
				frames := int(c.backlog / s.perFrame)
				e := &backlogged{encoder: newEncoder(), left: frames, finished: make(chan struct{})}
				ctx, stop := context.WithCancel(s.ctx)
				go func() {
					defer close(e.served)
					s.Serve(ctx, Request{Name: "s"}, e)
				}()
				synctest.Wait()
				began := time.Now()
				stop()
				<-e.served
				assert.InDelta(t, c.took, time.Since(began), float64(s.perFrame))
				assert.Contains(t, s.log.String(), c.logged)
			})
		})
	}
}
