package feed

import (
	"bytes"
	"encoding/binary"
	"time"

	"reeltree/internal/format/media"
	"reeltree/origin/internal/hlsclient"
)

// rewinds reports whether the timestamps of a segment go back from those of the one before it, as they do when the
// source's encoder restarts behind a packager that marks no discontinuity.
func rewinds(before, next hlsclient.Segment) bool {
	trackBefore, startBefore := fragmentStart(before.Data)
	track, start := fragmentStart(next.Data)
	if track != 0 {
		return track == trackBefore && start <= startBefore
	}
	_, taggedBefore := stripID3(before.Data)
	_, tagged := stripID3(next.Data)
	if taggedBefore != 0 && tagged != 0 {
		return unwrapped(tagged-taggedBefore) < 0
	}
	frameBefore := firstFrame(before.Data)
	frame := firstFrame(next.Data)
	return frame.Data != nil && frame.Codec == frameBefore.Codec && unwrapped(frame.DTS-frameBefore.DTS) <= 0
}

// unwrapped returns the step between two timestamps, even if the clock has wrapped between them.
func unwrapped(step time.Duration) time.Duration { return step - step.Round(clockRange) }

// firstFrame returns the first frame of a segment in MPEG-TS, or a zero frame.
func firstFrame(segment []byte) media.Frame {
	frames := media.NewDemuxer(bytes.NewReader(segment))
	for {
		f, err := frames.ReadFrame()
		if err != nil {
			return media.Frame{}
		}
		if f.Data != nil {
			return f
		}
	}
}

// fragmentStart returns the first track of a segment in fMP4, and its decode time in that track's own units.
// The track is 0 if the segment does not say.
func fragmentStart(segment []byte) (track uint32, decodeTime uint64) {
	const flagsSize = 4 // a byte for the box's version, and three of flags
	fragment := boxBody(boxBody(segment, "moof"), "traf")
	header := boxBody(fragment, "tfhd")
	start := boxBody(fragment, "tfdt")
	if len(header) < flagsSize+4 || len(start) < flagsSize+4 {
		return 0, 0
	}
	track = binary.BigEndian.Uint32(header[flagsSize:])
	if len(start) >= flagsSize+8 {
		return track, binary.BigEndian.Uint64(start[flagsSize:])
	}
	return track, uint64(binary.BigEndian.Uint32(start[flagsSize:]))
}

// boxBody returns what is in the first box of a kind among some boxes of MP4, or nil.
func boxBody(boxes []byte, kind string) []byte {
	const headerSize = 8
	for len(boxes) >= headerSize {
		size := int64(binary.BigEndian.Uint32(boxes))
		if size < headerSize || size > int64(len(boxes)) {
			return nil
		}
		if string(boxes[4:headerSize]) == kind {
			return boxes[headerSize:size]
		}
		boxes = boxes[size:]
	}
	return nil
}
