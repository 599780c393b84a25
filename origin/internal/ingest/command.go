package ingest

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"reeltree/internal/format/hls"
	"reeltree/internal/format/media"
)

// output is a rendition that ffmpeg makes.
type output struct {
	name   string
	encode []string // the options that transcode its video; none to copy it
}

// everyKeyframe is a segment time short enough to make ffmpeg cut at each keyframe, though not at each frame of an
// encoder that sends nothing else.
const everyKeyframe = 200 * time.Millisecond

// segmenterArgs has ffmpeg read MPEG-TS that starts at media.TimeBase from its standard input, write pieces named
// OUTPUT-N.ts that start at timestamp first, and list each on its standard output when it is complete.
func segmenterArgs(tracks media.Tracks, outputs []output, length, first time.Duration) []string {
	rateProbe := "0"
	if outputs[0].encode != nil {
		rateProbe = "5" // an encoder picks its level by the frame rate
	}
	args := []string{
		// Probing stops as soon as both tracks have shown a frame; the limits only allow for one that is late.
		"-f", "mpegts", "-scan_all_pmts", "0", "-fpsprobesize", rateProbe,
		"-analyzeduration", "20M", "-probesize", strconv.Itoa(2 * maxHeldBytes),
		"-copyts", "-itsoffset", hls.Seconds(-media.TimeBase), "-i", "pipe:0",
	}
	if tracks.Video.Present() {
		length = everyKeyframe
	}
	muxerOptions := strings.Join([]string{
		"flush_packets=1", // ffmpeg lists a piece before it closes the file, so nothing may be left in its buffer
		"mpegts_copyts=1",
		"mpegts_flags=+initial_discontinuity",
		"avoid_negative_ts=disabled",
		"output_ts_offset=" + hls.Seconds(first),
	}, ":")
	for i, o := range outputs {
		args = append(args, "-map", "0", "-c", "copy")
		args = append(args, o.encode...)
		if !tracks.Video.Present() {
			args = append(args, "-streamid", "0:257") // where audio is beside video: players go by PID across segments
		}
		args = append(args,
			"-avoid_negative_ts", "disabled",
			"-max_interleave_delta", "500000", // a track that pauses must not hold up the other
			"-f", "segment", "-segment_time", hls.Seconds(length),
			"-segment_list", "pipe:1", "-segment_list_type", "csv",
			"-individual_header_trailer", "0", // one muxer throughout, so that continuity counters run on
			"-segment_format", "mpegts",
			"-segment_format_options", muxerOptions,
			fmt.Sprintf("%d-%%d.ts", i),
		)
	}
	return args
}
