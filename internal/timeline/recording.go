package timeline

import (
	"reflect"
	"slices"
	"time"

	"reeltree/internal/format/hls"
)

// Recording is a snapshot of one origin's timelines of a stream. It is immutable.
type Recording struct {
	Stream     string
	ID         string
	Renditions []*Rendition
	Stale      bool // this node has lost touch with the origin, so there may be more
	Kept       bool // it is a range of another recording, kept for good, and will never be live
	// Catalog is nil for a foreign stream, and under a parent of the first release. All is then one broadcast.
	Catalog *Catalog
	// Choices is the sound recordings of the stream that a node in a tree has routes to. This one is among them
	// unless its origin has failed.
	Choices []Summary
	Listing *Listing // a foreign stream's own multivariant playlist, if it has one
}

// Listing is a multivariant playlist that another program wrote.
type Listing struct {
	*hls.Multivariant
	Base       string            // as a Rendition's
	Renditions map[string]string // the name of the rendition at each URI
}

// Rendition is one encoding of a stream.
type Rendition struct {
	Name string
	Formats
	Timeline

	// Base goes before each relative URI of the rendition's playlists. Unless it is an absolute URL or path, it is
	// taken from the server's root.
	Base string
}

// Rendition returns the rendition with the given name, or nil.
func (r *Recording) Rendition(name string) *Rendition {
	if i := slices.IndexFunc(r.Renditions, func(x *Rendition) bool { return x.Name == name }); i >= 0 {
		return r.Renditions[i]
	}
	return nil
}

// Superseded reports whether the recording has been cut off from its origin while another of its stream goes on.
func (r *Recording) Superseded() bool {
	if len(r.Choices) == 0 || !r.Choices[0].Live {
		return false
	}
	return !slices.ContainsFunc(r.Choices, func(s Summary) bool { return s.Recording == r.ID })
}

// Fed returns the ids of those recordings that an encoder is feeding.
func Fed(recordings []Summary) (ids []string) {
	for _, s := range recordings {
		if s.Live && !s.Idle {
			ids = append(ids, s.Recording)
		}
	}
	return ids
}

// Lead returns the first of the renditions that reach furthest. A recording has at least one.
func (r *Recording) Lead() *Rendition {
	lead := r.Renditions[0]
	for _, x := range r.Renditions[1:] {
		if x.reachesBeyond(lead) {
			lead = x
		}
	}
	return lead
}

// reachesBeyond reports whether x ends later than other. One that is still growing reaches beyond any that has ended.
func (x *Rendition) reachesBeyond(other *Rendition) bool {
	if x.Ended != other.Ended {
		return other.Ended
	}
	return x.End().Start > other.End().Start
}

// Oldest returns the media time of the oldest segment that any rendition lists.
func (r *Recording) Oldest() time.Duration {
	oldest := r.Lead().Oldest.Start
	for _, x := range r.Renditions {
		if !x.Empty() {
			oldest = min(oldest, x.Oldest.Start)
		}
	}
	return oldest
}

// Summary is what the stream list and the player know of a stream. Times are seconds of media.
type Summary struct {
	Name       string    `json:"name"`
	Recording  string    `json:"recording"`
	Live       bool      `json:"live"`
	Idle       bool      `json:"idle,omitempty"`    // in a route: it is live, but its origin is waiting for the encoder
	Instead    string    `json:"instead,omitempty"` // another origin's recording that is fed while this one is not
	Kept       bool      `json:"kept,omitempty"`    // it is kept for good, and will never be live
	Oldest     float64   `json:"oldest"`
	End        float64   `json:"end"`
	EndDate    time.Time `json:"endDate,omitzero"`
	Renditions []string  `json:"renditions"`
	Width      int       `json:"width,omitempty"`
	Height     int       `json:"height,omitempty"`

	// The latest broadcast's number, and where it begins. A recording without a catalog has neither.
	Broadcast      int64   `json:"broadcast,omitempty"`
	BroadcastStart float64 `json:"broadcastStart,omitempty"`
}

// Equal reports whether two summaries say the same.
func (s *Summary) Equal(other *Summary) bool { return reflect.DeepEqual(s, other) }

// Summary describes the recording.
func (r *Recording) Summary() Summary {
	lead := r.Lead()
	s := Summary{
		Name:      r.Stream,
		Recording: r.ID,
		Live:      !lead.Ended,
		Kept:      r.Kept,
		Oldest:    r.Oldest().Seconds(),
		End:       lead.End().Start.Seconds(),
		EndDate:   lead.End().Clock,
	}
	if fed := Fed(r.Choices); fed != nil && !slices.Contains(fed, r.ID) {
		s.Instead = fed[0]
	}
	if r.Catalog != nil {
		s.Broadcast = r.Catalog.Latest.Number
		s.BroadcastStart = r.Catalog.Latest.Start.Seconds()
	}
	for _, x := range r.Renditions {
		isOfEarlierBroadcast := r.Catalog != nil && r.Catalog.Latest.Extent(x.Name) == nil
		if x.Ended != lead.Ended || isOfEarlierBroadcast {
			continue
		}
		s.Renditions = append(s.Renditions, x.Name)
		if x.Height > s.Height {
			s.Width = x.Width
			s.Height = x.Height
		}
	}
	return s
}
