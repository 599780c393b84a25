package session

import (
	"context"
	"errors"
	"time"

	"reeltree/internal/format/media"
	"reeltree/origin/internal/notice"
	"reeltree/origin/internal/sound"
)

// backlogTimeout is how long an origin that is stopping goes on reading what a publisher has already sent. With the
// last segment, that fits in the 30 s that Docker Compose and Kubernetes are told to wait, and in systemd's 90.
const backlogTimeout = 20 * time.Second

var (
	errStopping    = errors.New("the origin is stopping")
	errBacklogLeft = errors.New("the origin is stopping, and has run out of time")
)

// Publisher is an encoder that has asked to publish, by any protocol.
type Publisher interface {
	// Accept tells it to begin. What it drops or converts from then on, it says on the board.
	Accept(notices *notice.Board) error
	// Source gives its frames once it is accepted, and io.EOF when it has finished. Its sound may be in any codec.
	sound.Source
	// Refuse tells it why it is turned away or cut off.
	Refuse(why error)
	// Finish makes ReadPacket give what has already been sent, and then io.EOF. It may be called from any goroutine.
	Finish()
	// HangUp makes a ReadPacket under way fail, and all later ones. It may be called from any goroutine.
	HangUp()
}

// Serve admits a publisher, records it until it leaves or is stopped, and logs why that was. When ctx ends, what the
// publisher has already sent is still recorded. It returns once the last segment is.
func (m *Manager) Serve(ctx context.Context, r Request, p Publisher) {
	reading, cancel := outlast(ctx, backlogTimeout, errBacklogLeft)
	defer cancel()
	s, err := m.admit(reading, r)
	if err == nil && ctx.Err() != nil {
		m.end(s)
		err = errStopping
	}
	if err != nil {
		m.Log.Warn("publisher refused", "from", r.From, "err", err)
		p.Refuse(err)
		return
	}
	s.log.Info("publisher connected", "from", r.From, "as", r.Name)
	forgetStopping := context.AfterFunc(ctx, func() { s.finish(errStopping) })
	defer forgetStopping()
	cancelFinish := context.AfterFunc(s.finishing, p.Finish)
	cancelHangUp := context.AfterFunc(s.ctx, p.HangUp)
	if err = p.Accept(s.notices); err == nil {
		err = s.recordPublisher(p)
	}
	stoppedByUs := !cancelHangUp()
	finished := !cancelFinish()
	m.end(s)
	switch {
	case stoppedByUs && err != nil && errors.Is(context.Cause(s.ctx), errBacklogLeft):
		s.log.Warn("the origin is stopping, and the rest of what the publisher has sent is not recorded",
			"from", r.From, "waited", backlogTimeout)
	case stoppedByUs:
		s.log.Info("publisher disconnected", "from", r.From, "reason", context.Cause(s.ctx))
	case err != nil:
		s.log.Warn("publisher dropped", "from", r.From, "err", err)
		p.Refuse(err)
	case finished:
		s.log.Info("publisher disconnected", "from", r.From, "reason", context.Cause(s.finishing))
	default:
		s.log.Info("publisher left", "from", r.From)
	}
}

// recordPublisher records a publisher, and converts its sound if browsers cannot play that.
func (s *session) recordPublisher(p Publisher) error {
	converter := sound.NewConverter(awaited{publisher: p, session: s}, s.notices)
	defer converter.Close()
	return s.record(converted{converter: converter, session: s})
}

// converted is a publisher's frames after conversion. A wait for the converter is no silence of the publisher's: if it
// counted as one, a newcomer would take over before the backlog had been read.
type converted struct {
	converter *sound.Converter
	session   *session
}

func (c converted) ReadFrame() (media.Frame, error) {
	c.session.waitingSince.Store(nil)
	return c.converter.ReadFrame()
}

// awaited is a publisher whose session notes how long it is waited for.
type awaited struct {
	publisher Publisher
	session   *session
}

func (a awaited) ReadPacket() (sound.Packet, error) {
	a.session.waitingSince.Store(new(time.Now()))
	defer a.session.waitingSince.Store(nil)
	return a.publisher.ReadPacket()
}

// outlast returns a context that ends, with a cause, some time after its parent.
func outlast(parent context.Context, extra time.Duration, cause error) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancelCause(context.WithoutCancel(parent))
	forget := context.AfterFunc(parent, func() {
		select {
		case <-time.After(extra):
			cancel(cause)
		case <-ctx.Done():
		}
	})
	return ctx, func() {
		forget()
		cancel(nil)
	}
}

func (m *Manager) admit(ctx context.Context, r Request) (*session, error) {
	granted, err := m.Access.admit(r)
	if err != nil {
		return nil, err
	}
	return m.begin(ctx, granted)
}

// RecordOwn records a source that the origin has opened itself: a file or a pulled URL. It must end when ctx does.
func (m *Manager) RecordOwn(ctx context.Context, stream string, source media.Source) error {
	s, err := m.begin(ctx, claim{stream: stream, own: true})
	if err != nil {
		return err
	}
	defer m.end(s)
	return s.record(source)
}
