package overlay

import (
	"time"

	"reeltree/internal/overlay/gossip"
)

// Status is where a node stands.
type Status struct {
	Name    string
	Members []gossip.Member
	Streams []StreamStatus
	// Archived is how many of its own recordings it does not advertise just now.
	Archived int
}

// StreamStatus is a node's place in one recording's tree.
type StreamStatus struct {
	Stream    string        `json:"stream"`
	Recording string        `json:"recording"`
	Live      bool          `json:"live"`
	Kept      bool          `json:"kept,omitempty"`
	Path      []string      `json:"path"` // from the origin to this node
	Delay     time.Duration `json:"delay"`
	Carrying  bool          `json:"carrying"`
	Children  []string      `json:"children,omitempty"`
	Viewers   int           `json:"viewers"` // filled in by whoever counts them
}

// Status returns the node's Status.
func (n *Node) Status() Status {
	s := Status{Name: n.name}
	if n.group != nil {
		s.Members = n.group.Members()
	}
	s.Archived, _ = n.Own.Census()
	n.mu.Lock()
	defer n.mu.Unlock()
	n.lastAsked = time.Now()
	for _, r := range n.router.Advert().Routes {
		if r.Key().IsOrigin() {
			continue
		}
		if len(r.Path) == 1 && !r.Summary.Live {
			s.Archived = max(0, s.Archived-1)
		}
		s.Streams = append(s.Streams, StreamStatus{
			Stream:    r.Summary.Name,
			Recording: r.Summary.Recording,
			Live:      r.Summary.Live,
			Kept:      r.Summary.Kept,
			Path:      r.Path,
			Delay:     r.Delay,
			Carrying:  r.Carrying,
			Children:  n.router.Children(r.Key()),
		})
	}
	return s
}
