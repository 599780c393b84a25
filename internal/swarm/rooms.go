package swarm

import (
	"cmp"
	"context"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"

	"reeltree/internal/base/fault"
)

// Past these, newcomers stay on the CDN.
const (
	maxPeers     = 100_000
	maxRoomPeers = 10_000
)

// key names a room.
type key struct{ stream, lan string }

// rooms is the rosters that a node holds.
type rooms struct {
	all   sync.Map // of *room, by key
	peers atomic.Int64
}

func (rs *rooms) exchange(gone, stopping context.Context, k key, in *report) ([][]byte, error) {
	r := rs.lock(k)
	p := r.peers[in.State.ID]
	if p == nil {
		full := rs.peers.Add(1) > maxPeers || len(r.peers) >= maxRoomPeers
		if full {
			r.removed(len(r.peers)) // takes back the count, and drops the room if it is empty
			r.mu.Unlock()
			return nil, fault.New(http.StatusTooManyRequests, "this roster is full")
		}
		p = r.add(in.State.ID)
	}
	return r.exchange(gone, stopping, p, in)
}

// lock returns a room with its lock held. A room is dropped as its last peer leaves.
func (rs *rooms) lock(k key) *room {
	for {
		found, ok := rs.all.Load(k)
		if !ok {
			fresh := &room{peers: map[string]*peer{}, changed: make(chan struct{})}
			fresh.removed = func(left int) {
				rs.peers.Add(-1)
				if left == 0 {
					rs.all.Delete(k)
				}
			}
			found, _ = rs.all.LoadOrStore(k, fresh)
		}
		r := found.(*room)
		r.mu.Lock()
		if current, _ := rs.all.Load(k); current == found {
			return r
		}
		r.mu.Unlock()
	}
}

// LAN is an account of one room.
type LAN struct {
	Stream    string `json:"stream"`
	Name      string `json:"name"`
	Peers     int    `json:"peers"`
	Roots     int    `json:"roots"`
	CDNBytes  int64  `json:"cdnBytes"`
	PeerBytes int64  `json:"peerBytes"`
	Tree      []Peer `json:"tree"` // the peers nearest the roots
}

// Peer is a peer's place in its LAN's tree.
type Peer struct {
	ID     string `json:"id"`
	Parent string `json:"parent,omitempty"`
	Depth  uint   `json:"depth"`
}

// largest describes the largest rooms that have more than one peer.
func (rs *rooms) largest() (lans []LAN) {
	const (
		maxLANs = 20
		maxTree = 121
	)
	for k, found := range rs.all.Range {
		r := found.(*room)
		r.mu.Lock()
		if len(r.peers) > 1 {
			lans = append(lans, r.describe(k.(key)))
		}
		r.mu.Unlock()
	}
	slices.SortFunc(lans, func(a, b LAN) int {
		return cmp.Or(b.Peers-a.Peers, cmp.Compare(a.Name, b.Name), cmp.Compare(a.Stream, b.Stream))
	})
	lans = lans[:min(len(lans), maxLANs)]
	for i, lan := range lans {
		slices.SortFunc(lan.Tree, func(a, b Peer) int {
			return cmp.Or(cmp.Compare(a.Depth, b.Depth), cmp.Compare(a.ID, b.ID))
		})
		lans[i].Tree = lan.Tree[:min(len(lan.Tree), maxTree)]
	}
	return lans
}

func (r *room) describe(k key) LAN {
	lan := LAN{Stream: k.stream, Name: k.lan, Peers: len(r.peers), CDNBytes: r.cdnBytes, PeerBytes: r.peerBytes}
	for _, p := range r.peers {
		if p.Parent == "" {
			lan.Roots++
		}
		lan.CDNBytes += p.cdnBytes
		lan.PeerBytes += p.peerBytes
		lan.Tree = append(lan.Tree, Peer{ID: p.ID, Parent: p.Parent, Depth: p.Depth})
	}
	return lan
}
