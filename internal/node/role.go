package node

import (
	"reeltree/internal/ops/admin"
	"reeltree/internal/ops/status"
	"reeltree/internal/overlay"
	"reeltree/internal/relay"
	"reeltree/internal/source"
	"reeltree/internal/timeline"
)

// role is all that differs between an origin and an edge.
type role interface {
	// isOrigin reports whether the node has recordings of its own, and so needs no parent.
	isOrigin() bool
	// recordings returns the recordings that the node is the origin of.
	recordings() overlay.Own
	// openHoldings returns what the node serves, now that it has routing.
	openHoldings(routing *overlay.Node) (holdings, error)
	// actions returns what the admin port can do besides draining.
	actions() map[string]admin.Action
	// calls returns the rest of the admin port's API, now that the node has routing.
	calls(routing *overlay.Node) map[string]admin.Call
	// kept describes the streams that the node keeps for good, or returns nil if it can have none.
	kept() *status.Kept
	// publishers returns the sources that are being recorded.
	publishers() []status.Publisher
	// slates returns the streams that show a slate.
	slates() []string
	// storage returns the folder with the recordings or the cache, and their size.
	storage() (dir string, used int64)
	// hitRatio returns the share of the segments sent that cost no fetch, or nil if that has no meaning.
	hitRatio(sent uint64) *float64
}

// holdings is the streams that a node serves: its own, other nodes', or both.
type holdings interface {
	source.Followable
	// Live notes that a viewer is following the newest segments of a rendition.
	Live(timeline.Place)
	// Adrift reports whether the node needs a parent, and has lost touch with all of them.
	Adrift() bool
	// Following returns the recordings that the node offers, or is pulling.
	Following() []relay.Followed
	metrics(admin.Metrics)
	Close() error
}
