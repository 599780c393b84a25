// Package status is what each node says of itself, and the gathering of that from a cluster for "reeltree status" and
// the dashboard.
package status

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"reeltree/internal/overlay"
	"reeltree/internal/overlay/gossip"
	"reeltree/internal/overlay/link"
	"reeltree/internal/pop"
	"reeltree/internal/swarm"
)

const (
	timeout     = 1500 * time.Millisecond
	concurrency = 64
)

// Node is a node's account of itself.
type Node struct {
	Name    string          `json:"name"`
	Version string          `json:"version"`
	Members []gossip.Member `json:"members,omitempty"`
	pop.Report
	Draining bool `json:"draining"`
	Signed   bool `json:"signed"` // its viewers need tokens

	// HitRatio is the share of the segments that it has sent which cost no fetch. An origin has none.
	HitRatio *float64 `json:"hitRatio,omitempty"`
	Disk     Disk     `json:"disk"`
	Kept     *Kept    `json:"kept,omitempty"` // on an origin

	Streams    []Stream    `json:"streams"`
	Archived   int         `json:"archived,omitempty"` // an origin's ended ones that have no route just now
	Publishers []Publisher `json:"publishers,omitempty"`
	Slates     []string    `json:"slates,omitempty"` // the streams that show one, while their source is away
	LANs       []swarm.LAN `json:"lans,omitempty"`
}

// Disk is in bytes.
type Disk struct {
	Used int64 `json:"used"` // by recordings, or by the cache
	Free int64 `json:"free"`
	Size int64 `json:"size"`
}

// Kept is how an origin's kept streams stand.
type Kept struct {
	Streams  int      `json:"streams"`
	Bytes    int64    `json:"bytes"`
	Room     int64    `json:"room"`    // the bytes that they leave, counting all that can expire
	Filling  bool     `json:"filling"` // that is running out
	Failing  int      `json:"failing"` // the streams with a broadcast that should have been kept and could not be
	Warnings []string `json:"warnings,omitempty"`
}

// Stream is a node's place in a recording's tree, and how far it has come.
type Stream struct {
	overlay.StreamStatus
	End     float64 `json:"end"`     // in seconds of media; 0 unless it is following the recording
	Behind  float64 `json:"behind"`  // the seconds by which the origin is further
	Bitrate int64   `json:"bitrate"` // the bits a second that come from its parent
}

// Publisher is a source that an origin is recording.
type Publisher struct {
	Stream           string    `json:"stream"`
	Variant          string    `json:"variant,omitempty"`
	From             string    `json:"from,omitempty"` // empty for a file or a pulled URL
	Since            time.Time `json:"since"`
	Video            string    `json:"video"`
	Audio            string    `json:"audio"`
	Bitrate          int64     `json:"bitrate"`
	KeyframeInterval float64   `json:"keyframeInterval"`
	Warnings         []string  `json:"warnings,omitempty"`
}

// Cluster is all the nodes' accounts.
type Cluster struct {
	Self   string   `json:"self"`
	Nodes  []Node   `json:"nodes"`
	Silent []string `json:"silent"` // members that did not answer
	Open   []string `json:"open"`   // members that serve anyone, though others ask for tokens
}

// Fetch asks one node.
func Fetch(ctx context.Context, url string, c link.Credentials) (n Node, err error) {
	u, err := link.ParseURL(url)
	if err != nil {
		return n, err
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	node := link.NewParent(u, c)
	defer node.Close()
	err = node.Status(ctx, &n)
	return n, err
}

// Gather asks the members that a first node knows.
func Gather(ctx context.Context, first Node, credentials link.Credentials) Cluster {
	c := Cluster{Self: first.Name, Nodes: []Node{first}, Silent: []string{}, Open: []string{}}
	var mu sync.Mutex
	var group errgroup.Group
	group.SetLimit(concurrency)
	for _, m := range first.Members {
		if m.Name != first.Name {
			group.Go(func() error {
				n, err := Fetch(ctx, m.URL, credentials)
				mu.Lock()
				defer mu.Unlock()
				if err != nil {
					c.Silent = append(c.Silent, m.Name)
				} else {
					c.Nodes = append(c.Nodes, n)
				}
				return nil
			})
		}
	}
	_ = group.Wait()
	slices.Sort(c.Silent)
	slices.SortFunc(c.Nodes, func(a, b Node) int { return cmp.Compare(a.Name, b.Name) })
	c.dropUnwatchedKept()
	c.compare()
	signed := slices.ContainsFunc(c.Nodes, func(n Node) bool { return n.Signed })
	for _, n := range c.Nodes {
		if signed && !n.Signed {
			c.Open = append(c.Open, n.Name)
		}
	}
	return c
}

// dropUnwatchedKept leaves out the kept streams that have no viewer or child anywhere. There may be hundreds.
func (c Cluster) dropUnwatchedKept() {
	kept := map[string]bool{} // by recording; a node of the first release does not say
	watched := map[string]bool{}
	for _, n := range c.Nodes {
		for _, s := range n.Streams {
			kept[s.Recording] = kept[s.Recording] || s.Kept
			watched[s.Recording] = watched[s.Recording] || s.Viewers > 0 || len(s.Children) > 0
		}
	}
	unwatchedKept := func(s Stream) bool { return kept[s.Recording] && !watched[s.Recording] }
	for i, n := range c.Nodes {
		c.Nodes[i].Streams = slices.DeleteFunc(n.Streams, unwatchedKept)
	}
}

// compare works out how far each node is behind.
func (c Cluster) compare() {
	ends := map[string]float64{}
	for i, n := range c.Nodes {
		c.Nodes[i].Members = nil // each has them all
		for _, s := range n.Streams {
			ends[s.Recording] = max(ends[s.Recording], s.End)
		}
	}
	for _, n := range c.Nodes {
		for i, s := range n.Streams {
			if s.End > 0 && len(s.Path) > 1 {
				n.Streams[i].Behind = ends[s.Recording] - s.End
			}
		}
	}
}
