package clip

import (
	"bytes"
	"cmp"
	"context"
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
// A segment's timestamps are its media time, so segments join without a seam, also across a reconnect. The file
// begins at a keyframe, and an edit list hides what comes before the instant asked for.
func remux(ctx context.Context, r *Range, read Reader, path string) error {
	in := input{Range: r, read: read}
	first, err := in.segment(ctx, r.Segments[0])
	if err != nil {
		return err
	}
	tracks := media.Probe(bytes.NewReader(first))
	lead := r.From - r.Segments[0].Start + soundLead(first, r.Segments[0].Start)
	args := []string{
		"-f", "mpegts", "-dts_delta_threshold", "3600", "-i", "pipe:0", "-map", "0", "-c", "copy",
		"-t", hls.Seconds(lead + r.To - r.From), "-output_ts_offset", hls.Seconds(-lead), "-avoid_negative_ts", "disabled",
		"-fflags", "+bitexact", "-movflags", "+faststart",
	}
	if tracks.Video.Codec == media.HEVC {
		args = append(args, "-tag:v", "hvc1") // the one that Apple's players take
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	process := ffmpeg.Command(ctx, append(args, "-y", "-f", "mp4", "file:"+path)...)
	stdin, err := process.StdinPipe()
	if err == nil {
		err = process.Start()
	}
	if err != nil {
		return err
	}
	if err = in.feed(ctx, stdin, first, tracks); err != nil {
		cancel()
	}
	_ = stdin.Close()
	return cmp.Or(err, process.Wait())
}

// soundLead returns how long before the segment's media time its first frame plays. ffmpeg counts from that frame.
func soundLead(segment []byte, start time.Duration) (lead time.Duration) {
	for d := media.NewDemuxer(bytes.NewReader(segment)); ; {
		f, err := d.ReadFrame()
		if err != nil {
			return lead
		}
		if f.Data != nil {
			lead = max(lead, media.TicksBetween(media.Ticks(f.PTS), media.Ticks(media.TimeBase+start)))
		}
	}
}

// input reads a range's segments in the clear.
type input struct {
	*Range
	read Reader

	keyOf timeline.Key
	key   hls.Key
}

func (in *input) feed(ctx context.Context, w io.Writer, data []byte, tracks media.Tracks) (err error) {
	for i, s := range in.Segments {
		if i > 0 {
			if data, err = in.segment(ctx, s); err != nil {
				return err
			}
		}
		if i > 0 && s.Discontinuity {
			// Pictures carry their own size, but an MP4 has one codec for each track and one sample rate.
			if next := media.Probe(bytes.NewReader(data)); next.Video.Codec != tracks.Video.Codec || next.Audio != tracks.Audio {
				return fault.New(http.StatusConflict, "the stream's format changes at %s s, which one MP4 cannot hold; make a clip of each side",
					hls.Seconds(s.Start))
			}
		}
		if _, err := w.Write(data); err != nil {
			return nil // ffmpeg has all that it wants, or has failed and will say why
		}
	}
	return nil
}

func (in *input) segment(ctx context.Context, s timeline.Segment) ([]byte, error) {
	data, err := in.read(ctx, timeline.File{Place: in.Place, Number: s.Number, Suffix: timeline.SegmentSuffix})
	if err != nil || !s.Key.Used {
		return data, err
	}
	if s.Key != in.keyOf {
		key, err := in.read(ctx, timeline.File{Place: in.Place, Number: s.Key.Number, Suffix: timeline.KeySuffix})
		if err != nil {
			return nil, err
		}
		copy(in.key[:], key)
		in.keyOf = s.Key
	}
	return in.key.Decrypt(s.Number, data)
}
