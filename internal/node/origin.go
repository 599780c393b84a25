package node

import (
	"context"
	"path/filepath"

	"reeltree/internal/ops/admin"
	"reeltree/internal/ops/status"
	"reeltree/internal/overlay"
	"reeltree/internal/recording"
	"reeltree/internal/relay"
	"reeltree/internal/relay/cache"
	"reeltree/internal/timeline"
)

// relayCacheSize is for other origins' streams, which an origin in a cluster serves as an edge would.
const relayCacheSize = 500e6

// Publishers is whoever is writing an origin's recordings.
type Publishers interface {
	// Describe lists them.
	Describe() []status.Publisher
	// Feeds reports whether a stream has one.
	Feeds(stream string) bool
	// Slates lists the streams that show a slate for want of one.
	Slates() []string
	// Drop disconnects a stream's encoders.
	Drop(stream string) error
}

// NewOrigin opens the ports of a node that serves a store. Call Run next.
func NewOrigin(o Options, store *recording.Store, publishers Publishers) (*Node, error) {
	return newNode(o, origin{options: o, store: store, sources: publishers}, nil)
}

type origin struct {
	options Options
	store   *recording.Store
	sources Publishers
}

func (origin) isOrigin() bool                      { return true }
func (origin) hitRatio(uint64) *float64            { return nil }
func (o origin) publishers() []status.Publisher    { return o.sources.Describe() }
func (o origin) slates() []string                  { return o.sources.Slates() }
func (o origin) storage() (dir string, used int64) { return o.store.Scratch(), o.store.Size() }

func (o origin) recordings() overlay.Own { return recorded{Store: o.store, sources: o.sources} }

// recorded is a store's recordings as they are advertised.
type recorded struct {
	*recording.Store
	sources Publishers
}

func (r recorded) Current(ended int) []timeline.Summary {
	summaries := r.Store.Current(ended)
	for i, s := range summaries {
		summaries[i].Idle = s.Live && !r.sources.Feeds(s.Name)
	}
	return summaries
}

func (o origin) actions() map[string]admin.Action {
	return map[string]admin.Action{
		"DELETE /api/publishers/{name}": o.sources.Drop,
		"DELETE /api/recordings/{name}": func(stream string) error {
			defer o.options.Clips.Drop()
			return o.store.Delete(stream)
		},
	}
}

func (o origin) calls(routing *overlay.Node) map[string]admin.Call {
	lists := library{store: o.store}
	edits := editor{store: o.store, routing: routing}
	return map[string]admin.Call{
		"GET /api/kept":                                    lists.kept,
		"GET /api/recordings":                              lists.recordings,
		"GET /api/recordings/{name}/broadcasts":            lists.broadcasts,
		"POST /api/recordings/{name}/keep":                 edits.keep,
		"PATCH /api/recordings/{name}/broadcasts/{number}": edits.setTitle,
	}
}

func (o origin) kept() *status.Kept {
	usage := o.store.KeptUsage()
	return &status.Kept{
		Streams:  usage.Streams,
		Bytes:    usage.Bytes,
		Room:     usage.Room,
		Filling:  usage.Filling,
		Failing:  len(usage.Failures),
		Warnings: usage.Warnings(),
	}
}

func (o origin) openHoldings(routing *overlay.Node) (holdings, error) {
	if !o.options.Cluster.Clustered() {
		return own{Store: o.store, routing: routing}, nil
	}
	segments, err := cache.Open(filepath.Join(o.store.Scratch(), "cache"), relayCacheSize, o.options.Log)
	if err != nil {
		return nil, err
	}
	others := relay.New(routing, segments, o.options.Log)
	return ownAndPulled{Beside: relay.Beside{Relay: others, Own: o.store}, routing: routing, segments: segments}, nil
}

// own is the holdings of an origin outside a cluster.
type own struct {
	*recording.Store
	routing *overlay.Node
}

func (own) Live(timeline.Place)   {}
func (own) Adrift() bool          { return false }
func (own) metrics(admin.Metrics) {}

// Close leaves the store to the origin, which is still recording its last segments.
func (own) Close() error { return nil }

// Stream returns a recording to a viewer.
func (o own) Stream(ctx context.Context, name, id string) (*timeline.Recording, error) {
	r, err := o.Store.Stream(ctx, name, id)
	if err == nil && r.Lead().Ended {
		o.routing.Use(name)
	}
	return r, err
}

// Follow returns a recording to a child.
func (o own) Follow(ctx context.Context, name, id string) (*timeline.Feed, func(), error) {
	feed, release, err := o.Store.Follow(ctx, name, id)
	if err == nil {
		o.routing.Use(name)
	}
	return feed, release, err
}

func (o own) Following() []relay.Followed { return offered(o.routing) }

func offered(routing *overlay.Node) (held []relay.Followed) {
	for _, summary := range routing.Offered() {
		held = append(held, relay.Followed{Summary: summary})
	}
	return held
}

// ownAndPulled is the holdings of an origin in a cluster.
type ownAndPulled struct {
	relay.Beside
	routing  *overlay.Node
	segments *cache.Cache
}

func (ownAndPulled) Adrift() bool              { return false }
func (o ownAndPulled) metrics(m admin.Metrics) { countFetches(m, o.segments) }

func (o ownAndPulled) Following() []relay.Followed {
	return append(o.Beside.Following(), offered(o.routing)...)
}
