package feed

import (
	"context"
	"strconv"
	"time"

	"reeltree/internal/format/media"
	"reeltree/origin/internal/notice"
)

// pipeInput returns the options that read stdin, and look for its tracks in a head of the given size and length.
func pipeInput(size int, length time.Duration) []string {
	const smallestProbe = 2048
	return []string{
		"-protocol_whitelist", "pipe",
		"-probesize", strconv.Itoa(max(size, smallestProbe)), "-analyzeduration", microseconds(length),
		"-i", "pipe:0",
	}
}

// startPlan starts a job, whose tracks it takes from a plan. It returns the process, and its frames under guard.
func (s settings) startPlan(ctx context.Context, pl plan, j job) (*process, media.Source, error) {
	j.tracks = pl.options(encoding{segment: s.segment, live: true}, 0)
	p, err := start(ctx, j)
	if err != nil {
		return nil, nil, err
	}
	frames := pl.complete(p)
	if pl.allInBand {
		frames = fromFirstFormat(frames, s.notices)
	}
	return p, guard(ctx, frames, s), nil
}

// fromFirstFormat leaves out the pictures before the first with parameter sets, since nothing can decode them.
func fromFirstFormat(source media.Source, notices *notice.Board) media.Source {
	known := false
	return sourceFunc(func() (media.Frame, error) {
		for {
			f, err := source.ReadFrame()
			known = known || (isPicture(f) && media.Describe(f).Present())
			if known || !isPicture(f) {
				return f, err
			}
			notices.Warn("no format", "the source's keyframes lack parameter sets, so its pictures cannot be decoded; "+
				"have its encoder repeat its headers")
		}
	})
}
