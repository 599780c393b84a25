package rtmp

import (
	"fmt"
	"time"

	"reeltree/origin/internal/notice"
	"reeltree/origin/internal/rtmp/amf"
	"reeltree/origin/internal/rtmp/chunk"
	"reeltree/origin/internal/rtmp/flv"
	"reeltree/origin/internal/sound"
)

// decoder turns audio, video and data messages into packets. All that it cannot use it drops, and says so once.
type decoder struct {
	notices *notice.Board
	clock   time.Duration // the latest timestamp, unwrapped
	tags    []flv.Tag     // memory for those of one message

	video, audio choice
	pictures     pictures
	sounds       sounds
}

// choice is which of a publisher's tracks of one kind is recorded: that with the lowest id.
type choice struct {
	kind   string
	track  uint8
	chosen bool
}

func newDecoder(notices *notice.Board) *decoder {
	return &decoder{
		notices:  notices,
		video:    choice{kind: "video"},
		audio:    choice{kind: "audio"},
		pictures: pictures{notices: notices},
		sounds:   sounds{notices: notices},
	}
}

// decode appends a message's packets. It fails only for video in a codec that HLS cannot carry.
func (d *decoder) decode(packets []sound.Packet, m chunk.Message) ([]sound.Packet, error) {
	switch m.Type {
	case chunk.Video:
		return d.decodeVideo(packets, m)
	case chunk.Audio:
		return d.decodeAudio(packets, m), nil
	case chunk.DataAMF0, chunk.DataAMF3:
		return d.decodeData(packets, values(m)), nil
	case chunk.SharedObjectAMF0, chunk.SharedObjectAMF3:
		d.notices.Note("shared objects", "The encoder's shared objects are ignored.")
	default:
		d.notices.Note("unknown messages",
			fmt.Sprintf("The encoder's messages of unknown types are ignored. The first had type %d.", m.Type))
	}
	return packets, nil
}

func (d *decoder) decodeVideo(packets []sound.Packet, m chunk.Message) (_ []sound.Packet, err error) {
	if d.tags, err = flv.VideoTags(d.tags, m.Body); err != nil {
		d.pictures.warnUnreadable()
	}
	for _, tag := range d.tags {
		wanted, changed := d.choose(&d.video, tag)
		if changed {
			d.pictures.forget()
		}
		switch {
		case !wanted:
		case tag.Codec != flv.H264 && tag.Codec != flv.HEVC:
			if err := d.pictures.refuse(tag); err != nil {
				return packets, err
			}
		case tag.Kind == flv.Header:
			packets = d.pictures.appendHeader(packets, tag)
		case len(tag.Data) > 0:
			packets = d.pictures.appendFrames(packets, tag, d.unwrap(m.Time))
		}
	}
	return packets, nil
}

func (d *decoder) decodeAudio(packets []sound.Packet, m chunk.Message) []sound.Packet {
	var err error
	if d.tags, err = flv.AudioTags(d.tags, m.Body); err != nil {
		d.sounds.warnUnreadable()
	}
	for _, tag := range d.tags {
		wanted, changed := d.choose(&d.audio, tag)
		if changed {
			d.sounds.forget()
		}
		switch {
		case !wanted:
		case tag.Kind == flv.Header:
			packets = d.sounds.appendHeader(packets, tag)
		case len(tag.Data) > 0:
			packets = d.sounds.appendFrame(packets, tag, d.unwrap(m.Time))
		}
	}
	return packets
}

// choose reports whether a tag is needed, and whether its track has just taken the place of another.
func (d *decoder) choose(c *choice, tag flv.Tag) (wanted, changed bool) {
	if tag.Kind == flv.Other {
		return false, false
	}
	if c.chosen && tag.Track != c.track {
		d.notices.Note("second "+c.kind,
			"The encoder sends more than one "+c.kind+" track. Only the first is recorded.")
		if tag.Track > c.track {
			return false, false
		}
		changed = true
	}
	c.track = tag.Track
	c.chosen = true
	return true, changed
}

func (d *decoder) decodeData(packets []sound.Packet, values *amf.Reader) []sound.Packet {
	name, _ := values.Next().(string)
	if name == "@setDataFrame" {
		name, _ = values.Next().(string)
	}
	switch name {
	case "onMetaData":
		metadata, _ := values.Next().(amf.Object)
		packets = d.pictures.appendMetadata(packets, metadata)
		return d.sounds.appendMetadata(packets, metadata)
	case "@clearDataFrame", "|RtmpSampleAccess": // these say nothing of the broadcast
	case "onCuePoint":
		d.notices.Note(name, "The encoder's cue points (onCuePoint) are dropped.")
	case "onTextData", "onCaption", "onCaptionInfo":
		d.notices.Note("text", "The encoder's text ("+name+") is dropped. Captions inside the video are kept.")
	default:
		d.notices.Note("data", fmt.Sprintf("The encoder's data messages, such as %.32q, are dropped.", name))
	}
	return packets
}

// bitrate returns the bits a second that metadata gives in kilobits, or 0 if no encoder could mean that.
func bitrate(kilobits, most float64) int {
	const least = 4
	if kilobits >= least && kilobits <= most {
		return int(kilobits * 1000)
	}
	return 0
}

// unwrap follows the RTMP clock past its end. That is 2^32 ms by the specification and 2^31 ms from ffmpeg; steps
// taken modulo the smaller serve both.
func (d *decoder) unwrap(milliseconds uint32) time.Duration {
	const period = 1 << 31 * time.Millisecond
	step := (time.Duration(milliseconds)*time.Millisecond - d.clock) % period
	// Of the step forward and the step back that lead to this timestamp, take the shorter.
	switch {
	case step >= period/2:
		step -= period
	case step < -period/2:
		step += period
	}
	d.clock += step
	return d.clock
}
