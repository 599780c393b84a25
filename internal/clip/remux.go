package clip

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"net/http"
	"time"

	"reeltree/internal/base/fault"
	"reeltree/internal/base/ffmpeg"
	"reeltree/internal/format/hls"
	"reeltree/internal/format/media"
	"reeltree/internal/timeline"
)

// remux has ffmpeg copy the range into an MP4 with its index first.
//
// Timestamps advance with media time, so segments join without a seam, also across a reconnect. The file
// begins at a keyframe, and an edit list hides what comes before the instant asked for.
func remux(ctx context.Context, r *Range, path string) error {
	in := input{Range: r}
	err := in.remux(ctx, path)
	if errors.Is(err, errNewParameters) {
		in.parametersChange = true
		return in.remux(ctx, path)
	}
	return err
}

func (in *input) remux(ctx context.Context, path string) error {
	first, err := in.segment(ctx, in.Segments[0])
	if err != nil {
		return err
	}
	tracks := media.Probe(bytes.NewReader(first))
	lead := in.From - in.Segments[0].Start + soundLead(first)
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	process := ffmpeg.Command(ctx, in.remuxArgs(tracks, lead, path)...)
	stdin, err := process.StdinPipe()
	if err != nil {
		return err
	}
	if err := process.Start(); err != nil {
		return err
	}
	feedErr := in.feed(ctx, stdin, first, tracks)
	if feedErr != nil {
		cancel()
	}
	_ = stdin.Close()
	return cmp.Or(feedErr, process.Wait())
}

// remuxArgs has ffmpeg read MPEG-TS from its standard input, hide the first lead of it, and keep the range.
func (in *input) remuxArgs(tracks media.Tracks, lead time.Duration, path string) []string {
	args := []string{
		"-f", "mpegts", "-dts_delta_threshold", "3600", "-i", "pipe:0",
		"-map", "0", "-c", "copy",
		"-t", hls.Seconds(lead + in.To - in.From),
		"-output_ts_offset", hls.Seconds(-lead), "-avoid_negative_ts", "disabled",
		"-fflags", "+bitexact", "-movflags", "+faststart",
	}
	if tracks.Video.Present() {
		args = append(args, "-tag:v", sampleEntry(tracks.Video.Codec, in.parametersChange))
	}
	return append(args, "-y", "-f", "mp4", "file:"+path)
}

// soundLead returns how long before the segment's media time its first frame plays. ffmpeg counts from that frame.
//
// That time is taken from the first picture, or if there is none, the first sound. The timeline cannot give it, since a
// kept stream's seconds count from its own beginning and its timestamps from the original's.
func soundLead(segment []byte) (lead time.Duration) {
	var times []int64
	start := 0 // the index of the frame that plays at the segment's media time
	hasPicture := false
	d := media.NewDemuxer(bytes.NewReader(segment))
	for f, err := d.ReadFrame(); err == nil; f, err = d.ReadFrame() {
		if f.Data == nil {
			continue
		}
		if f.Codec.IsVideo() && !hasPicture {
			hasPicture = true
			start = len(times)
		}
		times = append(times, media.Ticks(f.PTS))
	}
	for _, plays := range times {
		lead = max(lead, media.TicksBetween(plays, times[start]))
	}
	return lead
}

// input reads a range's segments in the clear.
type input struct {
	*Range
	parametersChange bool // an earlier attempt ended with errNewParameters

	keyName timeline.Key // which key was read last
	key     hls.Key
}

// feed writes the segments to ffmpeg. The first has been read already, and tracks is its format.
func (in *input) feed(ctx context.Context, w io.Writer, first []byte, tracks media.Tracks) error {
	var header headerParameters
	for i, s := range in.Segments {
		data := first
		if i > 0 {
			var err error
			if data, err = in.segment(ctx, s); err != nil {
				return err
			}
			if s.Discontinuity && !fitOneMP4(tracks, media.Probe(bytes.NewReader(data))) {
				return fault.New(http.StatusConflict,
					"the stream's format changes at %s s, which one MP4 cannot hold; make a clip of each side",
					hls.Seconds(s.Start))
			}
		}
		if !in.parametersChange && !header.cover(data) {
			return errNewParameters
		}
		if _, err := w.Write(data); err != nil {
			return nil // ffmpeg has all that it wants, or has failed and will say why
		}
	}
	return nil
}

// fitOneMP4 reports whether one file can hold both formats. Pictures carry their own size, but an MP4 has one codec
// for each track and one sample rate.
func fitOneMP4(a, b media.Tracks) bool {
	return a.Video.Codec == b.Video.Codec && a.Audio == b.Audio
}

// segment reads a segment, and decrypts it if it is encrypted.
func (in *input) segment(ctx context.Context, s timeline.Segment) ([]byte, error) {
	data, err := in.Read(ctx, timeline.File{Place: in.Place, Number: s.Number, Suffix: timeline.SegmentSuffix})
	if err != nil || !s.Key.Used {
		return data, err
	}
	if s.Key != in.keyName {
		key, err := in.Read(ctx, timeline.File{Place: in.Place, Number: s.Key.Number, Suffix: timeline.KeySuffix})
		if err != nil {
			return nil, err
		}
		copy(in.key[:], key)
		in.keyName = s.Key
	}
	return in.key.Decrypt(s.Number, data)
}
