package feed

import (
	"cmp"
	"context"
	"errors"
	"io"
	"log/slog"
	"slices"
	"time"

	"reeltree/internal/format/hls"
	"reeltree/internal/format/media"
	"reeltree/origin/internal/notice"
)

const (
	// trialLength is how much of a file's frames are looked at before it plays.
	trialLength = 30 * time.Second
	// An edit list that shortens a track by more than editTolerance leaves out more than an encoder's delay.
	editTolerance = 250 * time.Millisecond
	// maxPriming is how much sound before a file's beginning is kept, since the first frame heard overlaps with it.
	maxPriming = 150 * time.Millisecond

	editedOut = "has parts that an edit list hides"
)

// searchFurther has ffmpeg look up to ten minutes or 200 MB into a file for a track that begins late.
var searchFurther = []string{"-analyzeduration", "600M", "-probesize", "200M"}

// File is a media file that ffmpeg can read. It learns from each pass, so it may be played only once at a time.
type File struct {
	settings
	input []string // the options that open it
	plan  plan
}

// Probe finds out whether a file can be played, and what of it can be copied. What is converted or left out is
// logged once.
func Probe(ctx context.Context, path string, segment time.Duration, log *slog.Logger) (*File, error) {
	// Some formats are lists of other inputs, which must not be URLs.
	input := []string{"-protocol_whitelist", "file", "-i", "file:" + path}
	p, err := probe(ctx, input, nil)
	if err == nil && p.lacksDeclaredTrack() {
		further := slices.Concat(searchFurther, input)
		p, err = probe(ctx, further, nil)
		if !p.lacksDeclaredTrack() {
			input = further
		}
	}
	if err != nil {
		return nil, err
	}
	f := &File{
		settings: settings{segment: segment, notices: notice.NewBoard(log)},
		input:    input,
		plan:     newFilePlan(p),
	}
	if f.plan.isEmpty() || p.isStill() {
		return nil, errNoTracks
	}
	if err := cmp.Or(f.checkTiming(ctx, p), f.plan.checkEdits(ctx, input, p)); err != nil {
		return nil, err
	}
	f.tryCopying(ctx)
	f.plan.report(p, f.notices)
	return f, context.Cause(ctx)
}

// newFilePlan is stricter than the plan for a pull: a channel is H.264 and at most stereo, which everything plays.
func newFilePlan(p *probed) plan {
	pl := newPlan(p)
	if pl.video != nil && pl.video.Codec == "hevc" {
		pl.videoReason = "is hevc"
	}
	if pl.sound != nil && pl.sound.Channels > 2 {
		pl.soundReason = cmp.Or(pl.soundReason, "has more than two channels")
	}
	cover := preferred(p.filter(probedStream.isCover))
	if pl.video == nil && pl.sound != nil && cover != nil {
		pl.video = cover
		pl.videoReason = "is cover art"
		pl.slides = &slides{rate: minSlideRate, isCover: true}
	}
	return pl
}

// Converts reports whether the file's video has to be encoded as it plays.
func (f *File) Converts() bool { return f.plan.videoReason != "" }

// checkTiming converts video whose first pictures come seldom, or are hidden.
func (f *File) checkTiming(ctx context.Context, p *probed) error {
	if f.plan.video == nil || f.plan.slides != nil {
		return nil
	}
	s, err := surveyPictures(ctx, f.input, p, f.plan.video)
	if s.hidden {
		f.plan.videoReason = cmp.Or(f.plan.videoReason, editedOut)
	}
	f.plan.slides = s.slides(p, f.plan.length(p))
	if f.plan.slides == nil {
		return err
	}
	f.plan.videoReason = cmp.Or(f.plan.videoReason, seldomPictures)
	if len(s.times) == 1 && f.plan.sound == nil {
		f.plan.slides.until = max(f.plan.slides.until, trialLength) // every pass is alike, so there may be few
	}
	return err
}

