package node

import (
	"context"
	"slices"
	"sync"
	"time"

	"reeltree/internal/base/disk"
	"reeltree/internal/base/version"
	"reeltree/internal/ops/admin"
	"reeltree/internal/ops/status"
	"reeltree/internal/ops/traffic"
	"reeltree/internal/overlay"
	"reeltree/internal/relay"
)

// statusLifetime is how long all dashboards share one round of asking the members.
const statusLifetime = 500 * time.Millisecond

type gathered struct {
	sync.Mutex
	status.Cluster
	at time.Time
}

func (n *Node) clusterStatus(ctx context.Context) any {
	n.cluster.Lock()
	defer n.cluster.Unlock()
	if time.Since(n.cluster.at) > statusLifetime {
		n.cluster.Cluster, n.cluster.at = status.Gather(context.WithoutCancel(ctx), n.status(), n.credentials), time.Now()
	}
	return n.cluster.Cluster
}

func (n *Node) status() status.Node {
	place, health, held := n.Routing.Status(), n.Health(), n.held()
	s := status.Node{
		Name: place.Name, Version: version.Name, Members: place.Members, Report: health.Report, Draining: !health.Up, Signed: len(n.SignKeys) > 0,
		Disk: n.disk(), Streams: []status.Stream{}, Publishers: n.publishers(), LANs: n.swarm.LANs(),
	}
	totals := n.Traffic.Totals()
	if sent := totals[traffic.Segment].Answers[2] + totals[traffic.LinkSegment].Answers[2]; sent > 0 && n.options.Store == nil {
		s.HitRatio = new(max(0, 1-float64(n.options.Cache.Fetches())/float64(sent)))
	}
	if sole := n.Routing.Sole(); sole != nil { // it has routes only while somebody keeps asking for them
		for _, h := range held {
			if !slices.ContainsFunc(place.Streams, func(s overlay.StreamStatus) bool { return s.Recording == h.Recording }) {
				place.Streams = append(place.Streams, overlay.StreamStatus{
					Stream: h.Name, Recording: h.Recording, Live: h.Live, Path: []string{sole.String(), s.Name}, Viewers: n.Viewers(h.Name, h.Recording),
				})
			}
		}
	}
	for _, route := range place.Streams {
		stream := status.Stream{StreamStatus: route}
		for _, h := range held {
			if h.Recording == route.Recording {
				stream.End, stream.Bitrate, stream.Carrying = h.End, h.Bitrate, stream.Carrying || len(route.Path) > 1
			}
		}
		s.Streams = append(s.Streams, stream)
	}
	return s
}

// held returns the recordings that the node has, or is following.
func (n *Node) held() (held []relay.Followed) {
	if n.relay != nil {
		held = n.relay.Following()
	}
	if n.options.Store != nil {
		own, _ := n.options.Store.Streams(context.Background()) // a store always can
		for _, summary := range own {
			held = append(held, relay.Followed{Summary: summary})
		}
	}
	return held
}

func (n *Node) publishers() []status.Publisher {
	if n.options.Publishers == nil {
		return nil
	}
	return n.options.Publishers()
}

func (n *Node) disk() (d status.Disk) {
	var dir string
	if store := n.options.Store; store != nil {
		dir, d.Used = store.Scratch(), store.Size()
	} else {
		dir, d.Used = n.options.Cache.Dir(), n.options.Cache.Used()
	}
	d.Free, d.Size, _ = disk.Space(dir) // they stay 0 on a file system that does not say
	return d
}

func (n *Node) metrics(m admin.Metrics) {
	n.Metrics(m)
	d := n.disk()
	m.Gauge("disk_used_bytes", "The size of the recordings, or of the cache.", float64(d.Used))
	m.Gauge("disk_free_bytes", "The space left on their disk.", float64(d.Free))
	m.Gauge("disk_size_bytes", "The size of that disk.", float64(d.Size))
	m.Gauge("members", "Origins and edges in the cluster, this one included.", float64(len(n.Routing.Others())+1))
	m.Gauge("p2p_peers", "Browsers in the rosters that this node holds.", float64(n.swarm.Peers()))
	if n.options.Cache != nil {
		m.Counter("cache_fetches_total", "Segments fetched from a parent.", n.options.Cache.Fetches())
	}
	for _, h := range n.held() {
		if labels := []string{"stream", h.Name, "recording", h.Recording}; h.Live {
			m.Gauge("stream_end_seconds", "The media time that a live stream has reached here.", h.End, labels...)
			m.Gauge("stream_viewers", "A live stream's viewers here.", float64(n.Viewers(h.Name, h.Recording)), labels...)
		}
	}
	for _, p := range n.publishers() {
		labels := []string{"stream", p.Stream, "variant", p.Variant}
		m.Gauge("publisher_bits_per_second", "The rate at which a source is sending.", float64(p.Bitrate), labels...)
		m.Gauge("publisher_keyframe_interval_seconds", "The time between its keyframes.", p.KeyframeInterval, labels...)
		m.Gauge("publisher_warnings", "How many things are wrong with it; /api/status says which.", float64(len(p.Warnings)), labels...)
	}
}
