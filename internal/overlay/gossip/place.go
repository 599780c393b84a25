package gossip

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"time"

	"reeltree/internal/base/address"
)

const (
	lookUpTimeout = 5 * time.Second
	// trialTimeout is how long a connection from this machine to itself may take, also by way of its NAT.
	trialTimeout = time.Second
)

var loopback = netip.AddrFrom4([4]byte{127, 0, 0, 1})

// Outside is where others reach a node's HTTP port.
type Outside struct {
	Address  string // a host and port, or empty if it is not known
	SamePort bool   // the node listens on that port itself, as it would behind 1:1 NAT
}

// place is where a node gossips. A port of 0 is one that memberlist chooses.
type place struct {
	bind       netip.AddrPort
	advertised netip.AddrPort
	interfaces []netip.Addr // this machine's addresses
}

func findPlace(o Options) (p place, err error) {
	bind, err := net.ResolveTCPAddr("tcp", withPort(o.Bind))
	if err != nil {
		return p, fmt.Errorf("--gossip: %w", err)
	}
	ip := bind.AddrPort().Addr().Unmap()
	if !ip.IsValid() || ip.IsUnspecified() {
		ip = netip.IPv4Unspecified()
	}
	p.bind = netip.AddrPortFrom(ip, bind.AddrPort().Port())
	p.interfaces, err = interfaceAddresses()
	if err != nil && ip.IsUnspecified() {
		return p, err
	}
	if o.Advertise != "" {
		p.advertised, err = p.given(o.Advertise)
		return p, err
	}
	if outside, ok := p.behindNAT(o.Outside); ok {
		ip = outside
	} else if ip.IsUnspecified() {
		ip = p.ownIP(o.Join)
	}
	p.advertised = netip.AddrPortFrom(ip, p.bind.Port())
	return p, nil
}

func interfaceAddresses() (ips []netip.Addr, err error) {
	addresses, err := net.InterfaceAddrs()
	for _, a := range addresses {
		if network, ok := a.(*net.IPNet); ok {
			ip, _ := netip.AddrFromSlice(network.IP)
			ips = append(ips, ip.Unmap())
		}
	}
	return ips, err
}

// given returns the address that the operator has said to advertise.
func (p place) given(advertise string) (netip.AddrPort, error) {
	addresses, err := lookUp(context.Background(), withDefaultPort(advertise, fmt.Sprint(p.bind.Port())))
	if err != nil {
		return netip.AddrPort{}, fmt.Errorf("--gossip-advertise: %w", err)
	}
	if !address.IsLoopback(advertise) {
		addresses = slices.DeleteFunc(addresses, func(a netip.AddrPort) bool { return a.Addr().IsLoopback() })
	}
	if len(addresses) == 0 || addresses[0].Addr().IsUnspecified() {
		const unusable = "--gossip-advertise: here %.80q is no address that others can reach; give the IP address"
		return netip.AddrPort{}, fmt.Errorf(unusable, advertise)
	}
	if p.bind.Port() == 0 && addresses[0].Port() != 0 {
		return netip.AddrPort{}, errors.New("--gossip-advertise has a port, so --gossip needs one other than 0")
	}
	return addresses[0], nil
}

// behindNAT returns the outside IP address of the node's HTTP port, if gossip gets here that way too. It does not if
// that is the address of a reverse proxy, or if a firewall lets only HTTP in.
func (p place) behindNAT(outside Outside) (netip.Addr, bool) {
	forwardable := p.bind.Port() != 0 && !p.bind.Addr().IsLoopback()
	if outside.Address == "" || !forwardable {
		return netip.Addr{}, false
	}
	addresses, err := lookUp(context.Background(), outside.Address)
	if err != nil || p.isThisMachine(addresses[0].Addr()) {
		return netip.Addr{}, false
	}
	ip := addresses[0].Addr()
	if len(addresses) > 1 && addresses[1].Addr().Is4() == ip.Is4() {
		return netip.Addr{}, false // the name of several machines
	}
	if p.comesBack(netip.AddrPortFrom(ip, p.bind.Port())) {
		return ip, true
	}
	// A name for a private address is that of a proxy or a Kubernetes Service, which may only not be ready yet.
	_, notLiteral := netip.ParseAddrPort(outside.Address)
	if notLiteral != nil && ip.IsPrivate() {
		return netip.Addr{}, false
	}
	// Some NATs turn nothing back to the inside. Then the HTTP port cannot be reached from here either.
	return ip, outside.SamePort && !accepts(addresses[0])
}

