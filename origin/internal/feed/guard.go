package feed

import (
	"context"
	"slices"

	"reeltree/internal/format/media"
)

// The pictures since the last IDR are kept up to these bounds: two minutes at 60 a second, or 10 s at 50 Mbit/s.
const (
	maxKeptPictures = 7200
	maxKeptBytes    = 64 << 20
)

// guarded is a source whose tracks are passed on as they are until a frame shows that browsers could not play one.
// From that frame on the track is converted, with nothing lost or repeated.
type guarded struct {
	media.Source
	pictures *pictureGuard
	sound    *soundGuard
}

func guard(ctx context.Context, source media.Source, s settings) *guarded {
	pictures := &pictureGuard{ctx: ctx, settings: s, source: source}
	sound := &soundGuard{ctx: ctx, settings: s, source: pictures}
	return &guarded{Source: sound, pictures: pictures, sound: sound}
}

type pictureGuard struct {
	settings
	ctx    context.Context
	source media.Source
	judge  pictureJudge
	reason string // why the video is being converted; "" while it is copied

	kept      []media.Frame // the pictures since the last IDR, which later ones may refer to
	keptBytes int
	shown     *media.Frame // the picture passed on that plays last
}

func (g *pictureGuard) ReadFrame() (media.Frame, error) {
	f, err := g.source.ReadFrame()
	if err != nil || !isPicture(f) || g.reason != "" {
		return f, err
	}
	g.reason = g.judge.fault(f)
	g.keep(f)
	if g.reason == "" {
		if g.shown == nil || f.PTS > g.shown.PTS {
			g.shown = &f
		}
		return f, nil
	}
	noteConversion(g.notices, "video", g.reason)
	if !g.judge.track.Present() {
		return media.Frame{}, errNoParameterSets
	}
	converted, err := convert(g.ctx, g.source, g.conversion())
	if err != nil {
		return media.Frame{}, err
	}
	g.source = converted
	g.kept = nil
	return g.source.ReadFrame()
}

func (g *pictureGuard) keep(f media.Frame) {
	isFull := len(g.kept) == maxKeptPictures || g.keptBytes > maxKeptBytes
	if isFull || media.EntryOf(f) == media.CleanEntry {
		g.kept = nil
		g.keptBytes = 0
	}
	g.kept = append(g.kept, f)
	g.keptBytes += len(f.Data)
}

// conversion has the decoder begin at the last IDR, and the encoder after the last picture that was passed on.
func (g *pictureGuard) conversion() conversion {
	e := encoding{segment: g.segment, live: true, hdr: g.judge.track.HDR}
	if g.shown != nil && len(g.kept) > 1 {
		e.from = g.shown.PTS - g.kept[0].DTS + converterStart + 2*media.Tick
	}
	return conversion{
		first:   g.kept,
		tracks:  media.Tracks{Video: g.judge.track},
		options: append(e.videoOptions(), "-enc_time_base", "1:90000"),
	}
}

type soundGuard struct {
	settings
	ctx    context.Context
	source media.Source
	judge  soundJudge
	reason string // why the sound is being converted; "" while it is copied

	suspect []media.Frame // unplayable frames that are too few yet to judge by
}

func (g *soundGuard) ReadFrame() (media.Frame, error) {
	for {
		f, err := g.source.ReadFrame()
		if err != nil || !isSound(f) || g.reason != "" {
			return f, err
		}
		fault := g.judge.fault(f)
		if g.judge.bad == 0 {
			g.suspect = nil
			return f, nil
		}
		g.suspect = append(g.suspect[max(0, len(g.suspect)+1-badSoundFrames):], f)
		if fault == "" {
			continue
		}
		if !slices.ContainsFunc(g.suspect, canBeginDecoding) {
			noteDropped(g.notices, emptyTrack)
			continue
		}
		if err := g.beginConverting(fault); err != nil {
			return media.Frame{}, err
		}
	}
}

func (g *soundGuard) beginConverting(reason string) error {
	noteConversion(g.notices, "sound", reason)
	converted, err := convert(g.ctx, g.source, conversion{
		first:   g.suspect,
		tracks:  media.Tracks{Audio: media.Track{Codec: g.suspect[0].Codec}},
		options: encodeSound,
	})
	if err != nil {
		return err
	}
	g.source = converted
	g.reason = reason
	return nil
}

// canBeginDecoding reports false for AAC whose header leaves the layout to a program config element, unless the frame
// begins with one. Some encoders send it only once, so that nobody who joins later can decode the sound.
func canBeginDecoding(f media.Frame) bool {
	const headerSize, crcSize, programConfig = 7, 2, 5
	if f.Codec != media.AAC {
		return true
	}
	if len(f.Data) <= headerSize+crcSize {
		return false
	}
	hasStandardLayout := f.Data[2]&1 != 0 || f.Data[3]>>6 != 0
	payload := f.Data[headerSize:]
	if hasCRC := f.Data[1]&1 == 0; hasCRC {
		payload = payload[crcSize:]
	}
	return hasStandardLayout || payload[0]>>5 == programConfig
}
