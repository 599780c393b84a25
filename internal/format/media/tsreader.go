package media

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/asticode/go-astits"
)

// Demuxer reads the frames of the first video and the first audio track of an MPEG-TS stream.
type Demuxer struct {
	ts        *astits.Demuxer
	codecs    map[uint16]Codec
	announce  []Codec
	others    bool  // there are tracks that it does not read
	last      int64 // the latest decode time, unwrapped
	timeKnown bool
}

// NewDemuxer returns a Source that reads r.
func NewDemuxer(r io.Reader) *Demuxer {
	return &Demuxer{ts: astits.NewDemuxer(context.Background(), bufio.NewReader(r), astits.DemuxerOptPacketSize(PacketSize))}
}

// ReadFrame announces the tracks and then returns their frames, with timestamps that do not wrap.
func (d *Demuxer) ReadFrame() (f Frame, err error) {
	defer func() {
		if p := recover(); p != nil { // astits trusts the lengths that it reads
			f, err = Frame{}, fmt.Errorf("malformed MPEG-TS: %v", p)
		}
	}()
	for len(d.announce) == 0 {
		data, err := d.ts.NextData()
		switch {
		case errors.Is(err, astits.ErrNoMorePackets):
			return Frame{}, io.EOF
		case err != nil:
			return Frame{}, err
		case data.PMT != nil && d.codecs == nil:
			d.chooseTracks(data.PMT)
		case data.PES != nil && d.codecs[data.PID] != 0:
			if h := data.PES.Header.OptionalHeader; h != nil && h.PTS != nil && len(data.PES.Data) > 0 {
				return d.frame(data), nil
			}
		}
	}
	f, d.announce = Frame{Codec: d.announce[0]}, d.announce[1:]
	return f, nil
}

func (d *Demuxer) chooseTracks(pmt *astits.PMTData) {
	d.codecs = map[uint16]Codec{}
	for _, stream := range pmt.ElementaryStreams {
		if stream.StreamType == astits.StreamTypeMPEG2Audio {
			stream.StreamType = astits.StreamTypeMPEG1Audio
		}
		for codec, streamType := range streamTypes {
			sameKind := func(c Codec) bool { return c.IsVideo() == codec.IsVideo() }
			if streamType == stream.StreamType && !slices.ContainsFunc(d.announce, sameKind) {
				d.codecs[stream.ElementaryPID] = codec
				d.announce = append(d.announce, codec)
			}
		}
	}
	d.others = len(pmt.ElementaryStreams) > len(d.codecs)
}

// Found reports which tracks are being read, and whether the stream has any others.
func (d *Demuxer) Found() (video, audio, others bool) {
	for _, codec := range d.codecs {
		video, audio = video || codec.IsVideo(), audio || !codec.IsVideo()
	}
	return video, audio, d.others
}

func (d *Demuxer) frame(data *astits.DemuxerData) Frame {
	h := data.PES.Header.OptionalHeader
	pts, dts := h.PTS.Base, h.PTS.Base
	if h.DTS != nil {
		dts = h.DTS.Base
	}
	if !d.timeKnown {
		d.last, d.timeKnown = dts, true
	}
	d.last += tickDelta(d.last, dts)
	f := Frame{Codec: d.codecs[data.PID], DTS: fromTicks(d.last), PTS: fromTicks(d.last + tickDelta(dts, pts)), Data: data.PES.Data}
	flagged := data.FirstPacket.AdaptationField != nil && data.FirstPacket.AdaptationField.RandomAccessIndicator
	f.Key = !f.Codec.IsVideo() || flagged || f.Codec.IsRandomAccess(slices.Collect(units(f.Data)))
	return f
}

// Probe returns the formats that the beginning of an MPEG-TS stream shows. Tracks that it cannot read are absent.
func Probe(r io.Reader) Tracks {
	var tracks Tracks
	missing := 0
	for d := NewDemuxer(r); ; {
		f, err := d.ReadFrame()
		if err != nil {
			return tracks
		}
		track := &tracks.Audio
		if f.Codec.IsVideo() {
			track = &tracks.Video
		}
		if f.Data == nil {
			missing++
		} else if !track.Present() {
			if *track = Describe(f); track.Present() {
				if missing--; missing == 0 {
					return tracks
				}
			}
		}
	}
}

// LastPicture returns the latest video timestamp in whole MPEG-TS packets, and false if they hold no picture. It
// reads only headers: a demuxer would copy every byte of every segment to learn the same.
func LastPicture(ts []byte) (last int64, found bool) {
	for packet := range slices.Chunk(ts, PacketSize) {
		if len(packet) < PacketSize || packet[1]&0x40 == 0 { // ISO/IEC 13818-1 §2.4.3.2: no PES packet starts here
			continue
		}
		pes := packet[4:]
		if packet[3]&0x20 != 0 { // an adaptation field comes first
			pes = pes[min(len(pes), 1+int(pes[0])):]
		}
		if len(pes) < 14 || string(pes[:3]) != "\x00\x00\x01" || pes[3]&0xf0 != 0xe0 || pes[7]&0x80 == 0 { // §2.4.3.6
			continue
		}
		pts := int64(pes[9]>>1&7)<<30 | int64(pes[10])<<22 | int64(pes[11]>>1)<<15 | int64(pes[12])<<7 | int64(pes[13]>>1)
		if !found || tickDelta(last, pts) > 0 {
			last, found = pts, true
		}
	}
	return last, found
}
