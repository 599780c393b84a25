package origin

import (
	"context"
	"fmt"
	"time"

	"reeltree/internal/recording"
	"reeltree/origin/internal/ingest"
	"reeltree/origin/internal/session"
	"reeltree/origin/internal/slate"
)

// slateHeadStart allows for the time that a slate makes up for when it begins.
const slateHeadStart = 10 * time.Second

// standby is what viewers get while a stream's source is away.
type standby interface {
	// Run does its work until ctx ends.
	Run(ctx context.Context)
	// Showing returns the streams that it stands in for, and Shows reports whether a stream is one of those.
	Showing() []string
	Shows(stream string) bool
	// understudy returns what a stream's source gives way to, or nil.
	understudy(stream string) ingest.Understudy
}

func newStandby(c Config, store *recording.Store, spare func()) (standby, error) {
	if c.Slate == "" {
		return noSlate{}, nil
	}
	file, err := slate.Load(context.Background(), c.Slate, store.Scratch(), c.Reconnect+slateHeadStart)
	if err != nil {
		return nil, fmt.Errorf("--slate: %w", err)
	}
	if c.Reconnect <= 0 {
		c.Log.Warn("the slate is never shown, since with --reconnect 0 a broadcast ends when its source is lost")
		return noSlate{}, nil
	}
	options := slate.Options{File: file, Store: store, Writer: c.writerOptions(spare), Log: c.Log}
	return withSlate{Slate: slate.New(options)}, nil
}

// noSlate leaves the playlists standing still.
type noSlate struct{}

func (noSlate) Run(context.Context)                 {}
func (noSlate) Showing() []string                   { return nil }
func (noSlate) Shows(string) bool                   { return false }
func (noSlate) understudy(string) ingest.Understudy { return nil }

type withSlate struct{ *slate.Slate }

func (s withSlate) understudy(stream string) ingest.Understudy {
	return streamSlate{slate: s.Slate, stream: stream}
}

// streamSlate is the slate, as one stream's understudy.
type streamSlate struct {
	slate  *slate.Slate
	stream string
}

func (s streamSlate) StepIn()                   { s.slate.StepIn(s.stream) }
func (s streamSlate) StepOut(arrived time.Time) { s.slate.StepOut(s.stream, arrived) }

// publishers is the sources of the origin's streams, as the node reports them.
type publishers struct {
	*session.Manager
	standby standby
}

// Feeds does not count a source that is connected but silent, so that viewers leave the slate for another origin.
func (p publishers) Feeds(stream string) bool {
	return p.Manager.Feeds(stream) && !p.standby.Shows(stream)
}

func (p publishers) Slates() []string { return p.standby.Showing() }
