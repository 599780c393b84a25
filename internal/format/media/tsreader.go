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
	ts          *astits.Demuxer
	codecs      map[uint16]Codec // of the tracks that it reads, by PID
	unannounced []Codec          // the tracks that ReadFrame has yet to announce
	listed      []Codec          // of all tracks
	last        int64            // the latest decode time, unwrapped
	timeKnown   bool             // last is set
}

// NewDemuxer returns a Source that reads r.
func NewDemuxer(r io.Reader) *Demuxer {
	ts := astits.NewDemuxer(context.Background(), bufio.NewReader(r), astits.DemuxerOptPacketSize(PacketSize))
	return &Demuxer{ts: ts}
}

// ReadFrame announces the tracks and then returns their frames, with timestamps that do not wrap.
func (d *Demuxer) ReadFrame() (f Frame, err error) {
	defer func() {
		if p := recover(); p != nil { // astits trusts the lengths that it reads
			f = Frame{}
			err = fmt.Errorf("malformed MPEG-TS: %v", p)
		}
	}()
	for len(d.unannounced) == 0 {
		data, err := d.ts.NextData()
		switch {
		case errors.Is(err, astits.ErrNoMorePackets):
			return Frame{}, io.EOF
		case err != nil:
			return Frame{}, err
		case data.PMT != nil && d.codecs == nil:
			d.chooseTracks(data.PMT)
		case data.PES != nil && d.codecs[data.PID] != 0:
			header := data.PES.Header.OptionalHeader
			timed := header != nil && header.PTS != nil
			if timed && len(data.PES.Data) > 0 {
				return d.frame(data), nil
			}
		}
	}
	f = Frame{Codec: d.unannounced[0]}
	d.unannounced = d.unannounced[1:]
	return f, nil
}

func (d *Demuxer) chooseTracks(pmt *astits.PMTData) {
	d.codecs = map[uint16]Codec{}
	for _, stream := range pmt.ElementaryStreams {
		codec := codecOf(stream.StreamType)
		d.listed = append(d.listed, codec)
		sameKind := func(c Codec) bool { return c.IsVideo() == codec.IsVideo() }
		if codec != 0 && !slices.ContainsFunc(d.unannounced, sameKind) {
			d.codecs[stream.ElementaryPID] = codec
			d.unannounced = append(d.unannounced, codec)
		}
	}
}

// codecOf returns 0 for a type of stream that HLS does not carry. MP3 stands for all MPEG audio, since only the frames
// tell its layers apart.
func codecOf(wanted astits.StreamType) Codec {
	if wanted == astits.StreamTypeMPEG2Audio {
		return MP3
	}
	for codec, streamType := range streamTypes {
		if streamType == wanted {
			return codec
		}
	}
	return 0
}

// Listed returns the codec of each track that the stream declares, read or not, and 0 for each that is unknown. It no
// longer changes once ReadFrame has returned.
func (d *Demuxer) Listed() []Codec { return d.listed }

func (d *Demuxer) frame(data *astits.DemuxerData) Frame {
	h := data.PES.Header.OptionalHeader
	pts, dts := h.PTS.Base, h.PTS.Base
	if h.DTS != nil {
		dts = h.DTS.Base
	}
	if !d.timeKnown {
		d.last = dts
		d.timeKnown = true
	}
	d.last += tickDelta(d.last, dts)
	f := Frame{
		Codec: d.codecs[data.PID],
		DTS:   fromTicks(d.last),
		PTS:   fromTicks(d.last + tickDelta(dts, pts)),
		Data:  data.PES.Data,
	}
	field := data.FirstPacket.AdaptationField
	flaggedAsKey := field != nil && field.RandomAccessIndicator
	f.Key = !f.Codec.IsVideo() || flaggedAsKey || f.Codec.IsRandomAccess(slices.Collect(nalUnits(f.Data)))
	return f
}

// Probe returns the formats that the beginning of an MPEG-TS stream shows. Tracks that it cannot read are absent.
func Probe(r io.Reader) Tracks {
	var tracks Tracks
	missing := 0 // tracks that are announced and whose format is not yet known
	d := NewDemuxer(r)
	for {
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
			continue
		}
		if track.Present() {
			continue
		}
		*track = Describe(f)
		if !track.Present() {
			continue
		}
		missing--
		if missing == 0 {
			return tracks
		}
	}
}
