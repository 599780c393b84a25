package ingest

import (
	"bytes"
	"cmp"
	"fmt"
	"time"

	"reeltree/internal/format/media"
	"reeltree/internal/recording"
	"reeltree/internal/timeline"
	"reeltree/origin/internal/ladder"
)

const (
	// maxKeyframeInterval is the longest segment that we are willing to make.
	maxKeyframeInterval = 2 * time.Minute

	// maxSegmenterRun is how much media one ffmpeg takes before a new one replaces it, unseen by viewers. Its input
	// timestamps then never come near the point where MPEG-TS wraps.
	maxSegmenterRun = 6 * time.Hour
)

var errNoKeyframe = fmt.Errorf("no keyframe for %s; set the encoder's keyframe interval to 2 s", maxKeyframeInterval)

// recorder is the sink that runs each stretch through ffmpeg and into the recording.
type recorder struct {
	Options
	writer *recording.Writer

	segmenter *segmenter
	zero      time.Duration // the source's time at which the segmenter began
	start     time.Duration // the same moment in the recording
	lastKey   time.Duration
	trimSound bool // drop sound from before zero, where the recording already has some

	// These belong to the segmenter's goroutine while it runs.
	joiner    joiner
	described bool // the writer has been told this stretch's formats
	appended  bool // a segment has been recorded since the last failure
	warned    bool // the log has said that keyframes are too far apart
}

func (r *recorder) begin(tracks media.Tracks, zero time.Duration) (err error) {
	outputs := r.outputs(tracks.Video)
	names := make([]string, len(outputs))
	for i, o := range outputs {
		names[i] = o.name
	}
	if r.start, err = r.writer.Begin(r.Segment, names...); err != nil {
		return err
	}
	r.Log.Info("recording", "video", tracks.Video, "audio", tracks.Audio, "renditions", names, "from", r.start)
	r.zero = zero
	r.lastKey = zero
	r.trimSound = r.start > 0
	r.joiner = joiner{length: r.Segment}
	r.described = false
	return r.startSegmenter(tracks, outputs)
}

func (r *recorder) outputs(video media.Track) (outputs []output) {
	if len(r.Ladder) == 0 || !video.Present() {
		return []output{{name: r.Rendition}}
	}
	for _, rung := range ladder.Fit(r.Ladder, video.Width, video.Height) {
		encode := r.Encoder.Options(rung, video.Width, video.Height, r.Segment)
		outputs = append(outputs, output{name: rung.Name(), encode: encode})
	}
	return outputs
}

func (r *recorder) startSegmenter(tracks media.Tracks, outputs []output) error {
	s, err := startSegmenter(segmenterOptions{
		tracks:  tracks,
		outputs: outputs,
		length:  r.Segment,
		first:   media.TimeBase + r.start,
		scratch: r.Scratch,
		deliver: func(piece recording.Slice) error { return r.recordPiece(tracks, outputs, piece) },
	})
	if err != nil {
		return err
	}
	r.segmenter = s
	return nil
}

func (r *recorder) write(f media.Frame) error {
	leads := r.segmenter.leads(f)
	switch {
	case !leads && r.trimSound && f.PTS < r.zero:
		return nil
	case leads && f.Key:
		if f.PTS-r.zero >= maxSegmenterRun {
			if err := r.replaceSegmenter(f.PTS); err != nil {
				return err
			}
		}
		r.lastKey = f.PTS
	case leads && f.PTS-r.lastKey > maxKeyframeInterval:
		return cmp.Or(r.end(), errNoKeyframe)
	}
	f.PTS -= r.zero
	f.DTS -= r.zero
	return r.segmenter.write(f)
}

// replaceSegmenter hands over to a new ffmpeg at the keyframe that plays at the given time.
func (r *recorder) replaceSegmenter(at time.Duration) error {
	old := r.segmenter
	old.ledger.add(ledgerFrame{at: at - r.zero, arrived: time.Now()}) // it tells the last piece where it ends
	if err := old.finish(); err != nil {
		return err
	}
	r.start += (at - r.zero).Round(time.Millisecond)
	r.zero = at
	r.trimSound = false
	return r.startSegmenter(old.tracks, old.outputs)
}

func (r *recorder) end() error {
	if err := r.segmenter.finish(); err != nil {
		return err
	}
	return r.append(r.joiner.flush())
}

// recordPiece joins a piece to those before it, and records the segments that this completes.
func (r *recorder) recordPiece(tracks media.Tracks, outputs []output, piece recording.Slice) error {
	if !r.described {
		if err := r.writer.Describe(formats(tracks, outputs, piece)...); err != nil {
			return err
		}
		r.described = true
	}
	if r.joiner.raisesTarget(piece.Duration) && !r.warned {
		r.warned = true
		advice := fmt.Sprintf("keyframes are too far apart, which lengthens segments and delays viewers; "+
			"set the encoder's keyframe interval to %s (OBS: Output, Keyframe Interval; ffmpeg: -g)", r.Segment)
		r.Log.Warn(advice, "found", piece.Duration)
	}
	return r.append(r.joiner.add(piece))
}

func (r *recorder) append(segments []recording.Slice) error {
	if len(segments) == 0 {
		return nil
	}
	for _, s := range segments {
		// A player may switch between renditions, whether they come from this ladder or from other publishers.
		hasSiblings := len(s.Data) > 1 || r.Rendition != recording.MainRendition
		if !hasSiblings {
			continue
		}
		for i := range s.Data {
			s.Data[i] = media.Spliceable(s.Data[i])
		}
	}
	err := r.writer.Append(segments...)
	r.appended = r.appended || err == nil
	return err
}

// formats describes each output: a copy by its source, a transcode by what came out.
func formats(source media.Tracks, outputs []output, piece recording.Slice) []timeline.Format {
	list := make([]timeline.Format, len(outputs))
	for i, o := range outputs {
		tracks := source
		if o.encode != nil {
			tracks.Video = media.Probe(bytes.NewReader(piece.Data[i])).Video
		}
		list[i] = timeline.FormatOf(tracks)
	}
	return list
}
