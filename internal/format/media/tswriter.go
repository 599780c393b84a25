package media

import (
	"bytes"
	"cmp"
	"context"
	"time"

	"github.com/asticode/go-astits"
)

const (
	videoPID = 0x100
	audioPID = 0x101

	// clockLead is how long before its decode time a frame is sent, as in what ffmpeg writes.
	clockLead = 700 * time.Millisecond

	// PacketSize is the length of an MPEG-TS packet.
	PacketSize = astits.MpegTsPacketSize
)

var streamTypes = map[Codec]astits.StreamType{
	H264: astits.StreamTypeH264Video,
	HEVC: astits.StreamTypeH265Video,
	AAC:  astits.StreamTypeAACAudio,
	MP3:  astits.StreamTypeMPEG1Audio,
}

// Muxer packs frames into MPEG-TS.
type Muxer struct {
	ts       *astits.Muxer
	out      bytes.Buffer
	clockPID uint16
}

// NewMuxer returns a muxer for a stream with the given tracks.
func NewMuxer(tracks Tracks) *Muxer {
	m := &Muxer{clockPID: pid(cmp.Or(tracks.Video.Codec, tracks.Audio.Codec))}
	m.ts = astits.NewMuxer(context.Background(), &m.out)
	for _, t := range []Track{tracks.Video, tracks.Audio} {
		if t.Present() {
			stream := astits.PMTElementaryStream{ElementaryPID: pid(t.Codec), StreamType: streamTypes[t.Codec]}
			_ = m.ts.AddElementaryStream(stream) // it fails only for a PID given twice
		}
	}
	m.ts.SetPCRPID(m.clockPID)
	return m
}

func pid(c Codec) uint16 {
	if c.IsVideo() {
		return videoPID
	}
	return audioPID
}

// tables returns the PAT and the PMT, which are valid until the next call of any method.
func (m *Muxer) tables() []byte {
	m.out.Reset()
	_, _ = m.ts.WriteTables() // a Buffer takes everything
	return m.out.Bytes()
}

// Pack returns the packets for a frame. They are valid until the next call.
func (m *Muxer) Pack(f Frame) ([]byte, error) { return m.pack(f, nil) }

// PackWithClock is Pack for packets that go to players as they are. The first track's have the clock reference.
func (m *Muxer) PackWithClock(f Frame) ([]byte, error) {
	if pid(f.Codec) != m.clockPID {
		return m.pack(f, nil)
	}
	return m.pack(f, &astits.ClockReference{Base: Ticks(f.DTS - clockLead)})
}

func (m *Muxer) pack(f Frame, clock *astits.ClockReference) ([]byte, error) {
	m.out.Reset()
	header := &astits.PESHeader{
		StreamID: audioStreamID,
		OptionalHeader: &astits.PESOptionalHeader{
			MarkerBits:      2,
			PTSDTSIndicator: astits.PTSDTSIndicatorBothPresent,
			PTS:             &astits.ClockReference{Base: Ticks(f.PTS)},
			DTS:             &astits.ClockReference{Base: Ticks(f.DTS)},
		},
	}
	data := astits.MuxerData{
		PID: pid(f.Codec),
		PES: &astits.PESData{Header: header, Data: f.Data},
	}
	if f.Codec.IsVideo() {
		header.StreamID = videoStreamID
	}
	keyframe := f.Codec.IsVideo() && f.Key
	if keyframe || clock != nil {
		data.AdaptationField = &astits.PacketAdaptationField{
			RandomAccessIndicator: keyframe,
			HasPCR:                clock != nil,
			PCR:                   clock,
		}
	}
	_, err := m.ts.WriteData(&data)
	return m.out.Bytes(), err
}
