package folder

import (
	"io"
	"slices"
	"strconv"
	"strings"
	"time"

	"reeltree/internal/format/hls"
	"reeltree/internal/format/media"
	"reeltree/internal/timeline"
)

const (
	// samples is how many of the newest segments are measured when many arrive at once, as on the first scan.
	samples = 16
	// probeSize is enough of a segment for its first keyframe and its first sound.
	probeSize = 2 << 20
	// nominalBandwidth stands in when no segment is in the folder. It sways no player: the stream has one variant.
	nominalBandwidth = 1_000_000
)

// meter measures the format of a media playlist from its files.
type meter struct {
	format  timeline.Format
	fresh   []hls.Segment // not yet measured, after the newest that was
	init    string        // the latest EXT-X-MAP line
	witness hls.Segment   // a finished segment, with the size that its file had
	probed  bool          // since the last discontinuity
}

func (m *meter) note(s *hls.Segment) {
	if len(m.fresh) == samples {
		m.fresh = slices.Delete(m.fresh, 0, 1)
	}
	m.fresh = append(m.fresh, hls.Segment{Number: s.Number, URI: s.URI, Duration: s.Duration, Offset: s.Offset, Length: s.Length})
	m.probed = m.probed && s.Discontinuities == 0
	for _, line := range s.Tags {
		if hls.TagName(line) == hls.TagMap {
			m.init = line
		}
	}
}

func (m *meter) measure(p *playlist, target time.Duration) timeline.Format {
	for i, s := range slices.Backward(m.fresh) {
		file, info, err := p.folder.openFile(p.resolve(s.URI))
		if err != nil {
			continue
		}
		if s.Length == 0 {
			if s.Length = info.Size(); i == len(m.fresh)-2 { // the newest may still be open
				m.witness = s
			}
		}
		m.format.Measure(s.Length, s.Duration, target)
		if !m.probed {
			peak := m.format.Bandwidth
			m.format = timeline.FormatOf(m.probe(p, io.NewSectionReader(file, s.Offset, min(s.Length, probeSize))))
			m.format.Bandwidth, m.probed = peak, true
		}
		_ = file.Close()
	}
	m.fresh = m.fresh[:copy(m.fresh, m.fresh[max(0, len(m.fresh)-1):])]
	if m.format.Bandwidth == 0 {
		return timeline.Format{Bandwidth: nominalBandwidth}
	}
	return m.format
}

// rewritten reports whether a finished segment's file has changed. A writer that starts again may write the very same
// playlist, and then nothing else shows it.
func (m *meter) rewritten(p *playlist) bool {
	if m.witness.Length == 0 {
		return false
	}
	info, err := p.folder.root.Stat(p.resolve(m.witness.URI))
	return err == nil && info.Size() != m.witness.Length
}

// probe finds no tracks in what is encrypted.
func (m *meter) probe(p *playlist, segment io.Reader) media.Tracks {
	if m.init == "" {
		return media.Probe(segment)
	}
	file, _, err := p.folder.openFile(p.resolve(hls.Attribute(m.init, "URI")))
	if err != nil {
		return media.Tracks{}
	}
	defer file.Close()
	_, offset, _ := strings.Cut(hls.Attribute(m.init, "BYTERANGE"), "@")
	from, _ := strconv.ParseInt(offset, 10, 64)
	return media.ProbeInit(io.NewSectionReader(file, from, probeSize))
}
