package timeline

import (
	"math"
	"slices"
	"strings"
	"time"

	"reeltree/internal/format/media"
)

// Format is what a multivariant playlist says of a rendition, measured from its segments.
type Format struct {
	Bandwidth int    `json:"bandwidth"` // the peak segment bit rate
	Codecs    string `json:"codecs,omitempty"`
	Width     int    `json:"width,omitempty"`
	Height    int    `json:"height,omitempty"`
}

// FormatOf returns the format of a rendition with the given tracks, its bandwidth not yet measured.
func FormatOf(tracks media.Tracks) Format {
	return Format{Codecs: tracks.Codecs(), Width: tracks.Video.Width, Height: tracks.Video.Height}
}

// Measure raises the bandwidth to a segment's bit rate. A short segment is mostly its keyframe, and HLS takes a peak
// rate over at least half a target duration (RFC 8216 §4.3.4.2).
func (f *Format) Measure(size int64, duration, target time.Duration) {
	span := max(duration, target/2, time.Second/2)
	bitRate := int(math.Ceil(float64(size) * 8 / span.Seconds()))
	f.Bandwidth = max(f.Bandwidth, bitRate)
}

// maxEras bounds the earlier formats that a rendition remembers.
const maxEras = 64

// Formats is a rendition's format now, and what it was before its encoder's settings changed.
type Formats struct {
	Format
	Earlier []Era `json:"earlier,omitempty"` // oldest first
}

// Era is the format of the segments before number Until, back to the era before.
type Era struct {
	Until int64 `json:"until"`
	Format
}

// Change sets the format of the segments from number on. The bandwidth stays: it is the peak of them all.
func (f *Formats) Change(number int64, next Format) {
	next.Bandwidth = f.Bandwidth
	n := len(f.Earlier)
	hasSegments := f.Bandwidth > 0 && (n == 0 || f.Earlier[n-1].Until < number)
	if next != f.Format && hasSegments {
		f.Earlier = slices.Clone(f.Earlier[max(0, n+1-maxEras):]) // snapshots hold the old one
		f.Earlier = append(f.Earlier, Era{Until: number, Format: f.Format})
	}
	f.Format = next
}

// Between returns every codec and the largest picture of the segments from first up to next.
func (f *Formats) Between(first, next int64) Format {
	all := Format{Bandwidth: f.Bandwidth}
	var codecs []string
	from := int64(0)
	for _, era := range append(slices.Clip(f.Earlier), Era{math.MaxInt64, f.Format}) {
		if from < next && first < era.Until {
			for codec := range strings.SplitSeq(era.Codecs, ",") {
				if codec != "" && !slices.Contains(codecs, codec) {
					codecs = append(codecs, codec)
				}
			}
			if era.Height > all.Height {
				all.Width = era.Width
				all.Height = era.Height
			}
		}
		from = era.Until
	}
	all.Codecs = strings.Join(codecs, ",")
	return all
}
