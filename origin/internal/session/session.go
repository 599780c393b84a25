package session

import (
	"context"
	"log/slog"
	"sync/atomic"
	"time"

	"reeltree/internal/format/media"
	"reeltree/origin/internal/notice"
)

// session is one source's turn at a stream.
type session struct {
	claim
	recorder Recorder
	log      *slog.Logger
	notices  *notice.Board
	began    time.Time
	vitals   vitals
	// waitingSince is when we asked for the next frame. It is nil while we are busy with the last.
	waitingSince atomic.Pointer[time.Time]

	finishing context.Context // ends when a publisher should give only what it has already sent
	finish    context.CancelCauseFunc

	ctx  context.Context // ends when the source should stop
	stop context.CancelCauseFunc
	done chan struct{} // closed once its last segment is recorded
}

func newSession(ctx context.Context, c claim, recorder Recorder, log *slog.Logger) *session {
	finishing, finish := context.WithCancelCause(context.WithoutCancel(ctx))
	ctx, stop := context.WithCancelCause(ctx)
	log = log.With("stream", c.stream)
	return &session{
		claim:     c,
		recorder:  recorder,
		log:       log,
		notices:   notice.NewBoard(log),
		began:     time.Now(),
		finishing: finishing,
		finish:    finish,
		ctx:       ctx,
		stop:      stop,
		done:      make(chan struct{}),
	}
}

// record records a source until it ends, which it must do when s.ctx does.
func (s *session) record(source media.Source) error {
	return s.recorder.Record(observed{source: source, session: s}, s.log, s.notices)
}

// silentFor reports whether we have been waiting that long for the source's next frame.
func (s *session) silentFor(d time.Duration) bool {
	since := s.waitingSince.Load()
	return since != nil && time.Since(*since) >= d
}

// observed is a source whose session notes each frame, and how long it is waited for.
type observed struct {
	source  media.Source
	session *session
}

func (o observed) ReadFrame() (media.Frame, error) {
	o.session.waitingSince.Store(new(time.Now()))
	defer o.session.waitingSince.Store(nil)
	f, err := o.source.ReadFrame()
	o.session.vitals.note(f)
	return f, err
}
