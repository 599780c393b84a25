package swarm

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strconv"
	"time"

	"reeltree/internal/base/fault"
	"reeltree/internal/base/lru"
	"reeltree/internal/overlay/link"
)

const (
	localCacheHeader = "Reeltree-Local-Cache"

	// A node that has failed to hold a roster, or holds none, is not asked again for this long.
	declinedFor = 10 * time.Second
	maxDeclined = 4096
	// maxHops ends a loop of parents.
	maxHops = 8
)

// Holders returns the nodes that should hold the roster with the given name before this one does, best first, and
// whether they are to hold it themselves rather than pass it on again.
type Holders func(name string) (nodes []*link.Parent, final bool)

// Service answers browsers, and other nodes on behalf of theirs.
type Service struct {
	Config
	sites    sites
	stun     *stunServer // nil without --stun
	holders  Holders
	declined *lru.Cache[string, time.Time]
	rooms    rooms

	stopping context.Context
	stop     context.CancelFunc
}

// New opens the STUN port if there is one, and serves it until Close.
func New(c Config, holders Holders) (_ *Service, err error) {
	s := &Service{Config: c, holders: holders, declined: lru.New[string, time.Time](maxDeclined, nil)}
	if s.sites, err = parseSites(c.LAN); err != nil {
		return nil, err
	}
	if c.STUN != "" {
		if s.stun, err = listenSTUN(c.STUN); err != nil {
			return nil, err
		}
		go s.stun.serve()
	}
	s.stopping, s.stop = context.WithCancel(context.Background())
	return s, nil
}

// Close answers the reports that are being held, and closes the STUN port.
func (s *Service) Close() {
	s.stop()
	if s.stun != nil {
		_ = s.stun.conn.Close()
	}
}

// Peers returns how many peers are in the rosters that this node holds.
func (s *Service) Peers() int { return int(s.rooms.peers.Load()) }

// LANs describes the largest of those rosters.
func (s *Service) LANs() []LAN { return s.rooms.largest() }

// ServeProbe tells a browser whether to share.
func (s *Service) ServeProbe(w http.ResponseWriter) {
	if s.LocalCache {
		w.Header().Set(localCacheHeader, "1")
	}
	port := 0
	if s.stun != nil {
		port = s.stun.conn.LocalAddr().(*net.UDPAddr).Port
	}
	answer(w, fmt.Appendf(nil, `{"p2p":%t,"stun":%d}`, s.P2P, port))
}

// ServeReport answers a browser's report.
func (s *Service) ServeReport(w http.ResponseWriter, r *http.Request, stream string, expires time.Time) error {
	if s.LocalCache {
		return fault.NotFound("viewers of a --local-cache node do not share")
	}
	body, in, err := s.read(w, r)
	if err != nil {
		return err
	}
	if !expires.IsZero() {
		in.lasts = max(1, int64(time.Until(expires).Seconds()))
	}
	// Behind a reverse proxy or a load balancer, only STUN sees a viewer's own address.
	addr, ok := s.stun.vouches(in.Address)
	if !ok {
		remote, _ := netip.ParseAddrPort(r.RemoteAddr)
		addr = remote.Addr()
	}
	return s.exchange(w, r, key{stream, s.sites.of(addr)}, maxHops, body, in)
}

// ServeForwarded answers a report that another node has passed on.
func (s *Service) ServeForwarded(w http.ResponseWriter, r *http.Request) error {
	body, in, err := s.read(w, r)
	if err != nil {
		return err
	}
	query := r.URL.Query()
	hops, _ := strconv.Atoi(query.Get("hops"))
	in.lasts, _ = strconv.ParseInt(query.Get("lasts"), 10, 64)
	const maxName = 128
	k := key{stream: query.Get("stream"), lan: query.Get("lan")}
	if max(len(k.stream), len(k.lan)) > maxName {
		return fault.Invalid("the name of a stream or a LAN is at most %d long", maxName)
	}
	return s.exchange(w, r, k, min(hops, maxHops), body, in)
}

func (s *Service) read(w http.ResponseWriter, r *http.Request) ([]byte, *report, error) {
	if !s.P2P {
		return nil, nil, fault.NotFound("this node keeps no rosters; it needs --p2p")
	}
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxReportSize))
	if err != nil {
		return nil, nil, fault.New(http.StatusRequestEntityTooLarge,
			"a report must arrive whole, and be at most %d bytes", maxReportSize)
	}
	in, err := parseReport(body)
	return body, in, err
}

// exchange has the report answered by the node that holds its roster, so that viewers meet whichever PoP they use.
func (s *Service) exchange(w http.ResponseWriter, r *http.Request, k key, hops int, body []byte, in *report) error {
	if hops > 0 {
		if answered, err := s.forward(w, r, k, hops, in.lasts, body); answered {
			return err
		}
	}
	parts, err := s.rooms.exchange(r.Context(), s.stopping, k, in)
	if err == nil {
		answer(w, parts...)
	}
	return err
}

func (s *Service) forward(
	w http.ResponseWriter, r *http.Request, k key, hops int, lasts int64, body []byte,
) (answered bool, err error) {
	nodes, final := s.holders(k.stream + " " + k.lan)
	if final {
		hops = 1
	}
	ctx, cancel := context.WithCancel(r.Context())
	defer cancel()
	defer context.AfterFunc(s.stopping, cancel)()
	query := url.Values{
		"stream": {k.stream},
		"lan":    {k.lan},
		"hops":   {fmt.Sprint(hops - 1)},
		"lasts":  {fmt.Sprint(lasts)},
	}
	for _, node := range nodes {
		if since, ok := s.declined.Get(node.String()); ok && time.Since(since) < declinedFor {
			continue
		}
		reply, err := node.Report(ctx, query, body, holdTime)
		switch {
		case err == nil:
			answer(w, reply)
			return true, nil
		case ctx.Err() != nil:
			answer(w, []byte("{}"))
			return true, nil
		case fault.Status(err) == http.StatusTooManyRequests:
			return true, err
		}
		s.declined.Put(node.String(), time.Now(), 1)
	}
	return false, nil
}

func answer(w http.ResponseWriter, parts ...[]byte) {
	_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(holdTime))
	w.Header().Set("Content-Type", "application/json")
	for _, part := range parts {
		_, _ = w.Write(part)
	}
}
