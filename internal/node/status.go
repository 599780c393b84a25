package node

import (
	"context"
	"slices"
	"sync"
	"time"

	"reeltree/internal/base/disk"
	"reeltree/internal/base/version"
	"reeltree/internal/ops/status"
	"reeltree/internal/ops/traffic"
	"reeltree/internal/overlay"
	"reeltree/internal/relay"
)

// statusLifetime is how long all dashboards share one round of asking the members.
const statusLifetime = 500 * time.Millisecond

// gathered is the latest account of the whole cluster.
type gathered struct {
	mu      sync.Mutex
	cluster status.Cluster
	at      time.Time
}

func (n *Node) clusterStatus(ctx context.Context) any {
	g := &n.gathered
	g.mu.Lock()
	defer g.mu.Unlock()
	if time.Since(g.at) > statusLifetime {
		// Others are waiting for this round too, so it does not end with the request that began it.
		g.cluster = status.Gather(context.WithoutCancel(ctx), n.status(), n.credentials)
		g.at = time.Now()
	}
	return g.cluster
}

func (n *Node) status() status.Node {
	place := n.routing.Status()
	health := n.server.Health()
	return status.Node{
		Name:       place.Name,
		Version:    version.Name,
		Members:    place.Members,
		Report:     health.Report,
		Draining:   n.server.Draining(),
		Signed:     len(n.options.SignKey) > 0,
		HitRatio:   n.role.hitRatio(n.segmentsSent()),
		Disk:       n.disk(),
		Kept:       n.role.kept(),
		Streams:    n.streams(place.Streams),
		Archived:   place.Archived,
		Publishers: n.role.publishers(),
		Slates:     n.role.slates(),
		LANs:       n.swarm.LANs(),
	}
}

func (n *Node) segmentsSent() uint64 {
	const success = 2 // the first digit of a status
	totals := n.server.Traffic().Totals()
	return totals[traffic.Segment].Answers[success] + totals[traffic.LinkSegment].Answers[success]
}

// streams describes the recordings that the node has a route to, or is pulling.
func (n *Node) streams(routes []overlay.StreamStatus) []status.Stream {
	held := n.holdings.Following()
	byRecording := make(map[string]relay.Followed, len(held))
	for _, h := range held {
		byRecording[h.Recording] = h
	}
	streams := []status.Stream{}
	for _, route := range n.withSoleRoutes(routes, held) {
		route.Viewers = n.server.Viewers(route.Stream, route.Recording)
		stream := status.Stream{StreamStatus: route}
		if h, ok := byRecording[route.Recording]; ok {
			stream.End = h.End
			stream.Bitrate = h.Bitrate
			stream.Carrying = stream.Carrying || len(route.Path) > 1
		}
		streams = append(streams, stream)
	}
	return streams
}

// withSoleRoutes adds what is pulled from a sole parent, whose routes are known only while somebody asks for them.
func (n *Node) withSoleRoutes(routes []overlay.StreamStatus, held []relay.Followed) []overlay.StreamStatus {
	sole := n.routing.Sole()
	if sole == nil {
		return routes
	}
	for _, h := range held {
		if !slices.ContainsFunc(routes, func(r overlay.StreamStatus) bool { return r.Recording == h.Recording }) {
			routes = append(routes, overlay.StreamStatus{
				Stream:    h.Name,
				Recording: h.Recording,
				Live:      h.Live,
				Kept:      h.Kept,
				Path:      []string{sole.String(), n.routing.Self()},
			})
		}
	}
	return routes
}

func (n *Node) disk() status.Disk {
	dir, used := n.role.storage()
	free, size, _ := disk.Space(dir) // they stay 0 on a file system that does not say
	return status.Disk{Used: used, Free: free, Size: size}
}
