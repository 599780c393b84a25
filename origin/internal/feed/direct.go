package feed

import (
	"context"
	"io"
	"slices"
	"strings"
	"time"

	"reeltree/internal/format/media"
)

const (
	// How long a source that ffmpeg reads may send no frame.
	streamTimeout = 15 * time.Second
	httpTimeout   = 45 * time.Second // it may arrive a whole segment at a time

	// How long ffmpeg may look at a stream for its tracks. SRT's MPEG-TS declares them, so the look ends once they have
	// all begun. With RTMP, it takes all of this time if there is only one.
	shortAnalysis = 2 * time.Second
	longAnalysis  = 10 * time.Second

	// protocols leaves out files and pipes, which a playlist could otherwise name.
	protocols = "http,https,httpproxy,tcp,tls,crypto,data,rtmp,rtmps,rtsp,rtsps,rtp,srtp,udp,srt"
)

// How ffmpeg chooses the tracks of an input that has not been probed.
var (
	// firstTracks takes sound that has yet to begin, and fails unless the stream says what its format will be.
	firstTracks = []string{"-map", "0:V:0?", "-map", "0:a:0?"}
	// begunTracks takes only sound that has been decoded. ffmpeg cannot be asked for just the first such track.
	begunTracks = []string{"-map", "0:V:0?", "-map", "0:a:u?"}
	// bestTracks is for a manifest, whose tracks are variants of one another.
	bestTracks = []string{"-sn", "-dn"}
)

// directConversion says which tracks the ffmpeg that connects has to convert, because they cannot reach a guard.
type directConversion struct {
	video, sound bool
}

// after returns what is needed, given the codecs that came of this conversion: the video if any, and then each sound.
// An unknown codec is 0, and may be of either kind.
func (c directConversion) after(listed []media.Codec) directConversion {
	if len(listed) == 0 {
		return c
	}
	firstIsUnknown := listed[0] == 0
	mayHaveVideo := listed[0].IsVideo() || (firstIsUnknown && !c.video)
	firstSound := 0
	if mayHaveVideo && len(listed) > 1 {
		firstSound = 1
	}
	return directConversion{video: c.video || firstIsUnknown, sound: c.sound || listed[firstSound] == 0}
}

// input returns the options that have ffmpeg open the URL.
func (r *Remote) input(analysis time.Duration) []string {
	input := []string{"-protocol_whitelist", protocols, "-analyzeduration", microseconds(analysis)}
	if strings.HasPrefix(r.url.Scheme, "rtsp") {
		input = append(input, "-rtsp_transport", "tcp")
	}
	return append(input, "-i", r.raw)
}

// readLive records a source that is RTMP, RTSP or SRT.
func (p *Pull) readLive(ctx context.Context) error {
	// The MPEG-TS that SRT carries declares sound without its format.
	if p.hasEmptySound || p.remote.url.Scheme == "srt" {
		return p.readDirect(ctx, begunTracks, streamTimeout)
	}
	err := p.readDirect(ctx, firstTracks, streamTimeout)
	if err != nil && strings.Contains(err.Error(), "sample rate not set") {
		p.hasEmptySound = true
		return ErrReconnect
	}
	return err
}

// readDirect has ffmpeg connect, with no probe before it: many encoders serve only one connection.
func (p *Pull) readDirect(ctx context.Context, choice []string, timeout time.Duration) error {
	tracks := slices.Concat(choice, []string{"-c", "copy"})
	if p.convert.video {
		tracks = append(tracks, encoding{segment: p.segment, live: true}.videoOptions()...)
	}
	if p.convert.sound {
		tracks = append(tracks, encodeSound...)
	}
	connected, hangUp := context.WithCancelCause(ctx)
	defer hangUp(nil)
	onLate := func() {
		p.notices.Note("late", "a track of the source has begun late; connecting again to take it")
		p.hasLateTrack.Store(true)
		hangUp(ErrReconnect)
	}
	analysis := shortAnalysis
	if p.remote.url.Scheme == "srt" || p.hasLateTrack.Load() {
		analysis = longAnalysis
	}
	process, err := start(connected, job{
		input:      slices.Concat(verbose, p.remote.input(analysis)),
		tracks:     tracks,
		interleave: liveInterleave,
		timeout:    timeout,
		mayJump:    p.remote.url.Scheme == "srt",
		readLog: func(errors io.Writer) io.Writer {
			return &listing{errors: errors, notices: p.notices, onLate: onLate, tracks: map[string]int{}}
		},
	})
	if err != nil {
		return err
	}
	// A live server does not wait for a reader that is held up, so frames are taken from it ahead of the recorder.
	frames := newQueue(ctx, process, readAhead)
	return p.record(guard(ctx, p.checkCodecs(frames, process), p.settings))
}

// checkCodecs ends a connection that has a track which is left out for its codec.
func (p *Pull) checkCodecs(frames media.Source, from *process) media.Source {
	checked := false
	return sourceFunc(func() (media.Frame, error) {
		f, err := frames.ReadFrame()
		if checked {
			return f, err
		}
		checked = true
		listed := from.Listed()
		needed := p.convert.after(listed)
		if needed != p.convert {
			p.convert = needed
			p.notices.Note("codec", "the source has a codec that HLS cannot carry; converting it")
			return media.Frame{}, ErrReconnect
		}
		return f, err
	})
}
