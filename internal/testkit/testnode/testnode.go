// Package testnode is an origin without an encoder: a real store and server, to which a test appends made-up segments.
package testnode

import (
	"context"
	"testing"
	"time"

	"reeltree/internal/delivery"
	"reeltree/internal/node"
	"reeltree/internal/recording"
	"reeltree/internal/testkit"
	"reeltree/internal/timeline"
	"reeltree/web"

	"github.com/stretchr/testify/require"
)

// Origin serves a store.
type Origin struct {
	*delivery.Server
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
	n, err := node.New(node.Options{Settings: node.Settings{HTTP: "127.0.0.1:0"}, Store: store, Web: web.Files(), Log: log})
	require.NoError(t, err)
	return &Origin{Server: n.Server, Store: store, Stop: Serve(t, n.Run)}
}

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
	renditions int
}

// Publish begins a stretch of a stream, in the main rendition unless others are named.
func Publish(t testing.TB, store *recording.Store, name string, length time.Duration, renditions ...string) *Stream {
	return PublishWith(t, store, name, length, func(*recording.Writer) {}, renditions...)
}

// PublishWith is Publish with a writer that setUp has had first.
func PublishWith(t testing.TB, store *recording.Store, name string, length time.Duration, setUp func(*recording.Writer), renditions ...string) *Stream {
	w, err := store.Writer(name)
	require.NoError(t, err)
	setUp(w)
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
	return &Stream{Writer: w, t: t, length: length, next: int64(start / length), renditions: len(renditions)}
}

// Grow appends count segments, each with testkit.SegmentBytes of its number.
func (s *Stream) Grow(count int) *Stream {
	list := make([]recording.Slice, count)
	for i := range list {
		list[i] = recording.Slice{Duration: s.length, Arrived: testkit.Epoch.Add(time.Duration(s.next) * s.length)}
		for range s.renditions {
			list[i].Data = append(list[i].Data, testkit.SegmentBytes(s.next))
		}
		s.next++
	}
	require.NoError(s.t, s.Append(list...))
	return s
}
