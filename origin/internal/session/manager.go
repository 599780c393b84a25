// Package session gives each source its turn at a stream, whatever its protocol: it admits a publisher, lets a
// newcomer take over, logs what happens, and ends the turn.
package session

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"slices"
	"sync"
	"time"

	"reeltree/internal/base/fault"
	"reeltree/internal/format/media"
	"reeltree/internal/ops/status"
	"reeltree/origin/internal/notice"
)

var errDropped = errors.New("the operator has dropped it")

// Recorder is where one source's frames go.
type Recorder interface {
	// Record reads a source until it ends.
	Record(source media.Source, log *slog.Logger, notices *notice.Board) error
	// Transcodes reports whether the pictures are encoded anew, so that the source's keyframes do not matter.
	Transcodes() bool
	// Close lets another source have the stream.
	Close()
}

// Options is what a Manager is made of.
type Options struct {
	Access     Access
	MaxStreams int
	Segment    time.Duration // the keyframe interval that publishers should have
	// Open returns the recorder for a stream, or for one variant of it.
	Open func(stream, variant string) (Recorder, error)
	Log  *slog.Logger
}

// Manager sees to it that each rendition of a stream has one source at a time.
type Manager struct {
	Options

	mu     sync.Mutex
	active map[string][]*session // by stream
}

// NewManager returns a manager with no sessions.
func NewManager(o Options) *Manager {
	return &Manager{Options: o, active: map[string][]*session{}}
}

// begin starts a session, once any source in its way has had its last segment recorded.
func (m *Manager) begin(ctx context.Context, c claim) (*session, error) {
	for {
		s, rival, err := m.tryBegin(ctx, c)
		if rival == nil {
			return s, err
		}
		if err := rival.yieldTo(c); err != nil {
			return nil, err
		}
	}
}

// tryBegin starts a session, or returns one that is in its way.
func (m *Manager) tryBegin(ctx context.Context, c claim) (s, rival *session, err error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, other := range m.active[c.stream] {
		if other.excludes(c) {
			return nil, other, nil
		}
	}
	newStream := len(m.active[c.stream]) == 0
	if newStream && len(m.active) >= m.MaxStreams {
		return nil, nil, fmt.Errorf("the origin already has the %d streams that --max-streams allows", m.MaxStreams)
	}
	recorder, err := m.Open(c.stream, c.variant)
	if err != nil {
		return nil, nil, fmt.Errorf("cannot record this stream: %w", err)
	}
	s = newSession(ctx, c, recorder, m.Log)
	m.active[c.stream] = append(m.active[c.stream], s)
	return s, nil, nil
}

func (m *Manager) end(s *session) {
	s.stop(nil)
	s.recorder.Close()
	m.mu.Lock()
	defer m.mu.Unlock()
	m.active[s.stream] = slices.DeleteFunc(m.active[s.stream], func(other *session) bool { return other == s })
	if len(m.active[s.stream]) == 0 {
		delete(m.active, s.stream)
	}
	close(s.done)
}

// Feeds reports whether a stream has a source.
func (m *Manager) Feeds(stream string) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return len(m.active[stream]) > 0
}

// Describe returns the sources, by stream and variant.
func (m *Manager) Describe() (list []status.Publisher) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, sessions := range m.active {
		for _, s := range sessions {
			list = append(list, s.describe(m.Segment))
		}
	}
	slices.SortFunc(list, func(a, b status.Publisher) int {
		return cmp.Or(cmp.Compare(a.Stream, b.Stream), cmp.Compare(a.Variant, b.Variant))
	})
	return list
}

// Drop disconnects a stream's encoders, and returns once what they have sent is recorded.
func (m *Manager) Drop(stream string) error {
	m.mu.Lock()
	sessions := slices.Clone(m.active[stream])
	m.mu.Unlock()
	if len(sessions) == 0 {
		return fault.NotFound("nobody is publishing %.80q on this origin", stream)
	}
	if sessions[0].own {
		return fault.New(http.StatusConflict,
			"stream %q comes from a file or a pulled URL; take it out of --media or --pull", stream)
	}
	for _, s := range sessions {
		s.stop(errDropped)
	}
	for _, s := range sessions {
		<-s.done
	}
	return nil
}
