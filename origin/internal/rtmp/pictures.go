package rtmp

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"time"

	"reeltree/internal/format/media"
	"reeltree/origin/internal/notice"
	"reeltree/origin/internal/rtmp/amf"
	"reeltree/origin/internal/rtmp/flv"
	"reeltree/origin/internal/sound"
)

const (
	maxVideoKilobits = 400_000

	// maxPictures bounds those in one message. There should be one.
	maxPictures = 64
	// maxLeadingBytes bounds the SEI that waits for its picture.
	maxLeadingBytes = 256 << 10
)

// pictures makes frames of one video track's tags: one for each picture, in Annex B.
type pictures struct {
	notices *notice.Board
	bitrate int // from onMetaData

	codec      media.Codec // 0 until a header or a frame has come
	announced  bool
	lengthSize int
	sets       parameterSets
	setsDue    bool // some have come since the last picture

	leading      [][]byte // units that came in a message with no picture
	leadingBytes int

	// Of the last message that had pictures.
	lastTime  time.Duration
	lastCount int

	units [][]byte // memory for those of one message
}

// forget drops what is known of one track or codec, for another to take its place.
func (p *pictures) forget() { *p = pictures{notices: p.notices, bitrate: p.bitrate} }

func (p *pictures) warnUnreadable() {
	p.notices.Warn("unreadable video", "Some video could not be read, and was dropped.")
}

// refuse returns the error for a tag that is neither H.264 nor HEVC, unless it is only a stray one.
func (p *pictures) refuse(tag flv.Tag) error {
	switch {
	case tag.Kind == flv.Header, len(tag.Data) == 0: // its frames will follow, if this is the track to record
		return nil
	case p.codec != 0 && !tag.Codec.Known():
		p.warnUnreadable()
		return nil
	}
	return fmt.Errorf("codec %s is not supported; set the encoder to H.264 or HEVC video", tag.Codec)
}

func (p *pictures) setCodec(name flv.Codec) {
	codec := mediaCodec(name)
	if codec != p.codec {
		p.forget()
		p.codec = codec
		p.lengthSize = usualLengthSize
	}
}

func mediaCodec(name flv.Codec) media.Codec {
	if name == flv.HEVC {
		return media.HEVC
	}
	return media.H264
}

func (p *pictures) appendAnnouncement(packets []sound.Packet) []sound.Packet {
	p.announced = true
	f := media.Frame{Codec: p.codec, Announced: media.Announcement{Bitrate: p.bitrate}}
	return append(packets, sound.Packet{Frame: f})
}

// appendMetadata announces the track again if it has begun, and its bitrate is news.
func (p *pictures) appendMetadata(packets []sound.Packet, metadata amf.Object) []sound.Packet {
	before := p.bitrate
	p.bitrate = cmp.Or(bitrate(metadata.Number("videodatarate"), maxVideoKilobits), before)
	if p.announced && p.bitrate != before {
		return p.appendAnnouncement(packets)
	}
	return packets
}

// appendHeader takes a sequence header, and announces its track. One that is empty or broken changes nothing.
func (p *pictures) appendHeader(packets []sound.Packet, tag flv.Tag) []sound.Packet {
	if len(tag.Data) == 0 {
		return packets
	}
	codec := mediaCodec(tag.Codec)
	config, ok := readVideoConfig(codec, tag.Data)
	sets := slices.DeleteFunc(config.units, func(unit []byte) bool {
		role := roleOf(codec, unit)
		return role != parameters && (role != leading || codec != media.HEVC) // HEVC's may have SEI, as for HDR
	})
	complete := len(sets) >= 2 && slices.ContainsFunc(sets, codec.IsSPS)
	if !ok || !complete && p.sets.hasSPS(p.codec) {
		p.notices.Note("video header", "A video sequence header could not be read, and was ignored.")
		return packets
	}
	p.setCodec(tag.Codec)
	p.lengthSize = config.lengthSize
	before := p.sets
	p.sets = parameterSets{}
	for _, unit := range sets {
		p.sets.add(codec, unit)
	}
	p.setsDue = p.setsDue || !slices.EqualFunc(before.units, p.sets.units, bytes.Equal)
	if tag.Track != 0 {
		return packets // the first track may be yet to come
	}
	return p.appendAnnouncement(packets)
}

