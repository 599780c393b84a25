package node

import (
	"reeltree/internal/ops/admin"
	"reeltree/internal/ops/status"
)

func (n *Node) metrics(m admin.Metrics) {
	n.server.Metrics(m)
	n.holdings.metrics(m)
	d := n.disk()
	m.Gauge("disk_used_bytes", "The size of the recordings, or of the cache.", float64(d.Used))
	m.Gauge("disk_free_bytes", "The space left on their disk.", float64(d.Free))
	m.Gauge("disk_size_bytes", "The size of that disk.", float64(d.Size))
	if kept := n.role.kept(); kept != nil {
		keptMetrics(m, kept)
	}
	m.Gauge("members", "Origins and edges in the cluster, this one included.", float64(len(n.routing.Others())+1))
	m.Gauge("p2p_peers", "Browsers in the rosters that this node holds.", float64(n.swarm.Peers()))
	for _, h := range n.holdings.Following() {
		if !h.Live {
			continue
		}
		labels := []string{"stream", h.Name, "recording", h.Recording}
		viewers := n.server.Viewers(h.Name, h.Recording)
		m.Gauge("stream_end_seconds", "The media time that a live stream has reached here.", h.End, labels...)
		m.Gauge("stream_viewers", "A live stream's viewers here.", float64(viewers), labels...)
	}
	for _, p := range n.role.publishers() {
		labels := []string{"stream", p.Stream, "variant", p.Variant}
		m.Gauge("publisher_bits_per_second", "The rate at which a source is sending.", float64(p.Bitrate), labels...)
		m.Gauge("publisher_keyframe_interval_seconds", "The time between its keyframes.", p.KeyframeInterval, labels...)
		m.Gauge("publisher_warnings", "How many things are wrong with it; /api/status says which.",
			float64(len(p.Warnings)), labels...)
	}
}

func keptMetrics(m admin.Metrics, kept *status.Kept) {
	m.Gauge("kept_streams", "The streams that are kept for good.", float64(kept.Streams))
	m.Gauge("kept_bytes", "Their size.", float64(kept.Bytes))
	m.Gauge("kept_room_bytes", "The space that they leave, counting all that can expire.", float64(kept.Room))
	m.Flag("kept_filling", "Whether that space is running out.", kept.Filling)
	m.Gauge("kept_failing", "The streams with a broadcast that --keep could not keep.", float64(kept.Failing))
}
