// Package ingest records a source: it sorts out the frames, has ffmpeg cut them, and appends the segments.
package ingest

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"time"

	"reeltree/internal/media"
	"reeltree/internal/recording"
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
	Rendition string // the name for the source's own encoding
	Scratch   string // a folder for ffmpeg's files
	Log       *slog.Logger
}

// Record reads source to its end and appends all of it to w. It returns nil after io.EOF. To stop it, close what
// source reads from.
func Record(source media.Source, w *recording.Writer, o Options) error {
	out := &recorder{Options: o, writer: w}
	frames := splitter{out: out}
	failures := 0
	for {
		f, err := source.ReadFrame()
		if errors.Is(err, io.EOF) {
			return frames.flush()
		} else if err != nil {
			return errors.Join(err, frames.flush())
		}
		f.Arrived = time.Now()
		if err = frames.push(f); err == nil {
			continue
		}
		if out.appended {
			failures, out.appended = 0, false
		}
		if failures++; errors.Is(err, errNoKeyframe) {
			return err
		} else if failures == maxFailures {
			return fmt.Errorf("recording failed %d times in a row: %w", failures, err)
		}
		o.Log.Warn("restarting ffmpeg; viewers will cross a discontinuity", "err", err)
		frames.abandon()
	}
}