// appendFrames appends a frame for each picture in a tag.
func (p *pictures) appendFrames(packets []sound.Packet, tag flv.Tag, at time.Duration) []sound.Packet {
	p.setCodec(tag.Codec)
	var whole bool
	p.units, whole = splitUnits(p.units, tag.Data, p.lengthSize)
	if !whole {
		p.warnUnreadable()
	}
	step := p.pictureStep(at)
	count := 0
	for rest := p.units; len(rest) > 0; {
		rest = p.takeLeading(rest)
		if len(rest) == 0 {
			break
		}
		if count == maxPictures {
			p.warnUnreadable()
			break
		}
		end := p.pictureEnd(rest)
		f := media.Frame{Codec: p.codec, DTS: at + time.Duration(count)*step, Key: tag.Key && count == 0}
		f.PTS = f.DTS + tag.Delay
		packets = p.appendPicture(packets, f, rest[:end])
		rest = rest[end:]
		count++
	}
	if count > 0 {
		p.lastTime = at
		p.lastCount = count
	}
	return packets
}

// pictureStep returns the time between pictures that share a message, and so have only one timestamp.
func (p *pictures) pictureStep(at time.Duration) time.Duration {
	const longest = 200 * time.Millisecond
	if p.lastCount == 0 {
		return time.Millisecond
	}
	return min(max((at-p.lastTime)/time.Duration(p.lastCount), time.Millisecond), longest)
}

// takeLeading keeps what comes before the first slice for its picture, and returns the units from that slice on.
func (p *pictures) takeLeading(units [][]byte) [][]byte {
	for i, unit := range units {
		switch roleOf(p.codec, unit) {
		case firstSlice, laterSlice:
			return units[i:]
		case parameters:
			p.sets.add(p.codec, unit)
			p.setsDue = true
		case leading:
			if p.leadingBytes+len(unit) > maxLeadingBytes {
				p.notices.Note("SEI", "Some SEI was dropped, since too much of it came with no picture.")
				continue
			}
			p.leading = append(p.leading, bytes.Clone(unit))
			p.leadingBytes += len(unit)
		case delimiter, trailing:
		}
	}
	return nil
}

// pictureEnd returns how many units belong to the picture whose slice is the first of them.
func (p *pictures) pictureEnd(units [][]byte) int {
	end := 1
	hasSecondField := false
	for i := 1; i < len(units); i++ {
		switch roleOf(p.codec, units[i]) {
		case firstSlice:
			if hasSecondField || !p.interlaced() {
				return end
			}
			hasSecondField = true
			end = i + 1
		case laterSlice:
			end = i + 1
		case trailing:
			if end == i {
				end++
			}
		case delimiter, parameters, leading:
		}
	}
	return end
}

func (p *pictures) interlaced() bool {
	return media.Describe(media.Frame{Codec: p.codec, Data: annexB(p.sets.units)}).Interlaced
}

// appendPicture gives f its data, from a picture's slices and what has been kept for it.
func (p *pictures) appendPicture(packets []sound.Packet, f media.Frame, units [][]byte) []sound.Packet {
	leading := p.leading
	p.leading = nil
	p.leadingBytes = 0
	f.Key = f.Key || p.codec.IsRandomAccess(units)
	if !p.sets.hasSPS(p.codec) {
		if f.Key { // an encoder that starts between keyframes is not at fault
			p.notices.Warn("no video header", "Video came with no sequence header or parameter sets, and was dropped.")
		}
		return packets
	}
	if !p.announced {
		packets = p.appendAnnouncement(packets)
	}
	continued := p.lastCount > 0 && f.DTS == p.lastTime && roleOf(p.codec, units[0]) == laterSlice
	switch {
	case continued: // an encoder that sends each slice alone; with no delimiter between them, they stay one picture
		f.Key = false
		f.Data = annexB(leading, units)
	case f.Key || p.setsDue:
		f.Data = annexB([][]byte{p.codec.Delimiter()}, p.sets.units, leading, units)
		p.setsDue = false
	default:
		f.Data = annexB([][]byte{p.codec.Delimiter()}, leading, units)
	}
	return append(packets, sound.Packet{Frame: f})
}
