package ingest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"reeltree/internal/base/ffmpeg"
	"reeltree/internal/format/media"
)

// maxLag is how far a transcoder may fall behind real time.
const maxLag = 10 * time.Second

var errTooSlow = fmt.Errorf("the transcoder cannot keep up, and has fallen %s behind; take a rung off --ladder", maxLag)

// segmenter is one ffmpeg process. Frames go in, and a collector reads what comes out.
type segmenter struct {
	from       time.Duration // the time in the stretch at which it began
	transcodes bool

	stdin    *os.File
	muxer    *media.Muxer
	packets  []byte // of the frames being written
	watchdog *watchdog
	kill     context.CancelCauseFunc
	done     chan struct{}
	err      error // why it ended; set before done is closed

	lag     time.Duration // how far a transcoder is behind real time
	written time.Duration // the decode time of the last frame
}

// startSegmenter runs ffmpeg for a stretch, from a time in it that is a whole millisecond. Until the segmenter is done,
// out belongs to another goroutine.
func startSegmenter(s stretch, from time.Duration, out *collector) (*segmenter, error) {
	ctx, kill := context.WithCancelCause(context.Background())
	process := ffmpeg.Command(ctx, segmenterArgs(s, out.zero+from)...)
	stdin, stdout, err := startWithPipes(process)
	if err != nil {
		kill(err)
		return nil, err
	}
	g := &segmenter{
		from:       from,
		transcodes: s.transcoded(),
		stdin:      stdin,
		muxer:      media.NewMuxer(s.tracks),
		watchdog:   startWatchdog(ctx, process.Process.Pid, kill),
		kill:       kill,
		done:       make(chan struct{}),
		written:    from,
	}
	go func() {
		defer close(g.done)
		if err := out.read(g.watchdog.observe(stdout)); err != nil {
			kill(err)
		}
		exit := process.Wait()
		g.err = cmp.Or(context.Cause(ctx), exit)
		kill(nil)
	}()
	return g, nil
}

// startWithPipes starts a process, and returns our ends of its standard input and output.
func startWithPipes(process *ffmpeg.Process) (stdin *os.File, stdout io.Reader, err error) {
	input, stdin, err := os.Pipe()
	if err != nil {
		return nil, nil, err
	}
	defer input.Close()
	process.Stdin = input
	stdout, err = process.StdoutPipe()
	if err == nil {
		err = process.Start()
	}
	if err != nil {
		return nil, nil, errors.Join(err, stdin.Close())
	}
	return stdin, stdout, nil
}

// write hands over frames, with times from the beginning of the stretch. It waits if ffmpeg or the disk is behind.
// After an error, the process has ended.
func (g *segmenter) write(frames []media.Frame) error {
	if len(frames) == 0 {
		return nil
	}
	if err := g.pack(frames); err != nil {
		return g.abort(err)
	}
	began := time.Now()
	g.watchdog.waiting.Store(true)
	_, err := g.stdin.Write(g.packets)
	g.watchdog.waiting.Store(false)
	if err != nil {
		return cmp.Or(g.finish(), err)
	}
	// Time spent waiting adds to the lag, and the time that the media lasts comes off it.
	last := frames[len(frames)-1].DTS
	g.lag = max(0, g.lag+time.Since(began)-(last-g.written))
	g.written = last
	if g.transcodes && g.lag > maxLag {
		return g.abort(errTooSlow)
	}
	return nil
}

func (g *segmenter) pack(frames []media.Frame) error {
	g.packets = g.packets[:0]
	for _, f := range frames {
		f.PTS += media.TimeBase - g.from
		f.DTS += media.TimeBase - g.from
		packets, err := g.muxer.Pack(f)
		if err != nil {
			return err
		}
		g.packets = append(g.packets, packets...)
	}
	return nil
}

// finish lets ffmpeg write its last frames, and waits until they are collected.
func (g *segmenter) finish() error {
	_ = g.stdin.Close()
	g.watchdog.waiting.Store(true)
	<-g.done
	return g.err
}

// abort ends ffmpeg at once, and returns why.
func (g *segmenter) abort(why error) error {
	g.kill(why)
	return cmp.Or(g.finish(), why)
}
