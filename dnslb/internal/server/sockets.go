package server

import (
	"errors"
	"log/slog"
	"net"
	"slices"
	"strings"
	"syscall"
)

// socketPair is one address, open for both protocols.
type socketPair struct {
	udp *net.UDPConn
	tcp net.Listener
}

func (p socketPair) addr() *net.TCPAddr { return p.tcp.Addr().(*net.TCPAddr) }

func closeAll(pairs []socketPair) (err error) {
	for _, p := range pairs {
		err = errors.Join(err, p.udp.Close(), p.tcp.Close())
	}
	return err
}

// openSockets opens an address. A local resolver such as systemd-resolved holds port 53 on a loopback address, which
// keeps anyone from opening it on all addresses at once. The machine's other addresses are then opened one by one.
func openSockets(addr string, log *slog.Logger) ([]socketPair, error) {
	pair, err := openPair(addr)
	if err == nil {
		return []socketPair{pair}, nil
	}
	host, port, _ := net.SplitHostPort(addr)
	everywhere := host == "" || net.ParseIP(host).IsUnspecified()
	if !everywhere || !errors.Is(err, syscall.EADDRINUSE) {
		return nil, err
	}
	var pairs []socketPair
	var opened []string
	for _, ip := range outwardAddresses() {
		pair, err := openPair(net.JoinHostPort(ip, port))
		if errors.Is(err, syscall.EADDRNOTAVAIL) {
			continue // an IPv6 address that is still being checked, or whose link is down
		}
		if err != nil {
			return nil, errors.Join(err, closeAll(pairs))
		}
		pairs = append(pairs, pair)
		opened = append(opened, pair.addr().String())
	}
	if len(pairs) == 0 {
		return nil, err
	}
	log.Warn("another server, such as systemd-resolved, has the port on loopback; "+
		"answering on the machine's other addresses, and on none that it gains later", "addresses", opened)
	return pairs, nil
}

// outwardAddresses returns the addresses at which other machines may reach this one.
func outwardAddresses() (ips []string) {
	addresses, _ := net.InterfaceAddrs() // with none, the caller reports why it asked
	for _, a := range addresses {
		network, ok := a.(*net.IPNet)
		if ok && network.IP.IsGlobalUnicast() {
			ips = append(ips, network.IP.String())
		}
	}
	slices.Sort(ips)
	return slices.Compact(ips)
}

func openPair(addr string) (socketPair, error) {
	for tries := 1; ; tries++ {
		tcp, err := net.Listen("tcp", addr)
		if err != nil {
			return socketPair{}, err
		}
		bound := tcp.Addr().(*net.TCPAddr)
		udp, err := net.ListenUDP("udp", &net.UDPAddr{IP: bound.IP, Port: bound.Port, Zone: bound.Zone})
		if err == nil {
			_ = udp.SetReadBuffer(receiveBuffer)
			return socketPair{udp: udp, tcp: tcp}, nil
		}
		// A port that the system chose for TCP may be taken for UDP.
		err = errors.Join(err, tcp.Close())
		if !strings.HasSuffix(addr, ":0") || tries == 10 {
			return socketPair{}, err
		}
	}
}
