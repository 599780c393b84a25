package media

import (
	"bytes"
	"slices"
)

// keyframeHeadSize is how much of a keyframe is searched for its parameter sets.
const keyframeHeadSize = 8 << 10

// Packager builds one rendition's segments out of MPEG-TS packets, as they come. Whatever stream those are from, each
// segment begins with tables of its own, and the tracks have the same PIDs as in every other rendition.
type Packager struct {
	tables *Muxer
	codec  Codec // of the video
	// spliceable has each segment made so that it may follow another rendition's.
	spliceable bool

	segment      []byte
	hasPicture   bool
	video, sound packagedTrack

	keyframe   []byte // the beginning of the latest one
	inKeyframe bool
}

type packagedTrack struct {
	pid     uint16
	counter byte // of the last packet with a payload
	joined  bool // its next packet follows on from one that the player has
}

// NewPackager returns a packager with its first segment begun. spliceable is for a rendition that has siblings.
func NewPackager(tracks Tracks, spliceable bool) *Packager {
	p := &Packager{
		tables:     NewMuxer(tracks),
		codec:      tracks.Video.Codec,
		spliceable: spliceable,
		video:      packagedTrack{pid: videoPID},
		sound:      packagedTrack{pid: audioPID},
	}
	p.segment = bytes.Clone(p.tables.tables())
	return p
}

// AddVideo appends a packet of the video track, whose pictures must each begin with a delimiter and state no length.
func (p *Packager) AddVideo(packet Packet) {
	start, begins := packet.FrameStart()
	if begins {
		p.inKeyframe = start.Key
		if start.Key {
			p.keyframe = p.keyframe[:0]
		}
	}
	if p.inKeyframe && len(p.keyframe) < keyframeHeadSize {
		p.keyframe = append(p.keyframe, packet.payload()...)
	}
	if begins && !start.Key && !p.hasPicture {
		p.addWithParameterSets(packet)
	} else {
		p.add(&p.video, packet)
	}
	p.hasPicture = p.hasPicture || begins
}

// addWithParameterSets appends the first packet of a segment that begins without a keyframe, and puts the last
// keyframe's parameter sets after the picture's delimiter. A player that loads this segment first learns from them that
// there is video. Without them, hls.js plays sound alone, and fails when pictures come.
func (p *Packager) addWithParameterSets(packet Packet) {
	payload := packet.payload()
	picture := pesBody(payload)
	_, afterStartCode, _ := bytes.Cut(picture, startCode)
	afterDelimiter := len(payload) - max(0, len(afterStartCode)-len(p.codec.Delimiter()))
	var sets []byte
	for _, unit := range ParameterSets(Frame{Codec: p.codec, Data: pesBody(p.keyframe)}) {
		sets = slices.Concat(sets, []byte{0}, startCode, unit)
	}
	longer := slices.Concat(payload[:afterDelimiter], sets, payload[afterDelimiter:])
	p.add(&p.video, slices.Concat(packet[:PacketSize-len(payload)], longer[:len(payload)]))
	for rest := range slices.Chunk(longer[len(payload):], maxPayloadSize) {
		p.add(&p.video, newPacket(rest, 0))
	}
}

// pesBody returns what follows the header of a PES packet, whose ninth byte says how many more it has.
func pesBody(pes []byte) []byte {
	const fixedSize = 9
	if len(pes) < fixedSize {
		return nil
	}
	return pes[min(fixedSize+int(pes[fixedSize-1]), len(pes)):]
}

// AddSound appends a packet of the sound track.
func (p *Packager) AddSound(packet Packet) { p.add(&p.sound, packet) }

// AddPacked appends a packet from a Muxer, unless it is one of its tables.
func (p *Packager) AddPacked(packet Packet) {
	switch packet.PID() {
	case videoPID:
		p.AddVideo(packet)
	case audioPID:
		p.AddSound(packet)
	}
}

func (p *Packager) add(track *packagedTrack, packet Packet) {
	if !track.joined {
		// Each rendition and each stretch counts its packets for itself, and a demuxer takes a jump for damage.
		track.joined = true
		p.add(track, newPacket(nil, discontinuity))
	}
	if packet[3]&hasPayload != 0 {
		track.counter = (track.counter + 1) & counterMask
	}
	flags := packet[1] &^ pidHighMask
	control := packet[3] &^ counterMask
	p.segment = append(p.segment, packet[0], flags|byte(track.pid>>8), byte(track.pid), control|track.counter)
	p.segment = append(p.segment, packet[packetHeaderSize:]...)
}

// Size returns how large the open segment has grown.
func (p *Packager) Size() int { return len(p.segment) }

// Cut returns the open segment, and begins the next.
func (p *Packager) Cut() []byte {
	done := p.segment
	p.segment = append(make([]byte, 0, len(done)+len(done)/4), p.tables.tables()...)
	p.hasPicture = false
	if p.spliceable {
		p.video.joined = false
		p.sound.joined = false
	}
	return done
}
