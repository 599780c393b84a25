package fill

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"reeltree/internal/base/ffmpeg"
	"reeltree/internal/format/hls"
	"reeltree/internal/format/media"
)

// stillTimeout allows for decoding the longest group on a busy machine.
const stillTimeout = time.Minute

// EncodeStill has ffmpeg decode pictures that begin with a keyframe, and encode the one that plays at a time in the
// same codec: one keyframe, and then pictures that change nothing, for the given length.
func EncodeStill(track media.Track, pictures []media.Frame, at, length time.Duration) ([]media.Frame, error) {
	input, err := packFromZero(track, pictures)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(context.Background(), stillTimeout)
	defer cancel()
	count := max(1, int(length/StillStep))
	process := ffmpeg.Command(ctx, stillArgs(track, at-pictures[0].DTS+media.TimeBase, count)...)
	var output bytes.Buffer
	process.Stdin = bytes.NewReader(input)
	process.Stdout = &output
	if err := process.Run(); err != nil {
		return nil, err
	}
	return readPictures(media.NewDemuxer(&output))
}

// packFromZero returns pictures as MPEG-TS that begins at media.TimeBase.
func packFromZero(track media.Track, pictures []media.Frame) (ts []byte, err error) {
	muxer := media.NewMuxer(media.Tracks{Video: track})
	shift := media.TimeBase - pictures[0].DTS
	for _, f := range pictures {
		f.DTS += shift
		f.PTS += shift
		packets, err := muxer.Pack(f)
		if err != nil {
			return nil, err
		}
		ts = append(ts, packets...)
	}
	return ts, nil
}

func stillArgs(track media.Track, at time.Duration, count int) []string {
	filters := fmt.Sprintf(`select=gte(t\,%s),loop=loop=%d:size=1,setpts=N*%s/TB`,
		hls.Seconds(at.Truncate(time.Millisecond)-time.Millisecond), count-1, hls.Seconds(StillStep))
	args := []string{
		"-f", "mpegts", "-copyts", "-i", "pipe:0", "-vf", filters, "-fps_mode", "passthrough",
		"-frames:v", fmt.Sprint(count), "-preset", "superfast", "-tune", "zerolatency", "-crf", "20",
	}
	// The still keeps to the source's profile, since a player has set its decoder up for that.
	switch {
	case track.Codec == media.HEVC:
		args = append(args, "-c:v", "libx265", "-x265-params", "log-level=none:info=0")
	case strings.HasPrefix(track.Name, "avc1.42"):
		args = append(args, "-c:v", "libx264", "-profile:v", "baseline")
	case strings.HasPrefix(track.Name, "avc1.4d"):
		args = append(args, "-c:v", "libx264", "-profile:v", "main")
	default:
		args = append(args, "-c:v", "libx264")
	}
	return append(args, "-a53cc", "0", "-f", "mpegts", "pipe:1") // a caption must not be repeated
}

func readPictures(source media.Source) (pictures []media.Frame, err error) {
	for {
		f, err := source.ReadFrame()
		switch {
		case errors.Is(err, io.EOF) && len(pictures) == 0:
			return nil, errors.New("ffmpeg could not decode the last picture")
		case errors.Is(err, io.EOF):
			return pictures, nil
		case err != nil:
			return nil, err
		case f.Data != nil:
			pictures = append(pictures, f)
		}
	}
}
