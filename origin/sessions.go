package origin

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"reeltree/internal/format/media"
	"reeltree/internal/recording"
	"reeltree/origin/internal/ingest"
)

const (
	// A newcomer with the key takes a stream over as soon as we have read all that the old publisher has sent. Without
	// keys anyone could, so the old one must have gone silent, as the far end of a dead connection does.
	keyedSilence   = 10 * time.Millisecond
	keylessSilence = time.Second
	takeoverWait   = 3 * time.Second
	backlogWait    = 20 * time.Second
)

// sessions sees to it that each rendition of a stream has one source at a time.
type sessions struct {
	config *Config
	store  *recording.Store
	ingest ingest.Options // what all sources have in common

	mu     sync.Mutex
	active map[string][]*session // by stream
}

// claim is a source's request to write a stream.
type claim struct {
	stream  string
	variant string // the one rendition that it supplies; empty if it is the stream's only source
	from    string // an encoder's address
	keyed   bool   // it has shown the key
	own     bool   // it is a file or a pulled URL
}

// session is one source's turn at a stream.
type session struct {
	claim
	sessions *sessions
	writer   *recording.Writer
	log      *slog.Logger
	source   media.Source
	since    time.Time
	vitals   vitals
	waiting  atomic.Pointer[time.Time] // since when, for its next frame; nil while we are busy with the last

	ctx  context.Context // ends when the source should stop
	stop context.CancelCauseFunc
	done chan struct{}
}

var (
	errReplaced = errors.New("another encoder has taken over the stream")
	errDropped  = errors.New("the operator has dropped it")
)

// begin grants a claim, once any source in its way has had its last segment recorded.
func (s *sessions) begin(ctx context.Context, c claim) (*session, error) {
	for {
		n, rival, err := s.grant(ctx, c)
		if rival == nil {
			return n, err
		}
		if err := rival.yieldTo(c); err != nil {
			return nil, err
		}
	}
}

// grant starts a session, or returns one that is in its way.
func (s *sessions) grant(ctx context.Context, c claim) (n, rival *session, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, other := range s.active[c.stream] {
		if other.variant == c.variant || other.variant == "" || c.variant == "" {
			return nil, other, nil
		}
	}
	if len(s.active[c.stream]) == 0 && len(s.active) >= s.config.MaxStreams {
		return nil, nil, fmt.Errorf("the origin already has the %d streams that --max-streams allows", s.config.MaxStreams)
	}
	writer, err := s.store.Writer(c.stream)
	if err != nil {
		return nil, nil, fmt.Errorf("cannot record this stream: %w", err)
	}
	if writer.Shared = c.variant != ""; s.config.Encrypt {
		writer.KeyRotation = int64(s.config.EncryptRotate)
	}
	n = &session{claim: c, sessions: s, writer: writer, since: time.Now(), log: s.config.Log.With("stream", c.stream), done: make(chan struct{})}
	n.ctx, n.stop = context.WithCancelCause(ctx)
	s.active[c.stream] = append(s.active[c.stream], n)
	return n, nil, nil
}

// feeds reports whether a stream has a source.
func (s *sessions) feeds(stream string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.active[stream]) > 0
}

// yieldTo ends the session in favour of a claim, and waits for that; or it says why not.
func (n *session) yieldTo(c claim) error {
	if n.own {
		return fmt.Errorf("stream %q comes from a file or a pulled URL on this origin; use another name", c.stream)
	}
	silence := keylessSilence
	if c.keyed {
		silence = keyedSilence
	}
	// While we are still reading its backlog, there is no telling whether the old publisher has gone.
	for began, wait := time.Now(), backlogWait; !n.silentFor(silence); {
		if n.silentFor(keyedSilence / 2) {
			wait = takeoverWait
		}
		if over := time.Since(began) > wait; over && c.keyed {
			break
		} else if over {
			return fmt.Errorf("stream %q is already being published; stop that encoder, or use another name", c.stream)
		}
		select {
		case <-n.done:
			return nil
		case <-time.After(keyedSilence / 2):
		}
	}
	n.stop(errReplaced)
	<-n.done
	return nil
}

func (n *session) silentFor(d time.Duration) bool {
	since := n.waiting.Load()
	return since != nil && time.Since(*since) >= d
}

// record records a source until it ends, which it must do when n.ctx does.
func (n *session) record(source media.Source) error {
	o := n.sessions.ingest
	if o.Log, o.Rendition = n.log, cmp.Or(n.variant, recording.MainRendition); n.variant != "" {
		o.Ladder = nil // the encoder has made its own
	}
	n.source = source
	return ingest.Record(n, n.writer, o)
}

// ReadFrame reads the source, and notes how long that is taking.
func (n *session) ReadFrame() (media.Frame, error) {
	n.waiting.Store(new(time.Now()))
	defer n.waiting.Store(nil)
	f, err := n.source.ReadFrame()
	n.vitals.note(f)
	return f, err
}

func (n *session) end() {
	n.stop(nil)
	n.writer.Close()
	s := n.sessions
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.active[n.stream] = slices.DeleteFunc(s.active[n.stream], func(other *session) bool { return other == n }); len(s.active[n.stream]) == 0 {
		delete(s.active, n.stream)
	}
	close(n.done)
}
