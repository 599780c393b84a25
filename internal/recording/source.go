package recording

import (
	"context"
	"errors"
	"math"
	"net/http"
	"os"
	"path/filepath"

	"reeltree/internal/base/fault"
	"reeltree/internal/source"
	"reeltree/internal/timeline"
)

// These methods make a Store the source for an origin's viewers and children.

// Streams describes the streams that have something to play, by name.
func (s *Store) Streams(context.Context) ([]timeline.Summary, error) {
	return s.Find(source.Listing{Limit: math.MaxInt}), nil
}

// List returns a page of those.
func (s *Store) List(_ context.Context, l source.Listing) ([]timeline.Summary, error) {
	return s.Find(l), nil
}

// Follow returns the snapshots of a stream's recording. They are always current, so there is nothing to release.
func (s *Store) Follow(_ context.Context, stream, id string) (feed *timeline.Feed, release func(), err error) {
	r, err := s.find(stream)
	switch {
	case err != nil && fault.Status(err) != http.StatusNotFound:
		return nil, nil, err
	case err != nil, r.feed.Latest() == nil:
		return nil, nil, fault.NoStream(stream)
	case id != "" && id != r.id:
		return nil, nil, fault.NoRecording(stream, id)
	}
	return &r.feed, func() {}, nil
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
	x, err := r.Locate(f)
	if err != nil {
		return source.File{}, err
	}
	dir := pageDir(filepath.Join(s.streamDir(r.Stream, r.Kept), f.Rendition), f.Number/timeline.PageLength)
	content, err := os.Open(filepath.Join(dir, f.Name()))
	if errors.Is(err, os.ErrNotExist) {
		err = fault.NotFound("%s is not on the origin's disk", f.Name())
	}
	return source.OwnFile(f, x, content), err
}
