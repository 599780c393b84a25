package swarm

import (
	"cmp"
	"context"
	"encoding/json"
	"hash/crc32"
	"net/http"
	"slices"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"reeltree/internal/base/fault"
)

const (
	// holdTime is how long a report waits for news. A peer that has no report open for absence has left.
	holdTime = 15 * time.Second
	absence  = 5 * time.Second

	reportRate, reportBurst = 6, 20
	signalRate, signalBurst = 4, 24
	maxInbox                = 32

	// A roster is rendered at most once in renderGap, and a millisecond more for each peer up to maxRenderGap.
	renderGap    = 50 * time.Millisecond
	maxRenderGap = time.Second

	// A roster lists minListed peers, and one more for every listedShare in the LAN. Listing them all would put more
	// through the uplink than the video does.
	minListed   = 32
	listedShare = 20
)

// room is the peers of one stream on one LAN.
type room struct {
	removed func(left int) // called, with mu held, as a peer leaves

	mu       sync.Mutex
	peers    map[string]*peer
	roster   []byte
	version  uint32
	changed  chan struct{} // closed and replaced with each new version
	rendered time.Time
	pending  bool // a render is due
	// The bytes of those who have left.
	cdnBytes, peerBytes int64
}

type peer struct {
	State
	cdnBytes, peerBytes int64
	inbox               []signal
	owed                int           // offers that it has been given and may answer, whatever its rate
	wake                chan struct{} // of its open report, or nil
	expiry              *time.Timer
	reports, signals    *rate.Limiter
}

func (r *room) add(id string) *peer {
	p := &peer{State: State{ID: id}, reports: rate.NewLimiter(reportRate, reportBurst), signals: rate.NewLimiter(signalRate, signalBurst)}
	p.expiry = time.AfterFunc(absence, func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		if p.wake == nil {
			r.remove(p)
		}
	})
	r.peers[id] = p
	return p
}

func (r *room) remove(p *peer) {
	if r.peers[p.ID] == p {
		delete(r.peers, p.ID)
		r.cdnBytes, r.peerBytes = r.cdnBytes+p.cdnBytes, r.peerBytes+p.peerBytes
		r.touch()
		r.removed(len(r.peers))
	}
}

func (p *peer) rouse() {
	if p.wake != nil {
		close(p.wake)
		p.wake = nil
		p.expiry.Reset(absence)
	}
}

// exchange takes a report, and returns the answer's parts once there is something to say. It is called with mu held,
// and releases it. If gone ends, the peer has left; if stopping does, it is answered at once.
func (r *room) exchange(gone, stopping context.Context, p *peer, in *report) ([][]byte, error) {
	defer r.mu.Unlock()
	unasked := 0
	for _, s := range in.Signals {
		if s.Answers != "" && p.owed > 0 {
			p.owed--
		} else {
			unasked++
		}
	}
	if !p.reports.Allow() || !p.signals.AllowN(time.Now(), unasked) {
		return nil, fault.New(http.StatusTooManyRequests, "a peer may send %d reports and %d signals a second", reportRate, signalRate)
	}
	if p.cdnBytes, p.peerBytes = in.CDNBytes, in.PeerBytes; p.State != in.State {
		p.State = in.State
		r.touch()
	}
	for _, s := range in.Signals {
		if to := r.peers[s.To]; to != nil && to != p && len(to.inbox) < maxInbox {
			s.To, s.From, s.Lasts = "", &in.State, in.lasts
			if to.inbox = append(to.inbox, s); s.Answers == "" {
				to.owed = min(to.owed+1, 2*maxInbox)
			}
			to.rouse()
		}
	}
	p.rouse() // its last report
	p.expiry.Reset(absence)
	if news := in.Seen != r.version && (in.Follow || in.Seen == 0); !news && p.inbox == nil {
		if r.hold(gone, stopping, p, in.Follow) {
			return [][]byte{[]byte("{}")}, nil
		}
	}
	signals, _ := json.Marshal(p.inbox) // nothing in it that JSON cannot hold
	parts := [][]byte{[]byte(`{"signals":`), signals}
	if p.inbox = nil; in.Seen != r.version {
		parts = append(parts, []byte(`,"roster":`), r.roster)
	}
	return append(parts, []byte("}")), nil
}

// hold waits with mu released. It reports whether the request has been replaced or abandoned, and is to be told nothing.
func (r *room) hold(gone, stopping context.Context, p *peer, follow bool) (void bool) {
	wake, changed := make(chan struct{}), r.changed
	if p.wake = wake; !follow {
		changed = nil
	}
	r.mu.Unlock()
	timer := time.NewTimer(holdTime)
	defer timer.Stop()
	select {
	case <-wake:
	case <-changed:
	case <-timer.C:
	case <-gone.Done():
	case <-stopping.Done():
	}
	r.mu.Lock()
	if p.wake != wake {
		return p.wake != nil || gone.Err() != nil
	}
	if p.rouse(); gone.Err() != nil {
		r.remove(p)
	}
	return gone.Err() != nil
}

// touch has the roster rendered again: now, or once it has stood for long enough.
func (r *room) touch() {
	wait := min(renderGap+time.Duration(len(r.peers))*time.Millisecond, maxRenderGap) - time.Since(r.rendered)
	switch {
	case r.pending:
	case wait <= 0:
		r.render()
	default:
		r.pending = true
		time.AfterFunc(wait, func() {
			r.mu.Lock()
			defer r.mu.Unlock()
			r.render()
		})
	}
}

func (r *room) render() {
	r.pending, r.rendered = false, time.Now()
	roster := struct {
		Version uint32   `json:"version"`
		Count   int      `json:"count"`
		Roots   int      `json:"roots"`
		Peers   []*State `json:"peers"`
	}{Count: len(r.peers), Peers: make([]*State, 0, len(r.peers))}
	for _, p := range r.peers {
		if p.Parent == "" {
			roster.Roots++
		}
		roster.Peers = append(roster.Peers, &p.State)
	}
	roster.Peers = listed(roster.Peers)
	// The version comes from the content, so it means the same to a peer that moves to another server.
	content, _ := json.Marshal(roster)
	if roster.Version = max(1, crc32.ChecksumIEEE(content)); roster.Version != r.version {
		r.roster, _ = json.Marshal(roster)
		r.version = roster.Version
		close(r.changed)
		r.changed = make(chan struct{})
	}
}

// listed returns the peers worth knowing of: those with a free slot, in the best trees and nearest their roots. Half
// the list is kept for such as can also be a standby.
func listed(peers []*State) []*State {
	most := minListed + len(peers)/listedShare
	slices.SortFunc(peers, func(a, b *State) int {
		return cmp.Or(cmp.Compare(min(b.Slots, 1), min(a.Slots, 1)), cmp.Compare(a.Root, b.Root), cmp.Compare(a.Depth, b.Depth), cmp.Compare(a.ID, b.ID))
	})
	if len(peers) <= most {
		return peers
	}
	list := peers[:most/2]
	for _, p := range peers[most/2:] {
		if p.Slots > 0 && p.Spare > 0 && len(list) < most {
			list = append(list, p)
		}
	}
	return list
}
