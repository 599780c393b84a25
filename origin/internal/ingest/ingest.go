// Package ingest records a source: it sorts out the frames, has ffmpeg cut them, and appends the segments.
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
	Scratch   string // a folder for ffmpeg's files
	Log       *slog.Logger
	Notices   *notice.Board
}

// Record reads source to its end and appends all of it to w. It returns nil after io.EOF. To stop it, close what
// source reads from.
func Record(source media.Source, w *recording.Writer, o Options) error {
	out := &recorder{Options: o, writer: w}
	frames := splitter{out: out}
	failures := 0
	var skip skippedSpan
	for {
		f, err := source.ReadFrame()
		if errors.Is(err, io.EOF) {
			return frames.flush()
		}
		if err != nil {
			return errors.Join(err, frames.flush())
		}
		if skip.covers(f) {
			continue
		}
		f.Arrived = time.Now()
		err = frames.push(f)
		if err == nil {
			continue
		}
		if out.appended {
			failures = 0
			out.appended = false
		}
		failures++
		switch {
		case errors.Is(err, errNoKeyframe):
			return err
		case failures == maxFailures:
			return fmt.Errorf("recording failed %d times in a row: %w", failures, err)
		case errors.Is(err, errTooSlow):
			skip = skippedSpan{from: f.DTS - maxSkew, to: f.DTS + maxLag}
		case len(o.Ladder) > 0 && out.Encoder != ladder.Software:
			// A card takes only so many streams at once, which no trial shows.
			o.Log.Warn("the hardware encoder may be at fault; this stream goes on in software",
				"encoder", out.Encoder.Name)
			out.Encoder = ladder.Software
		}
		o.Log.Warn("restarting ffmpeg; viewers will cross a discontinuity", "err", err)
		frames.abandon()
	}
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
