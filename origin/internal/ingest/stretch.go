package ingest

import (
	"bytes"
	"time"

	"reeltree/internal/format/media"
	"reeltree/internal/recording"
	"reeltree/internal/timeline"
	"reeltree/origin/internal/ladder"
)

// stretch says what ffmpeg is given and what it makes, for as long as the source keeps its format and its clock.
type stretch struct {
	tracks media.Tracks // the source's
	names  []string     // of the renditions
	encode []string     // the options that transcode the video into them; none to copy it
	// hasSiblings says that a player may switch to other renditions, from this ladder or from other publishers.
	hasSiblings bool

	// What each rendition's video and the sound are expected to peak at, in bits a second; 0 if that is not known.
	videoPeaks []int
	soundPeak  int
}

// bitrates is what a source has announced that it will send.
type bitrates struct{ video, sound int }

// newStretch takes the names of the renditions that are live.
func newStretch(o Options, tracks media.Tracks, announced bitrates, live []string) stretch {
	s := stretch{tracks: tracks, soundPeak: announced.sound}
	if len(o.Ladder) > 0 && tracks.Video.Present() {
		rungs := ladder.Fit(o.Ladder, tracks.Video.Width, tracks.Video.Height, live...)
		s.encode = o.Encoder.Options(rungs, tracks.Video, o.Segment)
		for _, rung := range rungs {
			s.names = append(s.names, rung.Name())
			s.videoPeaks = append(s.videoPeaks, rung.Peak())
		}
	} else {
		s.names = []string{o.Rendition}
		s.videoPeaks = []int{announced.video}
	}
	s.hasSiblings = len(s.names) > 1 || o.Rendition != recording.MainRendition
	return s
}

func (s stretch) transcoded() bool { return s.encode != nil }

// formats describes each rendition, given the first segment: a copy by its source, a transcode by what came out.
func (s stretch) formats(first segment) []timeline.Format {
	formats := make([]timeline.Format, len(s.names))
	for i := range formats {
		tracks := s.tracks
		if s.transcoded() {
			tracks.Video = media.Probe(bytes.NewReader(first.data[i])).Video
		}
		formats[i] = timeline.FormatOf(tracks)
		if tracks.Video.Present() && s.videoPeaks[i] > 0 {
			formats[i].Bandwidth = s.expectedBandwidth(s.videoPeaks[i], first)
		}
	}
	return formats
}

// expectedBandwidth is declared from the first moment, since a stream that opens on a still picture would be measured
// at a fraction of what it needs later.
func (s stretch) expectedBandwidth(videoPeak int, first segment) int {
	length := max(first.end-first.start, time.Second).Seconds()
	bandwidth := inPackets(videoPeak, float64(first.frames)/length)
	if s.tracks.Audio.Present() {
		measured := int(float64(8*first.soundBytes) / length)
		bandwidth += max(measured, inPackets(s.soundPeak, 1/s.tracks.Audio.SoundLength(1).Seconds()))
	}
	return bandwidth
}

// inPackets returns what a bit rate comes to in MPEG-TS. Each packet has a header, and each frame has one too and
// leaves half a packet empty.
func inPackets(bitrate int, framesPerSecond float64) int {
	const payloadSize, frameOverhead = 184, 20 + media.PacketSize/2
	return bitrate*media.PacketSize/payloadSize + int(8*frameOverhead*framesPerSecond)
}
