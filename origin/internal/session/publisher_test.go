package session

import (
	"context"
	"io"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"

	"reeltree/origin/internal/sound"
)

func (e *encoder) ReadPacket() (sound.Packet, error) {
	f, err := e.ReadFrame()
	return sound.Packet{Frame: f}, err
}

// backlogged is an encoder with frames that have yet to be read.
type backlogged struct {
	*encoder
	left  int
	delay time.Duration // of each read, as on a busy machine
}

func (b *backlogged) ReadPacket() (sound.Packet, error) {
	time.Sleep(b.delay)
	select {
	case <-b.hungUp:
		return sound.Packet{}, io.ErrClosedPipe
	default:
	}
	if b.left == 0 {
		<-b.finished
		return sound.Packet{}, io.EOF
	}
	b.left--
	return sound.Packet{}, nil
}

func TestASlowReadOfABacklogLosesNoneOfItToANewcomer(t *testing.T) {
	for name, key := range map[string]string{"with the key": "k", "without keys": ""} {
		t.Run(name, func(t *testing.T) {
			run(t, Access{PublishKey: key}, func(t *testing.T, s *scene) {
				old := &backlogged{encoder: newEncoder(), left: 5, delay: 2 * time.Second}
				go func() {
					defer close(old.served)
					s.Serve(s.ctx, Request{Name: "s", Key: key}, old)
				}()
				synctest.Wait()
				newcomer := s.publish("s", key)
				<-old.served
				assert.Zero(t, old.left)
				assert.Equal(t, "recording", newcomer.state())
			})
		})
	}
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
				e := &backlogged{encoder: newEncoder(), left: frames}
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
