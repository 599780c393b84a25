package feed

import (
	"context"
	"sync"

	"reeltree/internal/format/media"
	"reeltree/origin/internal/notice"
	"reeltree/origin/internal/sound"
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
}

func guard(ctx context.Context, source media.Source, s settings) *guarded {
	pictures := &pictureGuard{ctx: ctx, settings: s, source: source}
	return &guarded{Source: convertSound(ctx, pictures, s.notices), pictures: pictures}
}

// pictureGuard is the half of that which sees to the video.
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
	converted, err := convertVideo(g.ctx, g.source, g.kept, g.encoding())
	if err != nil {
		return media.Frame{}, err
	}
	g.source = converted
	g.kept = nil
	return g.source.ReadFrame()
}

func (g *pictureGuard) keep(f media.Frame) {
	isFull := len(g.kept) == maxKeptPictures || g.keptBytes > maxKeptBytes
	switch {
	case media.EntryOf(f) == media.CleanEntry:
		g.kept = nil
		g.keptBytes = 0
	case isFull:
		g.kept = []media.Frame{g.kept[0]} // which has the parameter sets
		g.keptBytes = 0
	}
	g.kept = append(g.kept, f)
	g.keptBytes += len(f.Data)
}

// encoding begins after the last picture that was passed on, although decoding begins at the last IDR.
func (g *pictureGuard) encoding() encoding {
	e := encoding{segment: g.segment, live: true, hdr: g.judge.track.HDR()}
	if g.shown != nil && len(g.kept) > 1 {
		e.from = g.shown.PTS - g.kept[0].DTS + converterStart + 2*media.Tick
	}
	return e
}

// convertSound passes a source through the converter that publishers' sound goes through.
func convertSound(ctx context.Context, source media.Source, notices *notice.Board) media.Source {
	converter := sound.NewConverter(packets{source}, notices)
	var reading sync.Mutex // the converter must not be closed during a read
	cancelClose := context.AfterFunc(ctx, func() {
		reading.Lock()
		defer reading.Unlock()
		converter.Close()
	})
	return sourceFunc(func() (media.Frame, error) {
		reading.Lock()
		defer reading.Unlock()
		if ctx.Err() != nil {
			return media.Frame{}, context.Cause(ctx)
		}
		f, err := converter.ReadFrame()
		if err != nil {
			cancelClose() // it has closed itself, and ctx may outlast any number of passes
		}
		return f, err
	})
}

// packets is a media.Source as a sound.Source.
type packets struct{ media.Source }

func (p packets) ReadPacket() (sound.Packet, error) {
	f, err := p.ReadFrame()
	return sound.Packet{Frame: f}, err
}
