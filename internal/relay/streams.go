package relay

import (
	"context"
	"time"

	"reeltree/internal/base/fault"
	"reeltree/internal/overlay/route"
	"reeltree/internal/timeline"
)

// wanted is a recording that has been asked for, and what the router knows of its stream. Under a sole parent the
// router knows nothing, and an empty recording is left for the parent to choose.
type wanted struct {
	route.Key
	choices []timeline.Summary // the sound recordings that there are routes to, best first
	noRoute error              // why there are none, or why the one that was asked for could not be looked up
}

// want looks up the routes to a stream. An empty id becomes that of the best recording.
func (r *Relay) want(ctx context.Context, name, id string) wanted {
	w := wanted{Key: route.Key{Stream: name, Recording: id}}
	if r.node.Sole() != nil {
		return w
	}
	w.choices, w.noRoute = r.node.Locate(ctx, w.Key)
	if id == "" && w.choices != nil {
		w.Recording = w.choices[0].Recording
	}
	return w
}

// forViewer returns a feed's newest snapshot, with the other recordings that the viewer could use.
func (w wanted) forViewer(feed *timeline.Feed) (*timeline.Recording, error) {
	latest := feed.Latest()
	if latest == nil {
		return nil, fault.NoStream(w.Stream)
	}
	if w.choices == nil {
		return latest, nil
	}
	recording := *latest
	recording.Choices = w.choices
	return &recording, nil
}

// Stream returns a recording to a viewer, and follows it for as long as a viewer is expected to stay.
func (r *Relay) Stream(ctx context.Context, name, id string) (*timeline.Recording, error) {
	return r.stream(ctx, r.want(ctx, name, id))
}

func (r *Relay) stream(ctx context.Context, w wanted) (*timeline.Recording, error) {
	f, err := r.follower(w)
	if err != nil {
		return nil, err
	}
	if w.choices != nil && w.Recording == w.choices[0].Recording {
		r.noteServed(f)
	}
	release, err := f.hold(ctx, f.viewerStay)
	if err != nil {
		return nil, err
	}
	defer release()
	return w.forViewer(&f.feed)
}

// Follow returns a recording to a child.
func (r *Relay) Follow(ctx context.Context, name, id string) (*timeline.Feed, func(), error) {
	return r.followForChild(ctx, r.want(ctx, name, id))
}

func (r *Relay) followForChild(ctx context.Context, w wanted) (*timeline.Feed, func(), error) {
	f, err := r.follower(w)
	if err != nil {
		return nil, nil, err
	}
	release, err := f.hold(ctx, func() time.Duration { return childStay })
	return &f.feed, release, err
}

// Live notes that a viewer is following the newest segments of a rendition.
func (r *Relay) Live(place timeline.Place) {
	if f := r.known(route.Key{Stream: place.Stream, Recording: place.Recording}); f != nil {
		f.watchedLive(place.Rendition)
	}
}
