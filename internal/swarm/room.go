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
	// holdTime is how long a report waits for news.
	holdTime = 15 * time.Second
	// A peer that has had no report open for leaveAfter has left.
	leaveAfter = 5 * time.Second

	// What one peer may send in a second, and at once.
	reportRate  = 6
	reportBurst = 20
	signalRate  = 4
	signalBurst = 24

	maxInbox = 32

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
	answersOwed         int           // offers that it has been given and may answer, whatever its rate
	wake                chan struct{} // of its open report, or nil
	expiry              *time.Timer
	reports, signals    *rate.Limiter
}

func (r *room) add(id string) *peer {
	p := &peer{
		State:   State{ID: id},
		reports: rate.NewLimiter(reportRate, reportBurst),
		signals: rate.NewLimiter(signalRate, signalBurst),
	}
	p.expiry = time.AfterFunc(leaveAfter, func() {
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
		r.cdnBytes += p.cdnBytes
		r.peerBytes += p.peerBytes
		r.renderSoon()
		r.removed(len(r.peers))
	}
}

// release ends the wait of the peer's open report, if it has one.
func (p *peer) release() {
	if p.wake != nil {
		close(p.wake)
		p.wake = nil
		p.expiry.Reset(leaveAfter)
	}
}

// exchange takes a report, and returns the answer's parts once there is something to say. It is called with mu held,
// and releases it. If gone ends, the peer has left; if stopping does, it is answered at once.
func (r *room) exchange(gone, stopping context.Context, p *peer, in *report) ([][]byte, error) {
	defer r.mu.Unlock()
	if !p.allow(in.Signals) {
		return nil, fault.New(http.StatusTooManyRequests,
			"a peer may send %d reports and %d signals a second", reportRate, signalRate)
	}
	p.cdnBytes = in.CDNBytes
	p.peerBytes = in.PeerBytes
	if p.State != in.State {
		p.State = in.State
		r.renderSoon()
	}
	r.deliver(p, in)
	p.release() // this report takes the place of its last
	p.expiry.Reset(leaveAfter)

	wantsRoster := in.Follow || in.Seen == 0
	rosterDue := wantsRoster && in.Seen != r.version
	if !rosterDue && p.inbox == nil {
		dropped := r.hold(gone, stopping, p, in.Follow)
		if dropped {
			return [][]byte{[]byte("{}")}, nil
		}
	}
	signals, _ := json.Marshal(p.inbox) // nothing in it that JSON cannot hold
	p.inbox = nil
	parts := [][]byte{[]byte(`{"signals":`), signals}
	if in.Seen != r.version {
		parts = append(parts, []byte(`,"roster":`), r.roster)
	}
	return append(parts, []byte("}")), nil
}

// allow counts a report and its signals against the peer's rates. Answers to offers that it was given are free.
func (p *peer) allow(signals []signal) bool {
	counted := 0
	for _, s := range signals {
		if s.Answers != "" && p.answersOwed > 0 {
			p.answersOwed--
		} else {
			counted++
		}
	}
	return p.reports.Allow() && p.signals.AllowN(time.Now(), counted)
}

// deliver puts a report's signals in their peers' inboxes. It drops those for a stranger, or whose inbox is full.
func (r *room) deliver(from *peer, in *report) {
	for _, s := range in.Signals {
		to := r.peers[s.To]
		if to == nil || to == from || len(to.inbox) >= maxInbox {
			continue
		}
		s.To = ""
		s.From = &in.State
		s.Lasts = in.lasts
		to.inbox = append(to.inbox, s)
		if s.Answers == "" {
			to.answersOwed = min(to.answersOwed+1, 2*maxInbox)
		}
		to.release()
	}
}

// hold waits with mu released. It reports whether the request was replaced or abandoned, and is to be told nothing.
func (r *room) hold(gone, stopping context.Context, p *peer, follow bool) (dropped bool) {
	wake := make(chan struct{})
	p.wake = wake
	var changed chan struct{}
	if follow {
		changed = r.changed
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
		// It was released: by a signal, or by a newer report that is now the open one.
		return p.wake != nil || gone.Err() != nil
	}
	p.release()
	if gone.Err() != nil {
		r.remove(p)
	}
	return gone.Err() != nil
}

// renderSoon has the roster rendered again: now, or once it has stood for long enough.
func (r *room) renderSoon() {
	if r.pending {
		return
	}
	gap := min(renderGap+time.Duration(len(r.peers))*time.Millisecond, maxRenderGap)
	wait := gap - time.Since(r.rendered)
	if wait <= 0 {
		r.render()
		return
	}
	r.pending = true
	time.AfterFunc(wait, func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.render()
	})
}

func (r *room) render() {
	r.pending = false
	r.rendered = time.Now()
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
	roster.Version = max(1, crc32.ChecksumIEEE(content)) // a peer that has seen none says 0
	if roster.Version != r.version {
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
		return cmp.Or(
			cmp.Compare(min(b.Slots, 1), min(a.Slots, 1)), // any free slot comes before none
			cmp.Compare(a.Root, b.Root),
			cmp.Compare(a.Depth, b.Depth),
			cmp.Compare(a.ID, b.ID),
		)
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
