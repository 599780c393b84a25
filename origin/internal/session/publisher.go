package session

import (
	"context"

	"reeltree/internal/format/media"
	"reeltree/origin/internal/notice"
)

// Publisher is an encoder that has asked to publish, by any protocol.
type Publisher interface {
	// Accept tells it to begin. What it drops or converts from then on, it says on the board.
	Accept(notices *notice.Board) error
	// Source gives its frames once it is accepted, and io.EOF when it has finished.
	media.Source
	// Refuse tells it why it is turned away or cut off.
	Refuse(why error)
	// HangUp makes a ReadFrame under way fail, and all later ones. It may be called from any goroutine.
	HangUp()
}

// Serve admits a publisher, records it until it leaves or is stopped, and logs why that was. It returns once the last
// segment is recorded.
func (m *Manager) Serve(ctx context.Context, r Request, p Publisher) {
	s, err := m.admit(ctx, r)
	if err != nil {
		m.Log.Warn("publisher refused", "from", r.From, "err", err)
		p.Refuse(err)
		return
	}
	s.log.Info("publisher connected", "from", r.From, "as", r.Name)
	cancelHangUp := context.AfterFunc(s.ctx, p.HangUp)
	if err = p.Accept(s.notices); err == nil {
		err = s.record(p)
	}
	stoppedByUs := !cancelHangUp()
	m.end(s)
	switch {
	case stoppedByUs:
		s.log.Info("publisher disconnected", "from", r.From, "reason", context.Cause(s.ctx))
	case err != nil:
		s.log.Warn("publisher dropped", "from", r.From, "err", err)
		p.Refuse(err)
	default:
		s.log.Info("publisher left", "from", r.From)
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
