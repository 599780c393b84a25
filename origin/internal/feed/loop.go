package feed

import (
	"cmp"
	"context"
	"errors"
	"io"
	"time"

	"reeltree/internal/format/media"
)

const (
	// A loop that has fallen maxBehind, as on a machine that is busy or was suspended, plays on from where it is at the
	// usual speed rather than catch up. It leaves nothing out.
	maxBehind = 5 * time.Second
	// maxWait is the longest that a file may have nothing to show. Its clock is then taken to have jumped.
	maxWait = 5 * time.Minute
)

// Play returns the file played over and over in real time, with timestamps that run on. It ends when ctx does.
func (f *File) Play(ctx context.Context) media.Source {
	return paced(ctx, &splicer{source: &passes{ctx: ctx, file: f}})
}

// paced returns each frame of a source when it is due.
func paced(ctx context.Context, source media.Source) media.Source {
	epoch := time.Now() // when timestamp zero is due
	var lastPicture, lastSound time.Duration
	return sourceFunc(func() (media.Frame, error) {
		f, err := source.ReadFrame()
		if err != nil || f.Data == nil {
			return f, err
		}
		if f.Codec.IsVideo() {
			lastPicture = f.DTS
		} else {
			lastSound = f.DTS
		}
		// A frame that comes well after those of the other track does not mean that the loop is behind.
		wait := time.Until(epoch.Add(max(lastPicture, lastSound)))
		if wait < -maxBehind || wait > maxWait {
			epoch = epoch.Add(-wait)
			wait = 0
		}
		return f, pause(ctx, wait)
	})
}

// passes reads a file again and again, with errNewClock between one pass and the next. Each is a new ffmpeg, since
// its own looping has to seek, which not every format can.
type passes struct {
	ctx  context.Context
	file *File

	pass        *guarded // nil between passes
	frames      int      // of this pass
	pictures    int
	lastPicture time.Duration
	paused      bool // the pictures of this pass had a long pause
}

func (p *passes) ReadFrame() (media.Frame, error) {
	if p.pass == nil {
		process, err := start(p.ctx, p.file.job())
		if err != nil {
			return media.Frame{}, err
		}
		*p = passes{ctx: p.ctx, file: p.file, pass: guard(p.ctx, p.file.plan.complete(process), p.file.settings)}
	}
	for {
		f, err := p.pass.ReadFrame()
		if errors.Is(err, io.EOF) {
			return f, p.finish()
		}
		if err != nil || f.Data == nil {
			return f, err
		}
		if f.Codec.IsVideo() {
			p.paused = p.paused || (p.pictures > 0 && f.DTS-p.lastPicture > longPause)
			p.lastPicture = f.DTS
			p.pictures++
		} else if f.PTS < -maxPriming {
			continue
		}
		p.frames++
		return f, nil
	}
}

// finish ends a pass. Video that it had to convert midway, later passes convert from their beginning.
func (p *passes) finish() error {
	pl := &p.file.plan
	pl.videoReason = cmp.Or(pl.videoReason, p.pass.pictures.reason)
	// Where there is sound, the recorder goes by it to carry a picture over a pause.
	if p.paused && pl.sound == nil && pl.slides == nil {
		pl.slides = &slides{rate: maxSlideRate}
		pl.videoReason = cmp.Or(pl.videoReason, seldomPictures)
		noteConversion(p.file.notices, "video", pl.videoReason)
	}
	p.pass = nil
	if p.frames < 2 {
		return errors.New("it has no video or audio that can be played")
	}
	return errNewClock
}
