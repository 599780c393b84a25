package folder

import (
	"bytes"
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
	// maxMP4Size is the largest fMP4 segment whose frame rate is found, for which all of it must be read.
	maxMP4Size = 32 << 20
	// nominalBandwidth stands in when no segment is in the folder. It sways no player: the stream has one variant.
	nominalBandwidth = 1_000_000
)

// meter measures the format of a media playlist from its files.
type meter struct {
	format   timeline.Format
	usage    timeline.Usage // of the segments that have been measured and are finished
	newest   timeline.Usage // of the one after those
	pending  []hls.Segment  // the newest segment that was measured, and then those that have not been
	init     string         // the latest EXT-X-MAP line
	finished hls.Segment    // one whose file should never change again, with the size that the file had
	probed   bool           // the tracks have been read since the last discontinuity
}

// note queues a new segment to be measured.
func (m *meter) note(s *hls.Segment) {
	if len(m.pending) == samples {
		m.pending = slices.Delete(m.pending, 0, 1)
	}
	m.pending = append(m.pending, hls.Segment{
		Number:   s.Number,
		URI:      s.URI,
		Duration: s.Duration,
		Offset:   s.Offset,
		Length:   s.Length,
	})
	m.probed = m.probed && s.Discontinuities == 0
	for _, line := range s.Tags {
		if hls.TagName(line) == hls.TagMap {
			m.init = line
		}
	}
}

// measure looks at the files of the pending segments, newest first, and returns the format so far.
func (m *meter) measure(p *playlist, target time.Duration) timeline.Format {
	for i, s := range slices.Backward(m.pending) {
		file, info, err := p.folder.openFile(p.resolve(s.URI))
		if err != nil {
			continue
		}
		if s.Length == 0 {
			s.Length = info.Size()
			if i == len(m.pending)-2 { // the newest may still be open
				m.finished = s
			}
		}
		m.format.Measure(s.Length, s.Duration, target)
		if i == len(m.pending)-1 {
			m.newest = timeline.Usage{Bytes: s.Length, Duration: s.Duration}
		} else {
			m.usage.Add(s.Length, s.Duration)
		}
		if !m.probed {
			peak := m.format.Bandwidth
			m.format = m.probe(p, io.NewSectionReader(file, s.Offset, s.Length))
			m.format.Bandwidth = peak
			m.probed = true
		}
		_ = file.Close()
	}
	// The newest stays, to be measured again when it is finished.
	m.pending = slices.Delete(m.pending, 0, max(0, len(m.pending)-1))
	if m.format.Bandwidth == 0 {
		return timeline.Format{Bandwidth: nominalBandwidth}
	}
	return m.format
}

// sampled returns the usage of all the segments that have been measured.
func (m *meter) sampled() timeline.Usage {
	all := m.usage
	all.Add(m.newest.Bytes, m.newest.Duration)
	return all
}

// rewritten reports whether a finished segment's file has changed. A writer that starts again may write the very same
// playlist, and then nothing else shows it.
func (m *meter) rewritten(p *playlist) bool {
	if m.finished.Length == 0 {
		return false
	}
	info, err := p.folder.root.Stat(p.resolve(m.finished.URI))
	return err == nil && info.Size() != m.finished.Length
}

// probe reads the format from a segment, and from its init section if it has one. It finds none in what is encrypted.
func (m *meter) probe(p *playlist, segment io.Reader) timeline.Format {
	if m.init == "" {
		head, _ := io.ReadAll(io.LimitReader(segment, probeSize))
		format := timeline.FormatOf(media.Probe(bytes.NewReader(head)))
		format.NotePictures(media.SurveyTS(head))
		return format
	}
	file, _, err := p.folder.openFile(p.resolve(hls.Attribute(m.init, "URI")))
	if err != nil {
		return timeline.Format{}
	}
	defer file.Close()
	_, offset, _ := strings.Cut(hls.Attribute(m.init, "BYTERANGE"), "@")
	from, _ := strconv.ParseInt(offset, 10, 64)
	section, _ := io.ReadAll(io.NewSectionReader(file, from, probeSize))
	format := timeline.FormatOf(media.ProbeInit(bytes.NewReader(section)))
	whole, _ := io.ReadAll(io.LimitReader(segment, maxMP4Size))
	format.NotePictures(media.SurveyMP4(section, whole))
	return format
}
