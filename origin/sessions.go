package origin

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"

	"reeltree/internal/media"
	"reeltree/internal/recording"
	"reeltree/origin/internal/ingest"
)

// sessions sees to it that each stream has one source at a time.
type sessions struct {
	config *Config
	store  *recording.Store

	mu     sync.Mutex
	active map[string]*session
}

// session is one source's turn at a stream.
type session struct {
	sessions *sessions
	name     string
	writer   *recording.Writer
	log      *slog.Logger

	ctx  context.Context // ends when the source should stop
	stop context.CancelCauseFunc
	done chan struct{}
}

var errReplaced = errors.New("another encoder has taken over the stream")

func newSessions(c *Config, store *recording.Store) *sessions {
	return &sessions{config: c, store: store, active: map[string]*session{}}
}

// begin claims a stream. A publisher that has it now is most likely the same encoder on a dead connection, so it
// is stopped, and begin waits until its last segment is recorded.
func (s *sessions) begin(ctx context.Context, name string) (*session, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for s.active[name] != nil {
		old := s.active[name]
		old.stop(errReplaced)
		s.mu.Unlock()
		<-old.done
		s.mu.Lock()
	}
	writer, err := s.store.Writer(name)
	if err != nil {
		return nil, fmt.Errorf("cannot record this stream: %w", err)
	}
	n := &session{sessions: s, name: name, writer: writer, log: s.config.Log.With("stream", name), done: make(chan struct{})}
	n.ctx, n.stop = context.WithCancelCause(ctx)
	s.active[name] = n
	return n, nil
}

// record records a source until it ends, which it must do when n.ctx does.
func (n *session) record(source media.Source) error {
	c := n.sessions.config
	return ingest.Record(source, n.writer, ingest.Options{
		Segment: c.Segment, Rendition: recording.MainRendition, Scratch: n.sessions.store.Scratch(), Log: n.log,
	})
}

func (n *session) end() {
	n.stop(nil)
	n.writer.Close()
	n.sessions.mu.Lock()
	defer n.sessions.mu.Unlock()
	delete(n.sessions.active, n.name)
	close(n.done)
}
