package demo

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"reeltree/internal/base/ffmpeg"
	"reeltree/internal/format/hls"
	"reeltree/internal/format/media"
	"reeltree/internal/recording"
	"reeltree/internal/timeline"
)

const (
	streamName = "stream"
	segment    = 2 * time.Second
	past       = 10 * time.Minute

	// The past has few frames so that it is made in seconds. Its clock still ticks.
	pastRate = 2
	liveRate = 25
)

// channel is the test picture: colour bars, the stream's clock, the time of day, and a tick each second.
type channel struct {
	began   time.Time // its second 0
	hasText bool      // this ffmpeg can draw text
}

func newChannel(ctx context.Context) channel {
	trial := ffmpeg.Command(ctx,
		"-f", "lavfi", "-i", "color=s=16x16,drawtext=text=a",
		"-frames:v", "1", "-f", "null", "-")
	return channel{began: time.Now().Add(-past), hasText: trial.Run() == nil}
}

// encode returns ffmpeg's options for the channel from a media time on.
func (c channel) encode(from time.Duration, rate int, inputOptions ...string) []string {
	picture := fmt.Sprintf("testsrc=s=640x360:r=%d", rate) // it has a counter of its own
	if c.hasText {
		const text = `drawtext=fontcolor=white:box=1:boxcolor=black:boxborderw=14:x=(w-tw)/2:`
		picture = fmt.Sprintf("smptehdbars=s=640x360:r=%d,", rate) +
			fmt.Sprintf(text+`y=90:fontsize=72:text='%%{pts\:hms\:%s}',`, hls.Seconds(from)) +
			fmt.Sprintf(text+`y=200:fontsize=28:text='%%{pts\:localtime\:%d}'`, c.began.Add(from).Unix())
	}
	const tick = "sine=f=440:r=16000,volume=0.3*lt(mod(t\\,1)\\,0.06):eval=frame"
	return append(inputOptions, "-f", "lavfi", "-i", picture+"[out0];"+tick+"[out1]",
		"-c:v", "libx264", "-preset", "veryfast", "-tune", "zerolatency", "-pix_fmt", "yuv420p", "-level", "3.0",
		"-g", strconv.Itoa(rate*int(segment/time.Second)), "-sc_threshold", "0",
		"-c:a", "aac", "-aac_coder", "fast", "-b:a", "24k")
}

// publish sends the channel from where its past ends, as an encoder would, until ctx ends.
func (c channel) publish(ctx context.Context, server string) error {
	c.began = time.Now().Add(-past)
	args := append(c.encode(past, liveRate, "-re"), "-f", "flv", server+"/"+streamName)
	return ffmpeg.Command(ctx, args...).Run()
}

// recordPast writes the channel's first minutes straight into a data folder, dated as if they had been published.
func (c channel) recordPast(ctx context.Context, data string, log *slog.Logger) (err error) {
	store, err := recording.Open(data, log)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, store.Close()) }()
	segments, err := c.encodePast(ctx, store.Scratch())
	if err != nil {
		return err
	}
	w, err := store.Writer(streamName, recording.WriterOptions{})
	if err != nil {
		return err
	}
	defer w.Close()
	if _, err := w.Begin(segment, recording.MainRendition); err != nil {
		return err
	}
	if err := w.Describe(timeline.FormatOf(media.Probe(bytes.NewReader(segments[0].Data[0])))); err != nil {
		return err
	}
	return w.Append(segments...)
}

func (c channel) encodePast(ctx context.Context, dir string) ([]recording.Slice, error) {
	args := append(c.encode(0, pastRate),
		"-t", hls.Seconds(past), "-avoid_negative_ts", "disabled",
		"-f", "segment", "-segment_time", hls.Seconds(segment), "-individual_header_trailer", "0",
		"-segment_format_options", "mpegts_copyts=1:output_ts_offset="+hls.Seconds(media.TimeBase), "%d.ts")
	process := ffmpeg.Command(ctx, args...)
	process.Dir = dir
	if err := process.Run(); err != nil {
		return nil, err
	}
	segments := make([]recording.Slice, past/segment)
	for i := range segments {
		data, err := os.ReadFile(filepath.Join(dir, fmt.Sprint(i, ".ts")))
		if err != nil {
			return nil, err
		}
		segments[i] = recording.Slice{
			Data:     [][]byte{data},
			Duration: segment,
			Arrived:  c.began.Add(time.Duration(i) * segment),
		}
	}
	return segments, nil
}
