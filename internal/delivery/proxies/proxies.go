// Package proxies finds the address of a client that comes through reverse proxies or load balancers. It believes only
// those that the operator trusts.
package proxies

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
)

// ForwardedFor is the header to which each proxy appends the address of its own client.
const ForwardedFor = "X-Forwarded-For"

// Trusted is the networks of the proxies that are believed. The zero value believes nobody.
type Trusted []netip.Prefix

// Parse reads networks, such as 10.0.0.0/8, and single addresses.
func Parse(networks []string) (Trusted, error) {
	var trusted Trusted
	for _, text := range networks {
		network, ok := parseNetwork(strings.TrimSpace(text))
		if !ok {
			return nil, fmt.Errorf(
				"--trusted-proxy must be a network such as 10.0.0.0/8, or one IP address; got %.60q", text)
		}
		trusted = append(trusted, network)
	}
	return trusted, nil
}

func parseNetwork(text string) (netip.Prefix, bool) {
	addr, err := netip.ParseAddr(text)
	if err == nil {
		return netip.PrefixFrom(addr.Unmap(), addr.Unmap().BitLen()), true
	}
	network, err := netip.ParsePrefix(text)
	if network.Addr().Is4In6() {
		const mappingBits = 96
		network = netip.PrefixFrom(network.Addr().Unmap(), network.Bits()-mappingBits)
	}
	return network, err == nil && network.IsValid()
}

// Has reports whether remote, an address with a port, is that of a trusted proxy.
func (t Trusted) Has(remote string) bool {
	if len(t) == 0 {
		return false
	}
	peer, err := netip.ParseAddrPort(remote)
	return err == nil && t.contains(peer.Addr())
}

func (t Trusted) contains(addr netip.Addr) bool {
	addr = addr.Unmap().WithZone("")
	return slices.ContainsFunc(t, func(network netip.Prefix) bool { return network.Contains(addr) })
}

// Client returns whose request it is, given where it came from and its ForwardedFor lines. That is the last address
// that is no trusted proxy's: whatever stands before it, the client may have written. The port is 0 if none is given.
func (t Trusted) Client(remote string, forwardedFor []string) string {
	if len(forwardedFor) == 0 || !t.Has(remote) {
		return remote
	}
	hops := strings.Join(forwardedFor, ",")
	for {
		comma := strings.LastIndexByte(hops, ',')
		hop, ok := parseHop(strings.TrimSpace(hops[comma+1:]))
		if !ok {
			return remote
		}
		remote = hop.String()
		if comma < 0 || !t.contains(hop.Addr()) {
			return remote
		}
		hops = hops[:comma]
	}
}

// parseHop reads an address, to which some load balancers add the port.
func parseHop(text string) (netip.AddrPort, bool) {
	addr, err := netip.ParseAddr(strings.Trim(text, "[]"))
	hop := netip.AddrPortFrom(addr, 0)
	if err != nil {
		hop, err = netip.ParseAddrPort(text)
	}
	// A zone may be any text, and means nothing on another machine.
	return netip.AddrPortFrom(hop.Addr().Unmap().WithZone(""), hop.Port()), err == nil
}
