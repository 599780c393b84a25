package certs

import (
	"context"
	"maps"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/mholt/acmez/v3/acme"
	"golang.org/x/sync/errgroup"

	"reeltree/internal/base/fault"
)

const (
	askTimeout = 3 * time.Second
	maxAsking  = 64 // members at once
)

// Cluster is how a node reaches the others that may share a name with it.
type Cluster interface {
	// Self returns this node's name.
	Self() string
	// Others returns the URLs of the other members, by name.
	Others() map[string]string
	// Ask returns what the member at a URL says of a name, which nobody on the way can read or change. The error has
	// status 404 if the member does not share that name, or gets it from another authority.
	Ask(ctx context.Context, url, name, authority string) (Share, error)
}

// Share is what a node tells other members of a name that they share. It holds a private key: never log it.
type Share struct {
	Claims    bool            `json:"claims"`              // it is ordering a certificate, or is about to
	Challenge *acme.Challenge `json:"challenge,omitempty"` // what the authority is checking for its order
	PEM       []byte          `json:"pem,omitempty"`       // its certificate, chain and key
}

// round is what came of asking every member once.
type round struct {
	members []string         // sorted
	shares  map[string]Share // of those that share the name
	silent  []string         // those that did not say whether they do
}

// askAll asks every other member about the name. It ends early once enough holds for an answer.
func (s *shared) askAll(ctx context.Context, enough func(Share) bool) round {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	others := s.cluster.Others()
	r := round{members: slices.Sorted(maps.Keys(others)), shares: map[string]Share{}}
	var mu sync.Mutex
	var asking errgroup.Group
	asking.SetLimit(maxAsking)
	for member, url := range others {
		asking.Go(func() error {
			ctx, cancel := context.WithTimeout(ctx, askTimeout)
			defer cancel()
			share, err := s.cluster.Ask(ctx, url, s.name, s.authority.id())
			mu.Lock()
			defer mu.Unlock()
			switch {
			case err == nil:
				r.shares[member] = share
				if enough(share) {
					stop()
				}
			case fault.Status(err) != http.StatusNotFound:
				r.silent = append(r.silent, member)
			}
			return nil
		})
	}
	_ = asking.Wait() // none returns an error
	return r
}

// claimants returns the members that claim the turn to order, sorted.
func (r round) claimants() []string {
	declines := func(member string) bool { return !r.shares[member].Claims }
	return slices.DeleteFunc(slices.Clone(r.members), declines)
}
