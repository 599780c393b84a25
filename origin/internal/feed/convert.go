package feed

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"reeltree/internal/format/media"
)

// converterStart is the timestamp that a converter sees on its first frame, whatever the source's clock says.
const converterStart = 10 * time.Second

var errNoParameterSets = errors.New("the video does not say what its format is")

// convertVideo returns the rest of a source, with its pictures sent through an ffmpeg of their own. That is first
// given some pictures which have been read from the source already.
func convertVideo(ctx context.Context, source media.Source, first []media.Frame, e encoding) (media.Source, error) {
	p, err := start(ctx, job{
		input: []string{
			"-copyts", "-protocol_whitelist", "pipe", "-analyzeduration", "500000",
			"-threads", "4", // each thread of a decoder holds back a picture
			"-f", "mpegts", "-i", "pipe:0",
		},
		tracks:     append(e.videoOptions(), "-enc_time_base", "1:90000"),
		interleave: liveInterleave,
		timeout:    24 * time.Hour, // a track may pause; the source has its own timeout
	})
	if err != nil {
		return nil, err
	}
	d := &diverter{
		source:    source,
		pending:   first,
		shift:     converterStart - first[0].DTS,
		muxer:     media.NewMuxer(media.Tracks{Video: media.Track{Codec: first[0].Codec}}),
		converter: p,
	}
	converted := sourceFunc(func() (media.Frame, error) {
		f, err := p.ReadFrame()
		for err == nil && f.Data == nil { // the track has been announced already
			f, err = p.ReadFrame()
		}
		return shifted(f, -d.shift), err
	})
	owed := func() time.Duration { return time.Duration(d.fed.Load()) }
	return newMerger(ctx, newLane(ctx, d, readAhead, nil), newLane(ctx, converted, readAhead, owed)), nil
}

// diverter writes a source's pictures to a converter. It returns a tick in place of each, and all other frames.
type diverter struct {
	source    media.Source
	pending   []media.Frame
	shift     time.Duration
	muxer     *media.Muxer
	converter *process
	fed       atomic.Int64 // the decode time of the newest frame written
}

func (d *diverter) ReadFrame() (media.Frame, error) {
	f, err := d.next()
	if err != nil {
		_ = d.converter.stdin.Close() // it finishes what it has
		return f, err
	}
	if !isPicture(f) {
		return f, nil
	}
	packets, err := d.muxer.Pack(shifted(f, d.shift))
	if err != nil {
		_ = d.converter.stdin.Close()
		return media.Frame{}, err
	}
	d.fed.Store(int64(f.DTS))
	watchdog := time.AfterFunc(busyTimeout, func() { d.converter.kill(errors.New("the converter hangs")) })
	defer watchdog.Stop()
	_, err = d.converter.stdin.Write(packets)
	return tick(f.DTS), err
}

func (d *diverter) next() (media.Frame, error) {
	if len(d.pending) == 0 {
		return d.source.ReadFrame()
	}
	f := d.pending[0]
	d.pending = d.pending[1:]
	return f, nil
}
