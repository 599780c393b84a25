package ingest

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"reeltree/internal/ffmpeg"
	"reeltree/internal/hls"
	"reeltree/internal/media"
	"reeltree/internal/recording"
)

const (
	// stallTimeout is how long ffmpeg, or the disk behind it, may make no progress.
	stallTimeout = 5 * time.Second
	// maxBacklog bounds the media that waits in scratch files when a source is faster than the disk.
	maxBacklog = MaxSegmentLength + 10*time.Second
	// maxPieceSize is two minutes at 35 Mbit/s.
	maxPieceSize = 512 << 20
)

var errStalled = fmt.Errorf("ffmpeg made no progress for %s", stallTimeout)

// segmenter is one ffmpeg process. Frames go in with times from zero; pieces come out, one for each keyframe.
type segmenter struct {
	tracks  media.Tracks
	outputs []output
	first   time.Duration // the timestamp that zero gets
	deliver func(recording.Slice) error

	dir    string
	stdin  *os.File
	muxer  *media.Muxer
	ledger *ledger
	kill   context.CancelCauseFunc
	done   chan struct{}
	err    error // why it ended; set before done is closed
}

// start runs ffmpeg in a new folder under scratch. deliver is then called on another goroutine until done.
func (s *segmenter) start(scratch string, length time.Duration) (err error) {
	if s.dir, err = os.MkdirTemp(scratch, "pieces-"); err != nil {
		return err
	}
	ctx, kill := context.WithCancelCause(context.Background())
	process := ffmpeg.Command(ctx, segmenterArgs(s.tracks, s.outputs, length, s.first)...)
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
	for f.Key && s.leads(f) && s.ledger.backlog() > maxBacklog {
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

// listed is a line of ffmpeg's list: a file, and where ffmpeg reckons that it ends.
type listed struct {
	file string
	end  time.Duration
}

// collect reads ffmpeg's list until it ends, and delivers each piece once every output has it.
func (s *segmenter) collect(list io.Reader) error {
	queues := make([][]listed, len(s.outputs))
	var position time.Duration
	lines := bufio.NewScanner(list)
	for lines.Scan() {
		output, entry, err := parseListed(lines.Text(), len(queues))
		if err != nil {
			return err
		}
		queues[output] = append(queues[output], entry)
		if slices.ContainsFunc(queues, func(q []listed) bool { return len(q) == 0 }) {
			continue
		}
		piece := recording.Slice{Data: make([][]byte, len(queues))}
		reckoned := queues[0][0].end
		for i, queue := range queues {
			if piece.Data[i], err = takeFile(filepath.Join(s.dir, queue[0].file)); err != nil {
				return err
			}
			queues[i] = queue[1:]
		}
		last, ok := s.lastFrame(piece.Data[0], reckoned)
		if !ok {
			continue
		}
		var end time.Duration
		piece.Arrived, end = s.ledger.settle(last)
		// Rounding the end rather than the length keeps the sum of the lengths true.
		piece.Duration = max(end.Round(time.Millisecond)-position, time.Millisecond)
		position += piece.Duration
		if err := s.deliver(piece); err != nil {
			return err
		}
	}
	return lines.Err()
}

func parseListed(line string, outputs int) (int, listed, error) {
	fields := strings.Split(strings.TrimSpace(line), ",")
	prefix, _, _ := strings.Cut(line, "-")
	output, err := strconv.Atoi(prefix)
	if err != nil || output < 0 || output >= outputs || len(fields) != 3 {
		return 0, listed{}, fmt.Errorf("ffmpeg listed %.80q, which is none of its pieces", line)
	}
	end, _ := hls.ParseSeconds(fields[2])
	return output, listed{fields[0], end}, nil
}

// lastFrame returns a time at or just after which the piece's last frame plays, and false if it has no frame.
func (s *segmenter) lastFrame(piece []byte, reckoned time.Duration) (time.Duration, bool) {
	if !s.tracks.Video.Present() {
		// Several audio frames share one timestamp in MPEG-TS, but their lengths are exact, and so is ffmpeg's sum.
		const halfFrame = 8 * time.Millisecond
		return reckoned - halfFrame, reckoned > 0
	}
	ticks, found := media.LastPicture(piece)
	return media.TicksBetween(media.Ticks(s.first), ticks), found
}

// takeFile reads and deletes a piece.
func takeFile(path string) ([]byte, error) {
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return nil, err
	case info.Size() > maxPieceSize:
		return nil, fmt.Errorf("%d MB came without a keyframe; set the encoder's keyframe interval to 2 s", info.Size()>>20)
	case info.Size() == 0 || info.Size()%media.PacketSize != 0:
		return nil, errors.New("ffmpeg wrote only part of a segment; is the disk full?")
	}
	data, err := os.ReadFile(path)
	return data, errors.Join(err, os.Remove(path))
}
