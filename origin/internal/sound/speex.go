package sound

import (
	"time"

	"github.com/bluenviron/mediacommon/v2/pkg/bits"
)

const (
	speexFrameLength = 20 * time.Millisecond
	maxSpeexFrames   = 64 // in a packet; encoders allow ten
)

// The bits in a layer of Speex, by its mode. A frame is a narrowband layer, and then a wideband one or two.
var (
	narrowbandBits = []int{5, 43, 119, 160, 220, 300, 364, 492, 79}
	widebandBits   = []int{4, 36, 112, 192, 352}
)

// speexFrames returns each frame of a packet as a packet of its own, or the whole if it cannot be read. Flash puts two
// in each, with no gap between their bits, and ffmpeg 5.1 decodes only the first.
func speexFrames(packet []byte) (frames [][]byte) {
	for start := 0; len(frames) < maxSpeexFrames; {
		end := speexFrameEnd(packet, start)
		if end == start {
			break
		}
		frames = append(frames, speexPacket(packet, start, end))
		start = end
	}
	if len(frames) < 2 {
		return [][]byte{packet}
	}
	return frames
}

// speexFrameEnd returns the bit after a frame, or start if none begins there.
func speexFrameEnd(packet []byte, start int) int {
	// A narrowband layer begins with a 0 and four bits of mode, a wideband one with a 1 and three.
	end := start + speexLayerBits(packet, start, 5, 0, narrowbandBits)
	for end > start {
		size := speexLayerBits(packet, end, 4, 0b1000, widebandBits)
		if size == 0 {
			break
		}
		end += size
	}
	return end
}

// speexLayerBits returns the size of the layer at a bit, or 0 if its header lacks the mark or the layer is not whole.
func speexLayerBits(packet []byte, start, headerBits int, mark uint64, sizes []int) int {
	position := start
	header, err := bits.ReadBits(packet, &position, headerBits)
	mode := int(header ^ mark)
	if err != nil || mode >= len(sizes) || start+sizes[mode] > 8*len(packet) {
		return 0
	}
	return sizes[mode]
}

// speexPacket copies a range of bits. Speex fills the last byte with a zero and then ones.
func speexPacket(packet []byte, start, end int) []byte {
	length := end - start
	out := make([]byte, (length+7)/8)
	for i := range 8 * len(out) {
		set := i > length
		if i < length {
			set = packet[(start+i)/8]&(0x80>>((start+i)%8)) != 0
		}
		if set {
			out[i/8] |= 0x80 >> (i % 8)
		}
	}
	return out
}
