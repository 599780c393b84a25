// Package feed reads frames from what ffmpeg can open: a file, over and over, or another server's stream.
package feed

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"reeltree/internal/base/ffmpeg"
	"reeltree/internal/format/hls"
	"reeltree/internal/format/media"
)

// conversion says which tracks have to be encoded anew, because HLS or browsers cannot take them as they are.
type conversion struct {
	video, audio bool
}

func (c conversion) options(segment time.Duration) []string {
	options := []string{"-sn", "-dn", "-c", "copy"}
	if c.video {
		options = append(options, "-c:v", "libx264", "-preset", "veryfast", "-pix_fmt", "yuv420p", "-fps_mode", "vfr",
			"-vf", "yadif=deint=interlaced,scale=trunc(iw/2)*2:trunc(ih/2)*2",
			"-force_key_frames", "expr:gte(t,n_forced*"+hls.Seconds(segment)+")", "-g", "30000", "-sc_threshold", "0")
	}
	if c.audio {
		options = append(options, "-c:a", "aac", "-b:a", "128k", "-ac", "2", "-ar", "48000")
	}
	return options
}

var errSilent = errors.New("nothing came")

// process is an ffmpeg that turns its input into frames.
type process struct {
	*media.Demuxer
	cmd     *ffmpeg.Process
	ctx     context.Context
	kill    context.CancelCauseFunc
	timeout time.Duration
	ended   error // why ffmpeg ended; nil while it runs
}

// start runs ffmpeg with options for its input and its tracks. Reading fails if no frame comes within timeout.
func start(ctx context.Context, timeout time.Duration, options ...[]string) (*process, error) {
	p := &process{timeout: timeout}
	p.ctx, p.kill = context.WithCancelCause(ctx)
	output := []string{
		"-max_interleave_delta", "1000000", "-pes_payload_size", "0", "-flush_packets", "1",
		"-f", "mpegts", "pipe:1",
	}
	p.cmd = ffmpeg.Command(p.ctx, append(slices.Concat(options...), output...)...)
	out, err := p.cmd.StdoutPipe()
	if err == nil {
		err = p.cmd.Start()
	}
	if err != nil {
		p.kill(err)
		return nil, err
	}
	p.Demuxer = media.NewDemuxer(out)
	return p, nil
}

// ReadFrame returns io.EOF if ffmpeg has come to the end of its input. After any error, the process has ended.
func (p *process) ReadFrame() (media.Frame, error) {
	if p.ended != nil {
		return media.Frame{}, p.ended
	}
	watchdog := time.AfterFunc(p.timeout, func() { p.kill(fmt.Errorf("%w for %s", errSilent, p.timeout)) })
	defer watchdog.Stop()
	f, err := p.Demuxer.ReadFrame()
	if err != nil {
		if !errors.Is(err, io.EOF) {
			p.kill(err)
		}
		exit := p.cmd.Wait()
		p.ended = cmp.Or(context.Cause(p.ctx), exit, io.EOF)
		p.kill(nil)
	}
	return f, p.ended
}

func (p *process) close() {
	p.kill(nil)
	if p.ended == nil {
		p.ended = cmp.Or(p.cmd.Wait(), io.EOF)
	}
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
