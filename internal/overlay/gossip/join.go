package gossip

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"
)

const (
	// Gossip does not reach across a partition once each side has given the other up, nor a node that has started
	// with nobody to join. So every rejoinInterval, a node looks its seeds up, and knocks at those of their addresses
	// that are not members, and at one former member.
	rejoinInterval = time.Second
	// maxKnocks is how many addresses of one seed are tried at a time.
	maxKnocks = 16
	// An address that has answered is left alone for restTime. It may be a member's under another address, as with NAT.
	restTime = 10 * time.Second
	// Up to maxAbsent former members are tried, each until forgetAfter has passed.
	maxAbsent   = 1024
	forgetAfter = 72 * time.Hour
)

var (
	errKey      = errors.New("its --cluster-key is not the same as ours")
	errLoopback = errors.New("it is on another machine, and this node gossips on loopback; " +
		"give --gossip an address that others can reach, or only a port")
)

// visit is what came of trying the addresses of one seed.
type visit struct {
	listsSelf bool  // one of them is this node's
	refusal   error // one of them will never take this node as it is set up
}

// keepJoining runs until ctx ends, or the node is turned away before it has been in any cluster.
func (g *Group) keepJoining(ctx context.Context) error {
	for {
		visits := make(chan []visit, 1)
		go func() { visits <- g.visitSeeds(ctx) }()
		if former := g.formerMembers(); len(former) > 0 {
			go func() { _ = g.knock(former[rand.IntN(len(former))]) }() // most are gone for good
		}
		// A newcomer hears every answer before it gives up, since the one with the wrong key may be another node.
		if g.isNewcomer() {
			select {
			case all := <-visits:
				if err := g.judge(all); err != nil {
					return err
				}
			case <-ctx.Done():
			}
		}
		if !pause(ctx, rejoinInterval) {
			return nil
		}
	}
}

func (g *Group) isNewcomer() bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	return !g.joined && !g.founder
}

// judge returns why a newcomer must give up, if it must. One that is a seed itself and meets no refusal has founded the
// cluster, and is not stopped by a node that turns up later with another key.
func (g *Group) judge(visits []visit) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	for _, v := range visits {
		if v.refusal != nil && !g.joined {
			return v.refusal
		}
	}
	g.founder = slices.ContainsFunc(visits, func(v visit) bool { return v.listsSelf })
	return nil
}

func (g *Group) visitSeeds(ctx context.Context) []visit {
	visits := make([]visit, len(g.Join))
	var work sync.WaitGroup
	for i, seed := range g.Join {
		work.Go(func() { visits[i] = g.visitSeed(ctx, seed) })
	}
	work.Wait()
	return visits
}

// visitSeed knocks at the addresses that a seed has now, but for those of members.
func (g *Group) visitSeed(ctx context.Context, seed string) (v visit) {
	addresses, failure := lookUp(ctx, withPort(seed))
	if ctx.Err() != nil {
		return v
	}
	v.listsSelf = slices.ContainsFunc(addresses, g.isSelf)
	strangers := g.strangers(addresses)
	reached := len(strangers) < len(addresses)
	for _, err := range g.knockAtSome(strangers) {
		switch {
		case err == nil:
			reached = true
		case errors.Is(err, errKey), errors.Is(err, errLoopback):
			v.refusal = err
		case !errors.Is(err, errResting):
			failure = err
		}
	}
	g.mu.Lock()
	g.reached[seed] = g.reached[seed] || reached
	neverReached := !g.reached[seed]
	g.mu.Unlock()
	if v.refusal != nil {
		g.complain("refusal "+seed, "a node at a --join address turns this one away", "join", seed, "err", v.refusal)
	} else if failure != nil && neverReached {
		g.complain("seed "+seed, "cannot join the cluster yet; trying again", "join", seed, "err", failure)
	}
	return v
}

// strangers returns the addresses that are neither this node's nor another member's.
func (g *Group) strangers(addresses []netip.AddrPort) []netip.AddrPort {
	known := map[string]bool{}
	for _, m := range g.others() {
		known[m.address] = true
	}
	return slices.DeleteFunc(slices.Clone(addresses), func(a netip.AddrPort) bool {
		return known[a.String()] || g.isSelf(a)
	})
}

// knockAtSome knocks at up to maxKnocks of the addresses at once, and returns what came of each.
func (g *Group) knockAtSome(addresses []netip.AddrPort) []error {
	results := make([]error, min(len(addresses), maxKnocks))
	order := rand.Perm(len(addresses))
	var work sync.WaitGroup
	for i := range results {
		a := addresses[order[i]]
		if g.place.advertised.Addr().IsLoopback() && !g.place.isThisMachine(a.Addr()) {
			results[i] = fmt.Errorf("cannot join %s: %w", a, errLoopback)
			continue
		}
		work.Go(func() { results[i] = g.knock(a.String()) })
	}
	work.Wait()
	return results
}

var errResting = errors.New("the address has been tried just now")

// knock joins the node at an address, unless that is being tried, or has answered within restTime.
func (g *Group) knock(address string) error {
	now := time.Now()
	g.mu.Lock()
	maps.DeleteFunc(g.resting, func(_ string, until time.Time) bool { return now.After(until) })
	_, resting := g.resting[address]
	if !resting {
		g.resting[address] = now.Add(restTime)
	}
	g.mu.Unlock()
	if resting {
		return errResting
	}
	err := g.join(address)
	if err != nil && !errors.Is(err, errKey) {
		g.mu.Lock()
		delete(g.resting, address)
		g.mu.Unlock()
	}
	return err
}

// join exchanges state with the member at an address. Its error is one line.
func (g *Group) join(address string) error {
	_, err := g.list.Join([]string{address})
	switch {
	case err == nil:
		return nil
	case strings.Contains(strings.ToLower(err.Error()), "no installed keys"): // memberlist has no error value for this
		return fmt.Errorf("cannot join %s: %w", address, errKey)
	}
	line := strings.Join(strings.Fields(err.Error()), " ")
	return errors.New(strings.TrimPrefix(line, "1 error occurred: * "))
}

// formerMembers returns the addresses that members have had, and that none has now.
func (g *Group) formerMembers() []string {
	g.mu.Lock()
	defer g.mu.Unlock()
	maps.DeleteFunc(g.absent, func(_ string, since time.Time) bool { return time.Since(since) > forgetAfter })
	return slices.Collect(maps.Keys(g.absent))
}
