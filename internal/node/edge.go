package node

import (
	"errors"
	"log/slog"

	"reeltree/internal/ops/admin"
	"reeltree/internal/ops/status"
	"reeltree/internal/overlay"
	"reeltree/internal/relay"
	"reeltree/internal/relay/cache"
	"reeltree/internal/source"
	"reeltree/internal/timeline"
)

// NewEdge opens the ports of a node that pulls all its streams: from the parents at the given URLs, and from its
// cluster. The node takes the cache over, and closes it on failure too. Call Run next.
func NewEdge(o Options, parents []string, segments *cache.Cache) (*Node, error) {
	n, err := newNode(o, edge{segments: segments, log: o.Log}, parents)
	if err != nil {
		return nil, errors.Join(err, segments.Close()) // a second Close does no harm
	}
	return n, nil
}

type edge struct {
	segments *cache.Cache
	log      *slog.Logger
}

func (edge) isOrigin() bool                      { return false }
func (edge) recordings() overlay.Own             { return noRecordings{} }
func (edge) actions() map[string]admin.Action    { return nil }
func (edge) slates() []string                    { return nil }
func (edge) publishers() []status.Publisher      { return nil }
func (e edge) storage() (dir string, used int64) { return e.segments.Dir(), e.segments.Used() }

func (edge) calls(*overlay.Node) map[string]admin.Call { return nil }
func (edge) kept() *status.Kept                        { return nil }

func (e edge) openHoldings(routing *overlay.Node) (holdings, error) {
	return pulled{Relay: relay.New(routing, e.segments, e.log), segments: e.segments}, nil
}

func (e edge) hitRatio(sent uint64) *float64 {
	if sent == 0 {
		return nil
	}
	return new(max(0, 1-float64(e.segments.Fetches())/float64(sent)))
}

// noRecordings is what an edge is the origin of.
type noRecordings struct{}

func (noRecordings) Current(int) []timeline.Summary         { return nil }
func (noRecordings) Find(source.Listing) []timeline.Summary { return nil }
func (noRecordings) Census() (ended int, deletions int64)   { return 0, 0 }

// pulled is the holdings of an edge.
type pulled struct {
	*relay.Relay
	segments *cache.Cache
}

func (p pulled) metrics(m admin.Metrics) { countFetches(m, p.segments) }

func countFetches(m admin.Metrics, segments *cache.Cache) {
	m.Counter("cache_fetches_total", "Segments fetched from a parent.", segments.Fetches())
}
