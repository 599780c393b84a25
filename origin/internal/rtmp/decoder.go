package rtmp

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"reeltree/internal/format/media"

	"github.com/abema/go-mp4"
	"github.com/bluenviron/gortmplib/pkg/message"
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/mpeg4audio"
)

// decoder turns RTMP messages into frames. It stands in for gortmplib's Reader, which holds back the first two
// seconds to look for tracks and cannot follow a change in them.
type decoder struct {
	video      media.Codec
	parameters [][]byte // the NAL units of the latest sequence header
	lengthSize int      // of the prefix on each NAL unit
	aac        *mpeg4audio.AudioSpecificConfig
	clock      time.Duration // the latest timestamp, unwrapped
}

// audioFourCCs gives FLV's numbers for the supported audio codecs the names that they have in enhanced RTMP.
var audioFourCCs = map[uint8]message.FourCC{
	message.CodecMPEG4Audio: message.FourCCMP4A,
	message.CodecMPEG1Audio: message.FourCCMP3,
}

// decode returns the message's frame, or one without a codec if it has none.
func (d *decoder) decode(msg message.Message) (media.Frame, error) {
	switch m := msg.(type) {
	case *message.Video:
		if m.Type == message.VideoTypeConfig {
			return d.videoHeader(m.AVCConfig, m.HEVCConfig), nil
		}
		return d.picture(m.AU, m.DTS, m.PTSDelta, m.IsKeyFrame), nil
	case *message.VideoExSequenceStart:
		if m.AVCConfig == nil && m.HEVCConfig == nil {
			return media.Frame{}, unsupportedFourCC(m.FourCC)
		}
		return d.videoHeader(m.AVCConfig, m.HEVCConfig), nil
	case *message.VideoExCodedFrames:
		return d.picture(m.Payload, m.DTS, m.PTSDelta, false), nil
	case *message.VideoExFramesX:
		return d.picture(m.Payload, m.DTS, 0, false), nil
	case *message.VideoExMultitrack:
		return d.firstTrack(m.TrackID, m.Wrapped)
	case *message.AudioExMultitrack:
		return d.firstTrack(m.TrackID, m.Wrapped)
	case *message.Audio:
		code, ok := audioFourCCs[m.Codec]
		if !ok {
			return media.Frame{}, unsupportedID(audioCodecs, uint32(m.Codec))
		}
		return d.sound(code, m.AACConfig, m.AU, m.DTS)
	case *message.AudioExSequenceStart:
		return d.sound(m.FourCC, m.AACConfig, nil, 0)
	case *message.AudioExCodedFrames:
		return d.sound(m.FourCC, nil, m.Payload, m.DTS)
	case *message.SetChunkSize:
		if m.Value == 0 { // gortmplib would collect empty chunks without end
			return media.Frame{}, errors.New("malformed RTMP: a chunk size of 0")
		}
	case *message.CommandAMF0:
		if m.Name == "deleteStream" || m.Name == "closeStream" {
			return media.Frame{}, io.EOF
		}
	}
	return media.Frame{}, nil
}

func (d *decoder) firstTrack(id uint8, wrapped message.Message) (media.Frame, error) {
	if id != 0 {
		return media.Frame{}, nil
	}
	return d.decode(wrapped)
}