// comesBack reports whether a connection to an address arrives at the gossip port, which must not be open yet.
func (p place) comesBack(to netip.AddrPort) bool {
	listener, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(p.bind))
	if err != nil {
		return false
	}
	defer listener.Close()
	if !accepts(to) {
		return false
	}
	_ = listener.SetDeadline(time.Now().Add(trialTimeout)) // it fails only on a closed listener
	arrived, err := listener.Accept()
	if err != nil {
		return false
	}
	_ = arrived.Close()
	return true
}

// accepts reports whether anything takes TCP connections at an address.
func accepts(a netip.AddrPort) bool {
	c, err := net.DialTimeout("tcp", a.String(), trialTimeout)
	if err != nil {
		return false
	}
	_ = c.Close()
	return true
}

// ownIP returns the address that packets to a seed would come from, or else this machine's first. A seed on this
// machine says nothing of how others reach it, so loopback is chosen only beside a seed that listens on nothing else.
func (p place) ownIP(seeds []string) netip.Addr {
	own := loopback
	if i := slices.IndexFunc(p.interfaces, netip.Addr.IsGlobalUnicast); i >= 0 {
		own = p.interfaces[i]
	}
	var local []netip.AddrPort
	for _, seed := range seeds {
		addresses, _ := lookUp(context.Background(), withPort(seed)) // joining reports a name that is unknown
		for _, a := range addresses {
			if a.Addr().IsLoopback() {
				local = append(local, a)
			} else if source, ok := sourceFor(a); ok {
				return source
			}
		}
	}
	for _, seed := range local {
		if accepts(seed) && !accepts(netip.AddrPortFrom(own, seed.Port())) {
			return loopback
		}
	}
	return own
}

// sourceFor returns the address that packets to another would come from. It sends nothing.
func sourceFor(to netip.AddrPort) (netip.Addr, bool) {
	c, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(to))
	if err != nil {
		return netip.Addr{}, false
	}
	defer c.Close()
	source := c.LocalAddr().(*net.UDPAddr).AddrPort().Addr().Unmap()
	return source, !source.IsLoopback()
}

func (p place) isThisMachine(ip netip.Addr) bool {
	return ip.IsLoopback() || ip == p.advertised.Addr() || slices.Contains(p.interfaces, ip)
}

// ownAddress returns the address that this node gives the others. It is not valid until memberlist has started.
func (g *Group) ownAddress() netip.AddrPort {
	g.mu.Lock()
	defer g.mu.Unlock()
	own, _ := netip.ParseAddrPort(g.members[g.Name].address)
	return own
}

// listening returns the address that this node listens on.
func (g *Group) listening() netip.AddrPort {
	bind := g.place.bind
	return netip.AddrPortFrom(bind.Addr(), cmp.Or(bind.Port(), g.ownAddress().Port()))
}

// isSelf reports whether an address leads to this node.
func (g *Group) isSelf(a netip.AddrPort) bool {
	bind := g.listening()
	if a == g.ownAddress() || a == bind {
		return true
	}
	isLocal := a.Addr().IsLoopback() || slices.Contains(g.place.interfaces, a.Addr())
	return bind.Addr().IsUnspecified() && isLocal && a.Port() == bind.Port()
}

// lookUp returns the addresses of a host and port, IPv4 first. Without an error there is at least one.
func lookUp(ctx context.Context, hostPort string) ([]netip.AddrPort, error) {
	ctx, cancel := context.WithTimeout(ctx, lookUpTimeout)
	defer cancel()
	host, service, err := net.SplitHostPort(hostPort)
	if err != nil {
		return nil, err
	}
	port, err := net.DefaultResolver.LookupPort(ctx, "tcp", service)
	if err != nil {
		return nil, err
	}
	ips, err := net.DefaultResolver.LookupNetIP(ctx, "ip", host)
	if err != nil {
		return nil, err
	}
	var addresses []netip.AddrPort
	for _, ip := range ips {
		addresses = append(addresses, netip.AddrPortFrom(ip.Unmap(), uint16(port)))
	}
	slices.SortFunc(addresses, netip.AddrPort.Compare)
	return slices.Compact(addresses), nil
}

func withPort(host string) string { return withDefaultPort(host, DefaultPort) }

func withDefaultPort(host, port string) string {
	if _, _, err := net.SplitHostPort(host); err != nil {
		return net.JoinHostPort(strings.Trim(host, "[]"), port)
	}
	return host
}
