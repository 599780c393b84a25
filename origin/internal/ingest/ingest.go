// Package ingest records a source: it divides the frames into stretches, fills their holes, has ffmpeg package them,
// and cuts what that writes into segments.
package ingest

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"time"

	"reeltree/internal/format/media"
	"reeltree/internal/recording"
	"reeltree/origin/internal/ladder"
	"reeltree/origin/internal/notice"
)

// The bounds of Options.Segment.
const (
	MinSegmentLength = 500 * time.Millisecond
	MaxSegmentLength = time.Minute
)

// A source is given up when ffmpeg fails this many times in a row without making a segment.
const maxFailures = 3

// Options says how to record a source.
type Options struct {
	Segment   time.Duration
	Rendition string        // the name for the source's own encoding
	Ladder    []ladder.Rung // if any, video is transcoded into those that fit
	Encoder   ladder.Encoder
	Log       *slog.Logger
	Notices   *notice.Board
	// Understudy, if there is one, has the stream whenever the source is silent for too long.
	Understudy Understudy
}

// Record reads source to its end and appends all of it to w. It returns nil after io.EOF. To stop it, close what
// source reads from.
func Record(source media.Source, w *recording.Writer, o Options) error {
	out := &recorder{Options: o, writer: w}
	in := &intake{out: out, splitter: newSplitter(out, out.liveSound())}
	if o.Understudy != nil {
		return recordWatched(source, in)
	}
	return in.record(source)
}

// intake checks a source's frames on their way to the splitter, and decides what follows when recording them fails.
type intake struct {
	out      *recorder
	splitter splitter
	failures int
	skip     skippedSpan
}

func (in *intake) record(source media.Source) error {
	for {
		f, err := source.ReadFrame()
		if errors.Is(err, io.EOF) {
			return in.splitter.flush()
		}
		if err != nil {
			return errors.Join(err, in.splitter.flush())
		}
		if in.skip.covers(f) {
			continue
		}
		f.Arrived = time.Now()
		if failure := in.push(f); failure != nil {
			if err := in.restart(failure, f.DTS); err != nil {
				return err
			}
		}
	}
}

func (in *intake) push(f media.Frame) error {
	switch {
	case f.Data == nil:
		in.out.announce(f)
		return in.splitter.push(f)
	case f.Codec.IsVideo():
		f = media.ConfirmKey(f)
		if f.Key && len(in.out.Ladder) == 0 {
			adviseOnVideo(f, in.out.Notices)
		}
		return in.splitter.push(f)
	}
	frames := media.SplitSound(f)
	if len(frames) == 0 {
		in.out.Notices.Note("unreadable sound", fmt.Sprintf("some %s cannot be read, and is left out", f.Codec))
	}
	for _, one := range frames {
		if err := in.splitter.push(one); err != nil {
			return err
		}
	}
	return nil
}

// restart readies a new stretch after a failure at a decode time, or returns why the source is given up.
func (in *intake) restart(failure error, at time.Duration) error {
	out := in.out
	if out.appended.Swap(false) {
		in.failures = 0
	}
	in.failures++
	switch {
	case in.failures == maxFailures:
		return fmt.Errorf("recording failed %d times in a row: %w", in.failures, failure)
	case errors.Is(failure, errTooSlow):
		in.skip = skippedSpan{from: at - maxSkew, to: at + maxLag}
	case len(out.Ladder) > 0 && out.Encoder != ladder.Software:
		// A card takes only so many streams at once, which no trial shows.
		out.Log.Warn("the hardware encoder may be at fault; this stream goes on in software",
			"encoder", out.Encoder.Name)
		out.Encoder = ladder.Software
	}
	out.Log.Warn("restarting ffmpeg; viewers will cross a discontinuity", "err", failure)
	in.splitter.abandon()
	return nil
}

// skippedSpan is the decode times of frames that a transcoder has fallen too far behind to take.
type skippedSpan struct{ from, to time.Duration }

// covers reports whether f is to be skipped. The first picture outside the span ends the skipping.
func (s *skippedSpan) covers(f media.Frame) bool {
	inside := f.DTS >= s.from && f.DTS < s.to
	isPicture := f.Codec.IsVideo() && f.Data != nil
	if isPicture && !inside {
		*s = skippedSpan{}
	}
	return inside
}
