package recording

import (
	"context"
	"errors"
	"os"
	"path/filepath"

	"reeltree/internal/base/fault"
	"reeltree/internal/source"
	"reeltree/internal/timeline"
)

// These methods make a Store the source for an origin's viewers and children.

// Streams describes the streams that have something to play, by name.
func (s *Store) Streams(context.Context) ([]timeline.Summary, error) {
	summaries := []timeline.Summary{}
	for _, r := range s.all() {
		if snapshot := r.feed.Latest(); snapshot != nil && !snapshot.Lead().Empty() {
			summaries = append(summaries, snapshot.Summary())
		}
	}
	return summaries, nil
}

// Follow returns the snapshots of a stream's recording. They are always current, so there is nothing to release.
func (s *Store) Follow(_ context.Context, stream, id string) (feed *timeline.Feed, release func(), err error) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	if r := s.recordings[stream]; r != nil && r.feed.Latest() != nil {
		if id != "" && id != r.id {
			return nil, nil, fault.NoRecording(stream, id)
		}
		return &r.feed, func() {}, nil
	}
	if s.damaged[stream] != nil {
		return nil, nil, fault.Upstream(
			"the recording of %q is damaged; the origin's log names the file and line", stream)
	}
	return nil, nil, fault.NoStream(stream)
}

// Stream returns a stream's recording as it is now.
func (s *Store) Stream(ctx context.Context, stream, id string) (*timeline.Recording, error) {
	feed, _, err := s.Follow(ctx, stream, id)
	if err != nil {
		return nil, err
	}
	if latest := feed.Latest(); latest != nil {
		return latest, nil
	}
	return nil, fault.NoStream(stream) // it has just been deleted
}

// Open opens a segment or key.
func (s *Store) Open(ctx context.Context, path string, _ bool) (source.File, error) {
	f, err := timeline.ParseFile(path, timeline.SegmentSuffix, timeline.KeySuffix)
	if err != nil {
		return source.File{}, err
	}
	r, err := s.Stream(ctx, f.Stream, f.Recording)
	if err != nil {
		return source.File{}, err
	}
	if _, err := r.Locate(f); err != nil {
		return source.File{}, err
	}
	dir := pageDir(s.renditionDir(f.Place), f.Number/timeline.PageLength)
	content, err := os.Open(filepath.Join(dir, f.Name()))
	if errors.Is(err, os.ErrNotExist) {
		err = fault.NotFound("%s is not on the origin's disk", f.Name())
	}
	return source.OwnFile(f, content), err
}
