// Package media is the little that a node knows about audio and video: frames, their formats, and MPEG-TS.
package media

import "time"

// Codec is one of the codecs that HLS carries in MPEG-TS.
type Codec uint8

// The codecs. The zero Codec means no track.
const (
	H264 Codec = iota + 1
	HEVC
	AAC
	MP3
)

// IsVideo reports whether c is a video codec.
func (c Codec) IsVideo() bool { return c == H264 || c == HEVC }

func (c Codec) String() string { return [...]string{"none", "H.264", "HEVC", "AAC", "MP3"}[c] }

// Frame is one picture, or a little sound, in the form that MPEG-TS carries.
type Frame struct {
	Codec    Codec
	PTS, DTS time.Duration
	Key      bool      // decoding can begin here; always so for audio
	Arrived  time.Time // when it reached this node

	// Data is Annex B video, with its parameter sets on keyframes, or ADTS or MP3 frames.
	// A frame without data only announces that its track is about to begin.
	Data []byte
	// Announced is what such a frame says of its track.
	Announced Announcement
}

// Announcement is what a source knows of a track before the first frame. Either field may be zero.
type Announcement struct {
	Sound   Track // the format of sound, so that silence can stand in until it comes
	Bitrate int   // the bits a second that the source means to send
}

// Source yields frames in decoding order, and io.EOF at a clean end.
type Source interface {
	ReadFrame() (Frame, error)
}

// TimeBase is the MPEG-TS timestamp of a recording's second 0. It leaves room for decode times, which run ahead.
const TimeBase = 10 * time.Second

const (
	ticksPerSecond = 90_000
	tickRange      = 1 << 33 // MPEG-TS timestamps wrap here, every 26.5 hours
)

// Tick is one step of the 90 kHz clock of MPEG-TS, rounded up.
const Tick = time.Second/ticksPerSecond + 1

// Ticks converts to the nearest step of that clock, wrapped as it is in MPEG-TS.
func Ticks(d time.Duration) int64 {
	// Whole seconds are converted apart from the rest, so that the product cannot overflow.
	whole := int64(d/time.Second) * ticksPerSecond
	fraction := int64((d % time.Second * ticksPerSecond).Round(time.Second) / time.Second)
	return (whole + fraction) & (tickRange - 1)
}

// TicksBetween returns the time from one MPEG-TS timestamp to another, the short way round.
func TicksBetween(from, to int64) time.Duration {
	return fromTicks(tickDelta(from, to))
}

// tickDelta returns the ticks from one wrapped timestamp to another, forward or back, whichever is nearer.
func tickDelta(from, to int64) int64 {
	const half = tickRange / 2
	return (to-from+half)&(tickRange-1) - half
}

func fromTicks(n int64) time.Duration {
	whole := time.Duration(n/ticksPerSecond) * time.Second
	fraction := time.Duration(n%ticksPerSecond) * time.Second / ticksPerSecond
	return whole + fraction
}