// unwrap follows the RTMP clock past its end. That is 2^32 ms by the specification and 2^31 ms from ffmpeg; steps
// taken modulo the smaller serve both.
func (d *decoder) unwrap(timestamp time.Duration) time.Duration {
	const period = 1 << 31 * time.Millisecond
	step := (timestamp - d.clock) % period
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

// videoHeader keeps the parameter sets of a sequence header, and returns a frame that announces the track.
func (d *decoder) videoHeader(avc *mp4.AVCDecoderConfiguration, hevc *mp4.HvcC) media.Frame {
	d.parameters = nil
	if avc != nil {
		d.video = media.H264
		d.lengthSize = int(avc.LengthSizeMinusOne) + 1
		for _, set := range slices.Concat(avc.SequenceParameterSets, avc.PictureParameterSets) {
			d.parameters = append(d.parameters, set.NALUnit)
		}
	} else {
		d.video = media.HEVC
		d.lengthSize = int(hevc.LengthSizeMinusOne) + 1
		for _, array := range hevc.NaluArrays {
			for _, unit := range array.Nalus {
				d.parameters = append(d.parameters, unit.NALUnit)
			}
		}
	}
	return media.Frame{Codec: d.video}
}

// picture converts length-prefixed NAL units to Annex B, and gives a keyframe the parameter sets that it lacks.
func (d *decoder) picture(payload []byte, dts, delay time.Duration, key bool) media.Frame {
	if d.video == 0 {
		return media.Frame{} // nothing can be decoded before a sequence header
	}
	delimiter := d.video.Delimiter()
	isDelimiter := func(unit []byte) bool { return unit[0] == delimiter[0] }
	units := slices.DeleteFunc(splitUnits(payload, d.lengthSize), isDelimiter)
	if len(units) == 0 {
		return media.Frame{}
	}
	key = key || d.video.IsRandomAccess(units)
	if key && !slices.ContainsFunc(units, d.video.IsSPS) {
		units = slices.Concat(d.parameters, units)
	}
	dts = d.unwrap(dts)
	startCode := []byte{0, 0, 0, 1}
	data := bytes.Join(slices.Concat([][]byte{nil, delimiter}, units), startCode) // the nil puts a start code first
	return media.Frame{Codec: d.video, DTS: dts, PTS: dts + delay, Key: key, Data: data}
}

// splitUnits returns the NAL units that are whole and not empty. mediacommon's AVCC knows only four-byte lengths
// and 50 units, fewer than a sliced encode on a large machine has.
func splitUnits(payload []byte, lengthSize int) (units [][]byte) {
	for len(payload) > lengthSize {
		length := 0
		for _, b := range payload[:lengthSize] {
			length = length<<8 | int(b)
		}
		payload = payload[lengthSize:]
		if length < 0 || length > len(payload) {
			break
		}
		if length > 0 {
			units = append(units, payload[:length])
		}
		payload = payload[length:]
	}
	return units
}

// maxADTSPayload is what the 13 bits of an ADTS length leave after the header.
const maxADTSPayload = 1<<13 - 1 - 7

// sound handles an audio sequence header, which has no payload, or a frame.
func (d *decoder) sound(
	code message.FourCC, config *mpeg4audio.AudioSpecificConfig, payload []byte, at time.Duration,
) (media.Frame, error) {
	f := media.Frame{Codec: media.MP3, Key: true, Data: payload}
	switch {
	case code == message.FourCCMP3: // MPEG-TS carries its frames as they are
	case code != message.FourCCMP4A:
		return media.Frame{}, unsupportedFourCC(code)
	case config != nil:
		d.aac = config
		return media.Frame{Codec: media.AAC}, nil
	case d.aac == nil || len(payload) > maxADTSPayload:
		return media.Frame{}, nil
	default:
		data, err := withADTSHeader(d.aac, payload)
		if err != nil {
			return media.Frame{}, err
		}
		f.Codec = media.AAC
		f.Data = data
	}
	if len(payload) == 0 {
		return media.Frame{}, nil
	}
	f.DTS = d.unwrap(at)
	f.PTS = f.DTS
	return f, nil
}

// withADTSHeader returns a raw AAC frame in the form that MPEG-TS carries.
func withADTSHeader(config *mpeg4audio.AudioSpecificConfig, payload []byte) ([]byte, error) {
	if config.ChannelConfig == 0 {
		return nil, errors.New(
			"AAC with a custom channel layout is not supported; set the encoder to mono, stereo or 5.1")
	}
	packet := &mpeg4audio.ADTSPacket{
		Type:          config.Type,
		SampleRate:    config.SampleRate,
		ChannelConfig: config.ChannelConfig,
		AU:            payload,
	}
	data, err := mpeg4audio.ADTSPackets{packet}.Marshal()
	if err != nil {
		return nil, fmt.Errorf("this kind of AAC is not supported; set the encoder to AAC-LC: %w", err)
	}
	return data, nil
}
