// Package swarm is the server's small part in sharing between browsers: it keeps each LAN's roster, and passes
// signals within it. The peers decide everything. See docs/p2p.md.
package swarm

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"regexp"

	"reeltree/internal/base/fault"
)

const (
	// maxReportSize is room for a report with all the signals that it may have.
	maxReportSize = 8 << 10
	maxSignals    = 8
	maxCandidates = 8
	maxDepth      = 64
	maxSlots      = 16
	maxByteCount  = 1 << 48
)

// report is what a peer sends.
type report struct {
	Secret    string   `json:"secret"`  // its id is a hash of this, so nobody else can speak for it
	Address   string   `json:"address"` // as STUN gave it
	State     State    `json:"state"`
	CDNBytes  int64    `json:"cdnBytes"`
	PeerBytes int64    `json:"peerBytes"`
	Signals   []signal `json:"signals"`
	Seen      uint32   `json:"seen"`   // the version of the roster that it has
	Follow    bool     `json:"follow"` // it wants the next as soon as there is one

	lasts int64 // the seconds until its token expires; 0 if it needs none
}

// State is a peer's entry in the roster.
type State struct {
	ID          string `json:"id"`
	Fingerprint string `json:"fingerprint"`
	Source      string `json:"source"`
	Parent      string `json:"parent"`
	Depth       uint   `json:"depth"`
	Root        string `json:"root"`
	Slots       uint   `json:"slots"`
	Spare       uint   `json:"spare"`
	Speed       uint32 `json:"speed"`
	Rendition   string `json:"rendition"`
}

// signal is an offer of a link, or the answer to one. An answer without candidates is a refusal.
type signal struct {
	To         string   `json:"to,omitempty"`
	From       *State   `json:"from,omitempty"`  // set by the server
	Lasts      int64    `json:"lasts,omitempty"` // likewise: the link must end with the sender's token
	Answers    string   `json:"answers,omitempty"`
	Ufrag      string   `json:"ufrag"`
	Pwd        string   `json:"pwd"`
	Candidates []string `json:"candidates"`
}

// What a peer says ends up in another's session description, so all of it has a strict form.
var (
	secretPattern      = regexp.MustCompile(`^\w{16,64}$`)
	wordPattern        = regexp.MustCompile(`^\w{0,24}$`)
	fingerprintPattern = regexp.MustCompile(`^[0-9a-f]{64}$`)
	renditionPattern   = regexp.MustCompile(`^[\w./-]{0,160}$`)
	icePattern         = regexp.MustCompile(`^[A-Za-z0-9+/]{0,64}$`)
	candidatePattern   = regexp.MustCompile(`^([0-9a-fA-F:.]{2,45}|[0-9a-f-]{36}\.local) \d{1,5} (host|srflx)$`)
)

func parseReport(body []byte) (*report, error) {
	var r report
	if err := json.Unmarshal(body, &r); err != nil {
		return nil, fault.Invalid("this is not a peer's report: %.100s", err)
	}
	if !r.valid() {
		return nil, fault.Invalid("a field of this report is missing or out of range")
	}
	if len(r.Signals) > maxSignals {
		return nil, fault.Invalid("a report has at most %d signals; got %d", maxSignals, len(r.Signals))
	}
	for _, sent := range r.Signals {
		if !sent.valid() {
			return nil, fault.Invalid(
				"a signal is ICE credentials, and up to %d candidates of the form ADDRESS PORT TYPE", maxCandidates)
		}
	}
	sum := sha256.Sum256([]byte(r.Secret))
	r.State.ID = hex.EncodeToString(sum[:6])
	return &r, nil
}

// valid checks all of a report but its signals.
func (r *report) valid() bool {
	countsInRange := min(r.CDNBytes, r.PeerBytes) >= 0 && max(r.CDNBytes, r.PeerBytes) <= maxByteCount
	return secretPattern.MatchString(r.Secret) && countsInRange && r.State.valid()
}

func (s *State) valid() bool {
	switch {
	case !fingerprintPattern.MatchString(s.Fingerprint), !renditionPattern.MatchString(s.Rendition):
		return false
	case !wordPattern.MatchString(s.Parent), !wordPattern.MatchString(s.Root):
		return false
	case s.Source != "cdn" && s.Source != "peer":
		return false
	}
	return s.Depth <= maxDepth && max(s.Slots, s.Spare) <= maxSlots
}

func (s signal) valid() bool {
	if len(s.Candidates) > maxCandidates {
		return false
	}
	for _, candidate := range s.Candidates {
		if !candidatePattern.MatchString(candidate) {
			return false
		}
	}
	return icePattern.MatchString(s.Ufrag) && icePattern.MatchString(s.Pwd) && icePattern.MatchString(s.Answers)
}
