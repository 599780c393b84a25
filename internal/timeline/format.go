package timeline

import (
	"cmp"
	"math"
	"slices"
	"strings"
	"time"

	"reeltree/internal/format/media"
)

// Format is what a multivariant playlist says of a rendition, measured from its segments.
type Format struct {
	Bandwidth int    `json:"bandwidth"` // the peak segment bit rate, or the declared one if that is higher
	Codecs    string `json:"codecs,omitempty"`
	Width     int    `json:"width,omitempty"`
	Height    int    `json:"height,omitempty"`

	// Recordings and parents of the first release have none of these.
	Declared  int            `json:"declared,omitempty"`  // the bit rate that the source is meant to peak at
	FrameRate float64        `json:"frameRate,omitempty"` // the highest
	Captions  Captions       `json:"captions,omitempty"`
	Range     media.HDRRange `json:"range,omitempty"`
}

// Captions is what is known of closed captions in a rendition's pictures.
type Captions string

// The values of Captions.
const (
	CaptionsUnknown Captions = ""
	CaptionsAbsent  Captions = "absent"
	CaptionsCarried Captions = "carried"
)

// And returns what is known of two sets of pictures together.
func (c Captions) And(other Captions) Captions {
	switch {
	case c == CaptionsCarried || other == CaptionsCarried:
		return CaptionsCarried
	case c == CaptionsAbsent && other == CaptionsAbsent:
		return CaptionsAbsent
	}
	return CaptionsUnknown
}

// FormatOf returns the format of a rendition with the given tracks, its bandwidth not yet measured.
func FormatOf(tracks media.Tracks) Format {
	video := tracks.Video
	return Format{Codecs: tracks.Codecs(), Width: video.Width, Height: video.Height, Range: video.Range}
}

// SameTracks reports whether a player can go from one format to the other without a discontinuity.
func (f Format) SameTracks(other Format) bool {
	return f.Codecs == other.Codecs && f.Width == other.Width && f.Height == other.Height
}

// Measure raises the bandwidth to a segment's bit rate. A short segment is mostly its keyframe, and HLS takes a peak
// rate over at least half a target duration (RFC 8216 §4.3.4.2).
func (f *Format) Measure(size int64, duration, target time.Duration) {
	span := max(duration, target/2, time.Second/2)
	f.Bandwidth = max(f.Bandwidth, Usage{Bytes: size, Duration: span}.BitRate())
}

// NotePictures takes in a segment's frame rate, which playlists give to three decimals, and whether it has captions.
func (f *Format) NotePictures(frameRate float64, captions bool) {
	const highest = 1000 // anything above is a fault in the timestamps
	if frameRate <= highest {
		f.FrameRate = max(f.FrameRate, math.Round(frameRate*1000)/1000)
	}
	if captions {
		f.Captions = CaptionsCarried
	}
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

// Change begins an era at a segment number. first is the number of the rendition's first segment, or an older one. An
// era without segments is not kept. The bandwidth does not fall: it is the peak of them all.
func (f *Formats) Change(first, number int64, next Format) {
	n := len(f.Earlier)
	if n > 0 {
		first = f.Earlier[n-1].Until
	}
	if first < number {
		f.Earlier = slices.Clone(f.Earlier[max(0, n+1-maxEras):]) // snapshots hold the old one
		f.Earlier = append(f.Earlier, Era{Until: number, Format: f.Format})
	}
	next.Bandwidth = max(next.Bandwidth, f.Bandwidth)
	f.Format = next
}

// Between returns the format of the segments from first up to next together.
func (f *Formats) Between(first, next int64) (all Format) {
	from := int64(0)
	for _, era := range append(slices.Clip(f.Earlier), Era{Until: math.MaxInt64, Format: f.Format}) {
		if from < next && first < era.Until {
			all = all.With(era.Format)
		}
		from = era.Until
	}
	all.Bandwidth = f.Bandwidth
	all.Declared = f.Declared
	return all
}

// With returns the format of some segments and later ones together: every codec, the largest picture, the highest
// rates, what is known of their captions, and their range if any are HDR. The zero Format stands for no segments.
func (f Format) With(later Format) Format {
	if f == (Format{}) || later == (Format{}) {
		return cmp.Or(f, later)
	}
	if later.Codecs != f.Codecs {
		codecs := strings.Split(f.Codecs, ",")
		for codec := range strings.SplitSeq(later.Codecs, ",") {
			if !slices.Contains(codecs, codec) {
				codecs = append(codecs, codec)
			}
		}
		f.Codecs = strings.Trim(strings.Join(codecs, ","), ",")
	}
	if later.Height > f.Height {
		f.Width = later.Width
		f.Height = later.Height
	}
	f.Bandwidth = max(f.Bandwidth, later.Bandwidth)
	f.Declared = later.Declared
	f.FrameRate = max(f.FrameRate, later.FrameRate)
	f.Range = cmp.Or(later.Range, f.Range)
	f.Captions = f.Captions.And(later.Captions)
	return f
}
