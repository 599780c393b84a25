// Package route decides which neighbour a node pulls each stream from. It has no clock and no socket: a node tells
// it what happens and when, so a simulation can run a thousand of them. See docs/clustering.md.
package route

import (
	"cmp"
	"slices"
	"time"

	"reeltree/internal/timeline"
)

// Key names one origin's recording of a stream.
type Key struct {
	Stream, Recording string
}

// OriginKey returns the key of the route to an origin itself, along which its archive is searched.
func OriginKey(name string) Key { return Key{Recording: name} }

// IsOrigin reports whether the key is an OriginKey.
func (k Key) IsOrigin() bool { return k.Stream == "" }

// Compare gives the order of an advert's routes.
func (k Key) Compare(other Key) int {
	return cmp.Or(cmp.Compare(k.Stream, other.Stream), cmp.Compare(k.Recording, other.Recording))
}

// Advert is what a node tells those who may pull from it.
type Advert struct {
	Name    string  `json:"name"`
	Sending int     `json:"sending"` // how many streams it sends, counted once for each child
	Routes  []Route `json:"routes"`
}

// Route is a node's way to a recording.
type Route struct {
	Summary timeline.Summary `json:"summary"`
	Label
	Path    []string      `json:"path"`              // from the origin to the sender
	Delay   time.Duration `json:"delay"`             // the sum of the round trips on that path
	Parents []string      `json:"parents,omitempty"` // the sender's neighbours that are nearer to the origin

	Carrying bool     `json:"carrying,omitempty"` // the stream is running on the sender
	Full     []string `json:"full,omitempty"`     // its children, once it has all that it takes
	Held     bool     `json:"held,omitempty"`     // it has lost its parent and is finding another
	Leaving  bool     `json:"leaving,omitempty"`

	// Deletions, in the route to an origin, changes whenever that has deleted a recording.
	Deletions int64 `json:"deletions,omitempty"`
}

// Key returns what the route leads to.
func (r *Route) Key() Key { return Key{r.Summary.Name, r.Summary.Recording} }

// SameButForFigures reports whether two routes differ in nothing but their label and delay.
func (r *Route) SameButForFigures(other *Route) bool {
	sameState := r.Carrying == other.Carrying && r.Held == other.Held && r.Leaving == other.Leaving
	sameWay := slices.Equal(r.Path, other.Path) && slices.Equal(r.Parents, other.Parents)
	sameRest := slices.Equal(r.Full, other.Full) && r.Deletions == other.Deletions
	if !sameState || !sameWay || !sameRest {
		return false
	}
	return r.Summary.Equal(&other.Summary)
}

// Label orders the nodes of a tree, as sequence numbers and metrics do in DSDV and in Babel's feasibility condition
// (RFC 8966 §3.5.1).
//
// A node's label only ever improves, and it takes a parent only if that one's is better than its own. So labels get
// strictly better towards the origin, and there is no loop even for an instant. Paths cannot promise that: two nodes
// may pick each other before either has heard of it.
type Label struct {
	Beat int64 `json:"beat"` // the origin's clock in milliseconds, as last heard
	Rank int   `json:"rank"` // hops from the origin when that was heard
}

func (l Label) betterThan(other Label) bool {
	if l.Beat != other.Beat {
		return l.Beat > other.Beat
	}
	return l.Rank < other.Rank
}
