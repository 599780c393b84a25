// Package testnode is an origin without an encoder: a real store and server, to which a test appends made-up segments.
package testnode

import (
	"context"
	"errors"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"reeltree/internal/clip"
	"reeltree/internal/node"
	"reeltree/internal/ops/status"
	"reeltree/internal/recording"
	"reeltree/internal/testkit"
	"reeltree/internal/timeline"
	"reeltree/web"

	"github.com/stretchr/testify/require"
)

// Origin serves a store.
type Origin struct {
	*node.Node
	Store *recording.Store
	Stop  func()
}

// Start serves a new store until the test ends.
func Start(t testing.TB) *Origin { return StartIn(t, t.TempDir()) }

// StartIn is Start on a given data folder.
func StartIn(t testing.TB, dir string) *Origin {
	log := testkit.NewLog(t, "origin").Logger()
	store, err := recording.Open(dir, log)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, store.Close()) })
	options := node.Options{
		Settings: node.Settings{HTTP: "127.0.0.1:0"},
		Clips:    clip.NewExporter(filepath.Join(store.Scratch(), "clips")),
		Web:      web.Files(),
		Log:      log,
	}
	n, err := node.NewOrigin(options, store, theTest{})
	require.NoError(t, err)
	return &Origin{Node: n, Store: store, Stop: Serve(t, n.Run)}
}

// theTest is the publisher of every stream.
type theTest struct{}

func (theTest) Describe() []status.Publisher { return nil }
func (theTest) Feeds(string) bool            { return true }
func (theTest) Slates() []string             { return nil }
func (theTest) Drop(string) error            { return errors.ErrUnsupported }

// Serve calls run until the test ends or stop is called. stop waits for it.
func Serve(t testing.TB, run func(context.Context) error) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan struct{})
	var err error
	go func() {
		defer close(done)
		err = run(ctx)
	}()
	stop = func() {
		cancel()
		<-done
		require.NoError(t, err)
	}
	t.Cleanup(stop)
	return stop
}

// Stream appends made-up segments to a recording.
type Stream struct {
	*recording.Writer
	t          testing.TB
	length     time.Duration
	next       int64
	arrived    time.Time // of the next segment
	renditions int
}

// Publish begins a stretch of a stream, in the main rendition unless others are named.
func Publish(t testing.TB, store *recording.Store, name string, length time.Duration, renditions ...string) *Stream {
	return PublishWith(t, store, name, length, recording.WriterOptions{}, renditions...)
}

// PublishWith is Publish with options for the writer.
func PublishWith(
	t testing.TB, store *recording.Store, name string, length time.Duration,
	options recording.WriterOptions, renditions ...string,
) *Stream {
	w, err := store.Writer(name, options)
	require.NoError(t, err)
	t.Cleanup(w.Close)
	if len(renditions) == 0 {
		renditions = []string{recording.MainRendition}
	}
	start, err := w.Begin(length, renditions...)
	require.NoError(t, err)
	formats := make([]timeline.Format, len(renditions))
	for i := range formats {
		formats[i] = timeline.Format{Codecs: "avc1.64001f,mp4a.40.2", Width: 1280 >> i, Height: 720 >> i}
	}
	require.NoError(t, w.Describe(formats...))
	next := int64(start / length)
	arrived := testkit.Epoch.Add(time.Duration(next) * length)
	return &Stream{Writer: w, t: t, length: length, next: next, arrived: arrived, renditions: len(renditions)}
}

// At has the next segment arrive at a date, and not at its media time after testkit.Epoch.
func (s *Stream) At(date time.Time) *Stream {
	s.arrived = date
	return s
}

// Grow appends count segments, each with testkit.SegmentBytes of its number.
func (s *Stream) Grow(count int) *Stream { return s.GrowKeyframes(strings.Repeat("K", count)) }

// GrowKeyframes is Grow with a segment for each letter of pattern. Only those for a K begin with a keyframe.
func (s *Stream) GrowKeyframes(pattern string) *Stream {
	list := make([]recording.Slice, len(pattern))
	for i := range list {
		list[i] = recording.Slice{Duration: s.length, Arrived: s.arrived}
		list[i].Dependent = pattern[i] != 'K'
		for range s.renditions {
			list[i].Data = append(list[i].Data, testkit.SegmentBytes(s.next))
		}
		s.next++
		s.arrived = s.arrived.Add(s.length)
	}
	require.NoError(s.t, s.Append(list...))
	return s
}
