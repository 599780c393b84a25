package relay

import (
	"context"

	"reeltree/internal/source"
	"reeltree/internal/timeline"
)

// Beside is the source of an origin in a cluster: its own recordings, and beside them the other origins'.
type Beside struct {
	*Relay
	Own source.Followable
}

// Stream returns a recording to a viewer.
func (b Beside) Stream(ctx context.Context, name, id string) (*timeline.Recording, error) {
	w := b.want(ctx, name, id)
	feed, release, err := b.Own.Follow(ctx, w.Stream, w.Recording)
	if b.isElsewhere(w, err) {
		return b.stream(ctx, w)
	}
	if err != nil {
		return nil, err
	}
	defer release()
	return w.forViewer(feed)
}

// Follow returns a recording to a child.
func (b Beside) Follow(ctx context.Context, name, id string) (*timeline.Feed, func(), error) {
	w := b.want(ctx, name, id)
	feed, release, err := b.Own.Follow(ctx, w.Stream, w.Recording)
	if b.isElsewhere(w, err) {
		return b.followForChild(ctx, w)
	}
	return feed, release, err
}

// isElsewhere reports whether to pull a recording, given the error from looking for it here. The origin's own are
// asked first, since a new one is here a moment before it has a route. A deleted one keeps its route for a moment, and
// that must not be followed.
func (b Beside) isElsewhere(w wanted, ownErr error) bool {
	return ownErr != nil && missing(ownErr) && !b.node.IsOriginOf(w.Key)
}

// Open returns a segment or key.
func (b Beside) Open(ctx context.Context, path string, whole bool) (source.File, error) {
	f, err := parseFile(path)
	if err != nil {
		return source.File{}, err
	}
	if _, err := b.Own.Stream(ctx, f.Stream, f.Recording); err == nil {
		return b.Own.Open(ctx, path, whole)
	}
	return b.open(ctx, f, whole, b.Follow)
}
