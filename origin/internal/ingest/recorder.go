package ingest

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"reeltree/internal/format/media"
	"reeltree/internal/recording"
	"reeltree/origin/internal/fill"
)

// maxSegmenterRun is how much media one ffmpeg takes before a new one replaces it, unseen by viewers. Its input
// timestamps then never come near the point where MPEG-TS wraps.
const maxSegmenterRun = 6 * time.Hour

// recorder is the sink that fills the holes in each stretch, and runs it through ffmpeg and into the recording.
type recorder struct {
	Options
	writer    *recording.Writer
	announced bitrates
	captions  atomic.Bool // the source has sent some
	appended  atomic.Bool // a segment has been recorded since the last failure
	// grew is when the last segment was recorded, or the stretch began.
	grew atomic.Pointer[time.Time]

	// These are of the running stretch.
	stretch   stretch
	zero      time.Duration // the source's time at which it began
	soundFrom time.Duration // sound from before this is dropped
	filler    *fill.Filler
	segmenter *segmenter
	collector *collector
	arrivals  *arrivals

	warned bool // the log has said that keyframes are too far apart; it belongs to whoever has the collector
}

func (r *recorder) announce(f media.Frame) {
	if f.Codec.IsVideo() {
		r.announced.video = f.Announced.Bitrate
	} else {
		r.announced.sound = f.Announced.Bitrate
	}
}

// liveSound returns the kind of sound that viewers of the stream are hearing, if it is live and has any.
func (r *recorder) liveSound() media.Track {
	for name, format := range r.writer.Live() {
		if name != r.Rendition && len(r.Ladder) == 0 {
			continue // another publisher's variant
		}
		if mp3 := media.MP3Track(48000, 2); strings.Contains(format.Codecs, mp3.Name) {
			return mp3
		}
		if strings.Contains(format.Codecs, "mp4a") {
			return usualSound
		}
	}
	return media.Track{}
}

func (r *recorder) begin(b beginning) error {
	if r.Understudy != nil {
		r.Understudy.StepOut(b.arrived)
	}
	r.grew.Store(new(time.Now()))
	live := slices.Collect(maps.Keys(r.writer.Live()))
	r.stretch = newStretch(r.Options, b.tracks, r.announced, live)
	start, err := r.writer.Begin(r.Segment, r.stretch.names...)
	if err != nil {
		return err
	}
	r.Log.Info("recording",
		"video", b.tracks.Video, "audio", b.tracks.Audio, "renditions", r.stretch.names, "from", start)
	r.zero = b.zero
	r.soundFrom = b.zero
	if start == 0 { // otherwise the recording already has sound for that time
		r.soundFrom = min(b.zero, b.firstPicture.DTS) - soundLead
	}
	r.arrivals = &arrivals{}
	r.filler = fill.New(fill.Options{
		Tracks: b.tracks,
		Zero:   b.zero,
		First:  b.firstPicture,
		MaxGap: maxPictureGap(r.Segment),
		Still:  r.still,
	})
	cutter := newCutter(r.Segment, r.writer.FixedTarget())
	r.collector = newCollector(r.stretch, media.TimeBase+start, cutter, r.record)
	r.segmenter, err = startSegmenter(r.stretch, 0, r.collector)
	return err
}

// maxPictureGap gives each segment two pictures or more. hls.js shows a lone one for a thirtieth of a second, and all
// later ones early.
func maxPictureGap(segment time.Duration) time.Duration {
	return min(segment*55/100, 2250*time.Millisecond)
}

// still returns what is shown while the source's pictures pause.
func (r *recorder) still(pictures []media.Frame, at time.Duration) []media.Frame {
	r.Notices.Note("still", "the pictures have paused, or begin late; a still of the nearest one is recorded meanwhile")
	still, err := fill.EncodeStill(r.stretch.tracks.Video, pictures, at, min(r.Segment, 2*time.Second))
	if err != nil {
		r.Notices.Note("no still", fmt.Sprint("cannot make a still, so the last keyframe is repeated: ", err))
		return pictures[:1]
	}
	return still
}

func (r *recorder) write(f media.Frame) error {
	if !f.Codec.IsVideo() && f.PTS < r.soundFrom {
		return nil
	}
	if f.Codec.IsVideo() && !r.captions.Load() && media.HasCaptions(f) {
		r.captions.Store(true)
	}
	return r.send(r.filler.Add(f))
}

func (r *recorder) takeBackSound(from time.Duration) []media.Frame {
	return r.filler.TakeBackSound(from)
}

func (r *recorder) soundIsAstray() {
	r.Notices.Warn("sound astray", fmt.Sprintf("The sound's timestamps are over %s from the video's, so it is left "+
		"out. Set the encoder to time both by one clock, or take away its audio delay.", maxSkew))
}

func (r *recorder) send(frames []media.Frame) error {
	for i := range frames {
		frames[i].PTS -= r.zero
		frames[i].DTS -= r.zero
		r.arrivals.note(frames[i])
	}
	if i := slices.IndexFunc(frames, r.needsNewSegmenter); i >= 0 {
		if err := r.segmenter.write(frames[:i]); err != nil {
			return err
		}
		if err := r.replaceSegmenter(frames[i].PTS); err != nil {
			return err
		}
		frames = frames[i:]
	}
	return r.segmenter.write(frames)
}

func (r *recorder) needsNewSegmenter(f media.Frame) bool {
	leads := f.Codec.IsVideo() == r.stretch.tracks.Video.Present()
	return leads && f.Key && f.PTS-r.segmenter.from >= maxSegmenterRun
}

// replaceSegmenter hands over to a new ffmpeg at the keyframe that plays at the given time.
func (r *recorder) replaceSegmenter(at time.Duration) (err error) {
	if err := r.segmenter.finish(); err != nil {
		return err
	}
	r.segmenter, err = startSegmenter(r.stretch, at.Truncate(time.Millisecond), r.collector)
	return err
}

func (r *recorder) end() error {
	if err := r.send(r.filler.End()); err != nil {
		return err
	}
	if err := r.segmenter.finish(); err != nil {
		return err
	}
	return r.collector.end()
}

// record appends a segment. It is called by whoever has the collector.
func (r *recorder) record(s segment) error {
	cutter := r.collector.cutter
	if s.start == 0 {
		r.writer.Settle(cutter.target)
		if err := r.writer.Describe(r.stretch.formats(s)...); err != nil {
			return err
		}
	}
	slice := recording.Slice{
		Data:      s.data,
		Duration:  s.end - s.start,
		Arrived:   r.arrivals.take(s.start),
		Dependent: s.dependent,
		Captions:  r.captions.Load(),
	}
	if r.stretch.tracks.Video.Present() {
		slice.FrameRate = s.frameRate()
		r.adviseOnKeyframes(cutter.interval)
	}
	if err := r.writer.Append(slice); err != nil {
		return err
	}
	r.appended.Store(true)
	r.grew.Store(new(time.Now()))
	return nil
}

// adviseOnKeyframes is for the log. The dashboard goes by the latest intervals, and so forgets one late keyframe.
func (r *recorder) adviseOnKeyframes(interval time.Duration) {
	if r.warned || r.stretch.transcoded() || targetFor(interval) <= targetFor(r.Segment) {
		return
	}
	r.warned = true
	advice := fmt.Sprintf("keyframes are too far apart, which delays viewers; "+
		"set the encoder's keyframe interval to %s (OBS: Output, Keyframe Interval; ffmpeg: -g)", r.Segment)
	r.Log.Warn(advice, "found", interval.Round(time.Millisecond))
}