// length returns when the last of the chosen tracks ends, or the whole file if they do not say.
func (pl plan) length(p *probed) time.Duration {
	var end seconds
	for _, s := range []*probedStream{pl.video, pl.sound} {
		if s == nil {
			continue
		}
		if s.Start == nil || s.Duration == 0 {
			return time.Duration(p.Format.Duration)
		}
		end = max(end, *s.Start+s.Duration)
	}
	return time.Duration(end - p.Format.Start)
}

// checkEdits converts the tracks of an MP4 or QuickTime file that its edit lists shorten. A copy would show the hidden
// frames, since others depend on them.
func (pl *plan) checkEdits(ctx context.Context, input []string, p *probed) error {
	if !p.isFormat("mov") {
		return nil
	}
	whole, err := probe(ctx, slices.Concat([]string{"-ignore_editlist", "1"}, input), nil)
	isShortened := func(s *probedStream) bool {
		known := s != nil && s.Index < len(whole.Streams)
		return known && time.Duration(whole.Streams[s.Index].Duration-s.Duration) > editTolerance
	}
	if isShortened(pl.video) {
		pl.videoReason = cmp.Or(pl.videoReason, editedOut)
	}
	if isShortened(pl.sound) {
		pl.soundReason = cmp.Or(pl.soundReason, editedOut)
	}
	return err
}

// tryCopying reads the beginning of the tracks that are to be copied, and converts any whose frames show that it must.
func (f *File) tryCopying(ctx context.Context) {
	copied := plan{}
	if f.plan.videoReason == "" {
		copied.video = f.plan.video
	}
	if f.plan.soundReason == "" {
		copied.sound = f.plan.sound
	}
	if copied.isEmpty() {
		return
	}
	var pictures pictureJudge
	var sound soundJudge
	err := f.trial(ctx, copied, func(frame media.Frame) {
		if !frame.Codec.IsVideo() {
			f.plan.soundReason = cmp.Or(f.plan.soundReason, sound.fault(frame))
			return
		}
		f.plan.videoReason = cmp.Or(f.plan.videoReason, pictures.fault(frame))
		if f.plan.video.PixelShape == squarePixels && media.HasShapedPixels(frame) {
			f.plan.pixelShape = squarePixels // the container overrules the video
		}
	})
	if err != nil {
		const uncopyable = "cannot be copied into MPEG-TS"
		f.plan.videoReason = cmp.Or(f.plan.videoReason, uncopyable)
		f.plan.soundReason = cmp.Or(f.plan.soundReason, uncopyable)
	}
}

// trial shows each of a plan's first frames to a function, as fast as they can be read.
func (f *File) trial(ctx context.Context, pl plan, see func(media.Frame)) error {
	p, err := start(ctx, job{
		input:      f.input,
		tracks:     append(pl.options(encoding{}, 0), "-t", hls.Seconds(trialLength)),
		interleave: liveInterleave,
		timeout:    busyTimeout,
	})
	for err == nil {
		var frame media.Frame
		frame, err = p.ReadFrame()
		if frame.Data != nil {
			see(frame)
		}
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

// job returns what ffmpeg does in one pass.
func (f *File) job() job {
	j := job{input: f.input, interleave: fileInterleave, timeout: busyTimeout}
	j.mayJump = f.plan.mayJump && f.plan.slides == nil // ffmpeg would fill a jump with slides
	soundInput := 0
	if f.plan.slides != nil && f.plan.sound != nil {
		// A picture can be repeated only once the next has been read. With the file open twice, ffmpeg can read
		// ahead for that without the sound running ahead too.
		j.input = slices.Concat(f.input, f.input)
		soundInput = 1
	}
	j.tracks = f.plan.options(encoding{segment: f.segment, mayJump: j.mayJump}, soundInput)
	if f.plan.slides != nil && f.plan.slides.isCover {
		j.tracks = append(j.tracks, "-shortest")
	}
	return j
}
