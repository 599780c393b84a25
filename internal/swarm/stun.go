package swarm

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"time"

	"github.com/pion/stun/v3"

	"reeltree/internal/base/lru"
)

// stunServer answers binding requests (RFC 8489), and remembers whom it has answered.
type stunServer struct {
	conn *net.UDPConn
	seen *lru.Cache[netip.AddrPort, struct{}]
}

func listenSTUN(addr string) (*stunServer, error) {
	conn, err := net.ListenPacket("udp", addr)
	if err != nil {
		return nil, fmt.Errorf("%w; choose another address with --stun", err)
	}
	return &stunServer{conn: conn.(*net.UDPConn), seen: lru.New[netip.AddrPort, struct{}](2*maxPeers, nil)}, nil
}

func (s *stunServer) serve() {
	var request, response stun.Message
	packet := make([]byte, 1500)
	for {
		n, from, err := s.conn.ReadFromUDPAddrPort(packet)
		if errors.Is(err, net.ErrClosed) {
			return
		} else if err != nil {
			time.Sleep(time.Millisecond)
			continue
		}
		if stun.Decode(packet[:n], &request) != nil || request.Type != stun.BindingRequest {
			continue
		}
		mapped := netip.AddrPortFrom(from.Addr().Unmap().WithZone(""), from.Port())
		s.seen.Put(mapped, struct{}{}, 1)
		// The answer is hardly larger than the request, so it is of no use for flooding a third party.
		address := &stun.XORMappedAddress{IP: mapped.Addr().AsSlice(), Port: int(mapped.Port())}
		if response.Build(stun.NewTransactionIDSetter(request.TransactionID), stun.BindingSuccess, address) == nil {
			_, _ = s.conn.WriteToUDPAddrPort(response.Raw, from)
		}
	}
}

// vouches returns the IP of an address and port if that is one which the server has given out.
func (s *stunServer) vouches(claimed string) (netip.Addr, bool) {
	mapped, err := netip.ParseAddrPort(claimed)
	if s == nil || err != nil {
		return netip.Addr{}, false
	}
	_, ok := s.seen.Get(mapped)
	return mapped.Addr(), ok
}
