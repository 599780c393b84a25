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
	"reeltree/internal/recording"
)

const (
	// stallTimeout is how long ffmpeg, or the disk behind it, may make no progress.
	stallTimeout = 5 * time.Second
	// maxBacklog bounds the media that waits in scratch files when a source is faster than the disk.
	maxBacklog = 4 * time.Second
	// maxLag is how far a transcoder may fall behind real time.
	maxLag = 10 * time.Second
)

var (
	errStalled = fmt.Errorf("ffmpeg made no progress for %s", stallTimeout)
	errTooSlow = fmt.Errorf("the transcoder cannot keep up, and has fallen %s behind; take a rung off --ladder", maxLag)
)

// segmenterOptions says what a segmenter is given and what it makes.
type segmenterOptions struct {
	tracks  media.Tracks
	outputs []output
	length  time.Duration               // of a segment
	first   time.Duration               // the timestamp that zero gets
	scratch string                      // where it makes its folder
	deliver func(recording.Slice) error // called on another goroutine, until the segmenter is done
}

// segmenter is one ffmpeg process. Frames go in with times from zero; pieces come out, one for each keyframe.
type segmenter struct {
	segmenterOptions

	dir    string
	stdin  *os.File
	muxer  *media.Muxer
	ledger *ledger
	kill   context.CancelCauseFunc
	done   chan struct{}
	err    error // why it ended; set before done is closed

	lag     time.Duration // how far a transcoder is behind real time
	lastDTS time.Duration // of the leading track
}

// startSegmenter runs ffmpeg in a new folder.
func startSegmenter(o segmenterOptions) (*segmenter, error) {
	dir, err := os.MkdirTemp(o.scratch, "pieces-")
	if err != nil {
		return nil, err
	}
	ctx, kill := context.WithCancelCause(context.Background())
	process := ffmpeg.Command(ctx, segmenterArgs(o.tracks, o.outputs, o.length, o.first)...)
	process.Dir = dir
	stdin, list, err := startWithPipes(process)
	if err != nil {
		kill(err)
		return nil, errors.Join(err, os.RemoveAll(dir))
	}
	s := &segmenter{
		segmenterOptions: o,
		dir:              dir,
		stdin:            stdin,
		muxer:            media.NewMuxer(o.tracks),
		ledger:           newLedger(),
		kill:             kill,
		done:             make(chan struct{}),
	}
	go func() {
		defer close(s.done)
		if err := s.collect(list); err != nil {
			kill(err)
		}
		exit := process.Wait()
		s.err = cmp.Or(context.Cause(ctx), exit, os.RemoveAll(s.dir))
		kill(nil)
	}()
	return s, nil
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

// leads reports whether f is of the track by which segments are cut and timed.
func (s *segmenter) leads(f media.Frame) bool { return f.Codec.IsVideo() == s.tracks.Video.Present() }

// write hands over a frame, and waits if ffmpeg or the disk is behind. After an error, the process has ended.
func (s *segmenter) write(f media.Frame) error {
	began := time.Now()
	if err := s.send(f); err != nil {
		return err
	}
	if s.outputs[0].encode == nil {
		return nil // only a transcoder can be too slow
	}
	// Time spent waiting adds to the lag, and the time that the media lasts comes off it.
	s.lag += time.Since(began)
	if s.leads(f) {
		s.lag = max(0, s.lag-(f.DTS-s.lastDTS))
		s.lastDTS = f.DTS
	}
	if s.lag > maxLag {
		return s.abort(errTooSlow)
	}
	return nil
}

func (s *segmenter) send(f media.Frame) error {
	if s.leads(f) {
		s.ledger.add(ledgerFrame{at: f.PTS, arrived: f.Arrived, key: f.Key})
	}
	f.PTS += media.TimeBase
	f.DTS += media.TimeBase
	packets, err := s.muxer.Pack(f)
	if err != nil {
		return s.abort(err)
	}
	watchdog := time.AfterFunc(stallTimeout, func() { s.kill(errStalled) })
	defer watchdog.Stop()
	if _, err := s.stdin.Write(packets); err != nil {
		return cmp.Or(s.finish(), err)
	}
	for f.Key && s.leads(f) && s.ledger.backlog() > maxBacklog+s.length {
		select {
		case <-s.ledger.settled:
			watchdog.Reset(stallTimeout)
		case <-s.done:
			return cmp.Or(s.finish(), errors.New("ffmpeg ended early"))
		}
	}
	return nil
}

// finish lets ffmpeg write its last piece, and waits until that is delivered.
func (s *segmenter) finish() error {
	_ = s.stdin.Close()
	for {
		select {
		case <-s.done:
			return s.err
		case <-s.ledger.settled:
		case <-time.After(2 * stallTimeout): // a transcoder has its look-ahead still to encode
			s.kill(errStalled)
		}
	}
}

// abort ends ffmpeg at once, and returns why.
func (s *segmenter) abort(why error) error {
	s.kill(why)
	return cmp.Or(s.finish(), why)
}
