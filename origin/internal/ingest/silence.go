package ingest

import (
	"context"
	"sync"
	"time"

	"reeltree/internal/format/media"
)

const (
	// A live player starts three target durations from the end, and may take half of one to see a new segment. So a
	// playlist is overdue after two.
	overdueTargets = 2

	// minSilence is how long a source must have sent nothing, however overdue its playlist is.
	minSilence = time.Second
	// maxBurst bounds the silence that is expected after a burst. A pushed file is one long burst.
	maxBurst = 30 * time.Second
	// pauseMemory is the least time for which a pause that the source came back from is remembered.
	pauseMemory = 5 * time.Minute

	silenceCheck = 100 * time.Millisecond
)

// Understudy fills the time for which a live stream has no source.
type Understudy interface {
	// StepIn says that the source has fallen silent, and has let go of the stream.
	StepIn()
	// StepOut says that a stretch is about to begin, with a frame that arrived at the given time.
	StepOut(arrived time.Time)
}

// rhythm is how unevenly a source's frames come. A pulled playlist gives a segment at a time, and a poor uplink
// stops and catches up. Neither must be taken for a loss again and again, since each would put viewers further behind.
type rhythm struct {
	lastArrived time.Time
	newest      time.Duration // the latest decode time
	burst       time.Duration // how much media has lately come ahead of its time

	// The longest wait for a frame, in the pauseMemory that is running and in the one before.
	pause, earlierPause time.Duration
	pausesSince         time.Time
}

// note takes a frame that has arrived after a wait.
func (r *rhythm) note(f media.Frame, waited time.Duration) {
	if f.Data == nil {
		return
	}
	advance := f.DTS - r.newest
	if r.lastArrived.IsZero() || advance.Abs() > maxSkew {
		r.newest = f.DTS
	} else if advance > 0 {
		r.newest = f.DTS
		r.burst += advance
	}
	if !r.lastArrived.IsZero() {
		// Time counts double, so that a burst wears off while frames come at their own pace.
		r.burst = min(max(0, r.burst-2*f.Arrived.Sub(r.lastArrived)), maxBurst)
		r.pause = max(r.pause, waited)
	}
	if f.Arrived.Sub(r.pausesSince) > pauseMemory {
		r.earlierPause = r.pause
		r.pause = 0
		r.pausesSince = f.Arrived
	}
	r.lastArrived = f.Arrived
}

// patience returns the longest silence that is nothing unusual.
func (r *rhythm) patience() time.Duration {
	// A playlist that is reloaded just too soon is next reloaded half a target duration later.
	return max(minSilence, r.burst, max(r.pause, r.earlierPause)*3/2+minSilence/2)
}

// watchedSource is a source that gives way to an understudy while it is silent. Its connection may be dead, and viewers
// would stall long before that is known.
type watchedSource struct {
	source media.Source
	intake *intake

	// busy is held except during a wait for the source, which is when the intake may be used from another goroutine.
	busy         sync.Mutex
	rhythm       rhythm
	waitingSince time.Time
	silentChecks int // counted rather than timed, so that a machine that was suspended sees no silence
	gaveWay      bool
}

// recordWatched is intake.record, with an understudy.
func recordWatched(source media.Source, in *intake) error {
	w := &watchedSource{source: source, intake: in}
	ctx, stop := context.WithCancel(context.Background())
	var watching sync.WaitGroup
	w.busy.Lock()
	watching.Go(func() { w.watch(ctx) })
	err := in.record(w)
	stop()
	watching.Wait()
	return err
}

func (w *watchedSource) ReadFrame() (media.Frame, error) {
	began := time.Now()
	w.waitingSince = began
	w.busy.Unlock()
	f, err := w.source.ReadFrame()
	f.Arrived = time.Now()
	w.busy.Lock()
	w.rhythm.note(f, f.Arrived.Sub(began))
	w.silentChecks = 0
	w.gaveWay = false
	return f, err
}

func (w *watchedSource) watch(ctx context.Context) {
	ticker := time.NewTicker(silenceCheck)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
			if w.busy.TryLock() {
				w.check()
				w.busy.Unlock()
			}
		case <-ctx.Done():
			return
		}
	}
}

func (w *watchedSource) check() {
	w.silentChecks++
	silence := time.Duration(w.silentChecks) * silenceCheck
	out := w.intake.out
	if w.gaveWay || silence < w.rhythm.patience() || !out.overdue() {
		return
	}
	w.gaveWay = true
	out.Log.Info("the source has fallen silent", "for", silence)
	if err := w.intake.splitter.interrupt(); err != nil {
		out.Log.Warn("could not record the last frames before the silence", "err", err)
	}
	out.writer.Vacate(w.waitingSince)
	out.Understudy.StepIn()
}

// overdue reports whether the source has a live stream whose viewers will soon run out of segments.
func (r *recorder) overdue() bool {
	grew := r.grew.Load()
	target := r.writer.FixedTarget()
	return grew != nil && target > 0 && time.Since(*grew) >= overdueTargets*target
}
