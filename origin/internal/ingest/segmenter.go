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

// segmenter is one ffmpeg process. Frames go in with times from zero; pieces come out, one for each keyframe.
type segmenter struct {
	tracks  media.Tracks
	outputs []output
	length  time.Duration // of a segment
	first   time.Duration // the timestamp that zero gets
	deliver func(recording.Slice) error

	dir    string
	stdin  *os.File
	muxer  *media.Muxer
	ledger *ledger
	kill   context.CancelCauseFunc
	done   chan struct{}
	err    error // why it ended; set before done is closed

	lag, lastDTS time.Duration
}

// start runs ffmpeg in a new folder under scratch. deliver is then called on another goroutine until done.
func (s *segmenter) start(scratch string) (err error) {
	if s.dir, err = os.MkdirTemp(scratch, "pieces-"); err != nil {
		return err
	}
	ctx, kill := context.WithCancelCause(context.Background())
	process := ffmpeg.Command(ctx, segmenterArgs(s.tracks, s.outputs, s.length, s.first)...)
	process.Dir = s.dir
	list, err := s.launch(process)
	if err != nil {
		kill(err)
		return errors.Join(err, os.RemoveAll(s.dir))
	}
	s.muxer, s.ledger, s.kill, s.done = media.NewMuxer(s.tracks), newLedger(), kill, make(chan struct{})
	go func() {
		defer close(s.done)
		if err := s.collect(list); err != nil {
			kill(err)
		}
		exit := process.Wait()
		s.err = cmp.Or(context.Cause(ctx), exit, os.RemoveAll(s.dir))
		kill(nil)
	}()
	return nil
}

func (s *segmenter) launch(process *ffmpeg.Process) (list io.Reader, err error) {
	input, stdin, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer input.Close()
	process.Stdin, s.stdin = input, stdin
	if list, err = process.StdoutPipe(); err == nil {
		err = process.Start()
	}
	if err != nil {
		return nil, errors.Join(err, stdin.Close())
	}
	return list, nil
}

// leads reports whether f is of the track by which segments are cut and timed.
func (s *segmenter) leads(f media.Frame) bool { return f.Codec.IsVideo() == s.tracks.Video.Present() }

// write hands over a frame, and waits if ffmpeg or the disk is behind. After an error, the process has ended.
func (s *segmenter) write(f media.Frame) error {
	began := time.Now()
	if err := s.send(f); err != nil || s.outputs[0].encode == nil {
		return err
	}
	// Waiting is only back-pressure while it takes less time than the media lasts.
	if s.lag += time.Since(began); s.leads(f) {
		s.lag, s.lastDTS = max(0, s.lag-(f.DTS-s.lastDTS)), f.DTS
	}
	if s.lag > maxLag {
		return s.abort(errTooSlow)
	}
	return nil
}

func (s *segmenter) send(f media.Frame) error {
	if s.leads(f) {
		s.ledger.add(ledgerFrame{f.PTS, f.Arrived, f.Key})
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
