package feed

import (
	"context"
	"errors"
	"io"
	"time"

	"reeltree/internal/format/media"
)

const (
	fileTimeout = 30 * time.Second
	// A loop that has fallen maxBehind, as when its machine was suspended, goes on from there rather than catch up.
	maxBehind = 5 * time.Second
	// A file's sound may outlast its pictures by this much and be cut, so that the pictures loop without a pause.
	soundOverhang = 200 * time.Millisecond
)

// Loop is a file played over and over in real time, with timestamps that run on. Each pass is a new ffmpeg, since
// its own looping has to seek, which not every format can.
type Loop struct {
	ctx     context.Context
	file    File
	segment time.Duration

	pass     *process
	shift    time.Duration // added to the pass's timestamps
	shiftSet bool
	video    progress
	audio    progress
	epoch    time.Time // when timestamp zero is due
}

// progress is how far a track has got.
type progress struct {
	first time.Duration // in the first pass
	last  time.Duration
	step  time.Duration // between the last two frames
	begun bool
}

func (p *progress) advance(dts time.Duration) {
	if !p.begun {
		p.first = dts
	} else if dts > p.last {
		p.step = dts - p.last
	}
	p.last = dts
	p.begun = true
}

// played returns the length of all passes so far.
func (p *progress) played() time.Duration { return p.last + p.step - p.first }

// NewLoop returns a source that ends when ctx does. It must be closed.
func NewLoop(ctx context.Context, file File, segment time.Duration) *Loop {
	return &Loop{ctx: ctx, file: file, segment: segment, epoch: time.Now()}
}

// ReadFrame returns the next frame when it is due.
func (l *Loop) ReadFrame() (media.Frame, error) {
	for {
		f, err := l.read()
		if err != nil || f.Data == nil {
			return f, err
		}
		track := &l.audio
		if f.Codec.IsVideo() {
			track = &l.video
		}
		if !l.shiftSet {
			l.shift = l.nextShift(f.DTS)
			l.shiftSet = true
		}
		f.DTS += l.shift
		f.PTS += l.shift
		overlaps := track.begun && f.DTS < track.last+track.step/2
		if overlaps && !f.Codec.IsVideo() {
			continue // the last pass's sound has played this far already
		}
		track.advance(f.DTS)
		wait := time.Until(l.epoch.Add(f.DTS))
		if wait.Abs() > maxBehind+l.video.step {
			l.epoch = l.epoch.Add(-wait)
			wait = 0
		}
		return f, pause(l.ctx, wait)
	}
}

// nextShift returns the shift that makes a pass follow on from the last, given the timestamp of its first frame.
func (l *Loop) nextShift(dts time.Duration) time.Duration {
	if l.video.begun && l.audio.played() < l.video.played()+soundOverhang {
		return l.video.played() - dts
	}
	return l.audio.played() - dts
}

// read returns the next frame of this pass, or of the next.
func (l *Loop) read() (f media.Frame, err error) {
	for {
		if l.pass == nil {
			l.shiftSet = false
			firstTracks := []string{"-map", "0:V:0?", "-map", "0:a:0?"}
			l.pass, err = start(l.ctx, fileTimeout, l.file.input(), firstTracks, l.file.convert.options(l.segment))
			if err != nil {
				return f, err
			}
		}
		f, err = l.pass.ReadFrame()
		if !errors.Is(err, io.EOF) {
			return f, err
		}
		l.pass = nil
		hadFrames := l.shiftSet
		hasLength := l.video.step+l.audio.step != 0
		if !hadFrames || !hasLength {
			return f, errors.New("it has no video or audio that can be played")
		}
	}
}

// Close stops ffmpeg.
func (l *Loop) Close() {
	if l.pass != nil {
		l.pass.close()
	}
}
