package media

import "bytes"

// Packager builds one rendition's segments out of MPEG-TS packets, as they come. Whatever stream those are from, each
// segment begins with tables of its own, and the tracks have the same PIDs as in every other rendition.
type Packager struct {
	tables *Muxer
	// spliceable has each segment made so that it may follow another rendition's.
	spliceable bool

	segment      []byte
	video, sound packagedTrack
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
		spliceable: spliceable,
		video:      packagedTrack{pid: videoPID},
		sound:      packagedTrack{pid: audioPID},
	}
	p.segment = bytes.Clone(p.tables.tables())
	return p
}

// AddVideo appends a packet of the video track.
func (p *Packager) AddVideo(packet Packet) { p.add(&p.video, packet) }

// AddSound appends a packet of the sound track.
func (p *Packager) AddSound(packet Packet) { p.add(&p.sound, packet) }

func (p *Packager) add(track *packagedTrack, packet Packet) {
	if !track.joined {
		track.joined = true
		p.segment = appendDiscontinuity(p.segment, track)
	}
	if packet[3]&hasPayload != 0 {
		track.counter = (track.counter + 1) & counterMask
	}
	flags := packet[1] &^ pidHighMask
	control := packet[3] &^ counterMask
	p.segment = append(p.segment, packet[0], flags|byte(track.pid>>8), byte(track.pid), control|track.counter)
	p.segment = append(p.segment, packet[packetHeaderSize:]...)
}

// appendDiscontinuity appends a packet without payload that lets a track's count of packets jump: the
// discontinuity_indicator of ISO/IEC 13818-1 §2.4.3.5. Each rendition and each stretch counts for itself, and a
// demuxer takes a jump that was not announced for damage.
func appendDiscontinuity(out []byte, track *packagedTrack) []byte {
	const (
		fieldLength            = PacketSize - packetHeaderSize - 1 // the adaptation field fills the packet
		discontinuityIndicator = 0x80
		stuffing               = 0xff
	)
	out = append(out, syncByte, byte(track.pid>>8), byte(track.pid), hasAdaptationField|track.counter)
	out = append(out, fieldLength, discontinuityIndicator)
	return append(out, bytes.Repeat([]byte{stuffing}, fieldLength-1)...)
}

// Size returns how large the open segment has grown.
func (p *Packager) Size() int { return len(p.segment) }

// Cut returns the open segment, and begins the next.
func (p *Packager) Cut() []byte {
	done := p.segment
	p.segment = append(make([]byte, 0, len(done)+len(done)/4), p.tables.tables()...)
	if p.spliceable {
		p.video.joined = false
		p.sound.joined = false
	}
	return done
}
