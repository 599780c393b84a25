package gossip

import (
	"net/url"
	"slices"
	"strings"

	"reeltree/internal/base/address"
)

// OnLoopback reports whether a node's URL works only on the node's own machine.
func OnLoopback(nodeURL string) bool {
	if !strings.Contains(nodeURL, "://") {
		nodeURL = "http://" + nodeURL
	}
	u, err := url.Parse(nodeURL)
	return err == nil && address.IsLoopback(u.Host)
}

// AllOnLoopback reports whether members are a cluster for one machine's own use. Only then may viewers be sent to a
// loopback address.
func AllOnLoopback(members []Member) bool {
	return !slices.ContainsFunc(members, func(m Member) bool { return !m.gossipsOnLoopback() && !OnLoopback(m.URL) })
}

func (m Member) gossipsOnLoopback() bool { return address.IsLoopback(m.IP) }

// checkLoopback warns if this node and a member cannot reach each other, as one of them is on loopback.
func (g *Group) checkLoopback(m member) {
	const advice = " on loopback, where other machines cannot reach it; check its --gossip, --http and --advertise"
	if !m.elsewhere {
		return
	}
	if OnLoopback(m.URL) {
		g.complain("loopback "+m.Name, "a member is"+advice, "name", m.Name, "url", m.URL)
	}
	if OnLoopback(g.url) || g.place.advertised.Addr().IsLoopback() {
		g.complain("own loopback", "this node is"+advice, "url", g.url, "gossip", g.place.advertised.Addr())
	}
}
