// Package feed reads frames from what ffmpeg can open: a file, over and over, or another server's stream. It takes
// the tracks that a player would, and converts those that browsers could not play from any point.
//
// Its sources wrap one another. Each stops, with its ffmpeg and its goroutines, when the context that made it ends.
package feed

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
	"time"

	"reeltree/internal/base/ffmpeg"
	"reeltree/internal/format/hls"
	"reeltree/internal/format/media"
)

const (
	// busyTimeout is how long ffmpeg may take over a step that waits for no network. It is meant to end only a process
	// that hangs, so it is far more than the busiest machine needs.
	busyTimeout = 5 * time.Minute

	// headroom is added to timestamps on their way through MPEG-TS, which has none below zero.
	headroom = 10 * time.Minute

	// A track that has paused holds up the other for this much media time. A live stream's tracks come close
	// together. Those of a file, or of a fragment of MP4, may lie seconds apart.
	liveInterleave = time.Second
	fileInterleave = 10 * time.Second
)

var (
	errNeverBegan = errors.New("nothing came")
	errSilent     = errors.New("nothing more came")
)

// job is what one ffmpeg is to do.
type job struct {
	input      []string      // the options up to and including the last -i
	tracks     []string      // the options that choose and convert tracks
	interleave time.Duration // see liveInterleave
	timeout    time.Duration // for each frame
	mayJump    bool          // the input's clock may jump, as that of MPEG-TS does; see jumpCloser

	// readLog, if set, returns what reads ffmpeg's log, given where errors are to go.
	readLog func(errors io.Writer) io.Writer
}

func (j job) arguments() []string {
	var clock []string
	if j.mayJump {
		clock = keepJumps
	}
	return slices.Concat(clock, j.input, j.tracks, []string{
		"-max_interleave_delta", microseconds(j.interleave),
		"-output_ts_offset", hls.Seconds(headroom), "-avoid_negative_ts", "disabled", "-mpegts_copyts", "1",
		// With its length in its header, a frame is known to be whole without waiting for the next.
		"-omit_video_pes_length", "0", "-pes_payload_size", "0", "-flush_packets", "1",
		"-f", "mpegts", "pipe:1",
	})
}

func microseconds(d time.Duration) string { return fmt.Sprint(d.Microseconds()) }

// process is an ffmpeg that turns its input into frames. Time zero is the input's beginning, unless -copyts is given.
type process struct {
	*media.Demuxer
	frames  media.Source // those of the demuxer
	stdin   io.WriteCloser
	wait    func() error
	ctx     context.Context
	kill    context.CancelCauseFunc
	timeout time.Duration
	begun   bool  // a frame has come
	ended   error // why ffmpeg ended; nil while it runs
}

// start runs ffmpeg until its input or ctx ends.
func start(ctx context.Context, j job) (*process, error) {
	ctx, kill := context.WithCancelCause(ctx)
	cmd := ffmpeg.Command(ctx, j.arguments()...)
	if j.readLog != nil {
		cmd.Stderr = j.readLog(cmd.Stderr)
	}
	stdin, inErr := cmd.StdinPipe()
	stdout, outErr := cmd.StdoutPipe()
	if err := cmp.Or(inErr, outErr, cmd.Start()); err != nil {
		kill(err)
		return nil, err
	}
	wait := sync.OnceValue(cmd.Wait)
	context.AfterFunc(ctx, func() { _ = wait() })
	demuxer := media.NewDemuxer(stdout)
	var frames media.Source = demuxer
	if j.mayJump {
		frames = &jumpCloser{source: demuxer}
	}
	return &process{
		Demuxer: demuxer,
		frames:  frames,
		stdin:   stdin,
		wait:    wait,
		ctx:     ctx,
		kill:    kill,
		timeout: j.timeout,
	}, nil
}

// ReadFrame returns io.EOF if ffmpeg has come to the end of its input. After any error, the process has ended.
func (p *process) ReadFrame() (media.Frame, error) {
	if p.ended != nil {
		return media.Frame{}, p.ended
	}
	timeout := p.timeout
	silence := errSilent
	if !p.begun {
		timeout *= 2 // ffmpeg has to start, connect and look at its input first
		silence = errNeverBegan
	}
	watchdog := time.AfterFunc(timeout, func() { p.kill(fmt.Errorf("%w for %s", silence, timeout)) })
	defer watchdog.Stop()
	f, err := p.frames.ReadFrame()
	if err != nil {
		if !errors.Is(err, io.EOF) {
			p.kill(err)
		}
		exit := p.wait()
		p.ended = cmp.Or(context.Cause(p.ctx), exit, io.EOF)
		p.kill(nil)
		return media.Frame{}, p.ended
	}
	p.begun = p.begun || f.Data != nil
	return shifted(f, -headroom), nil
}

// sourceFunc is a function as a media.Source.
type sourceFunc func() (media.Frame, error)

func (s sourceFunc) ReadFrame() (media.Frame, error) { return s() }

// isPicture and isSound are false for a frame that only announces its track.
func isPicture(f media.Frame) bool { return f.Data != nil && f.Codec.IsVideo() }
func isSound(f media.Frame) bool   { return f.Data != nil && !f.Codec.IsVideo() }

func shifted(f media.Frame, by time.Duration) media.Frame {
	f.DTS += by
	f.PTS += by
	return f
}

// pause waits for d, or until ctx ends.
func pause(ctx context.Context, d time.Duration) error {
	if d > 0 {
		select {
		case <-time.After(d):
		case <-ctx.Done():
		}
	}
	return context.Cause(ctx)
}
