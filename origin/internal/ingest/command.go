package ingest

import (
	"fmt"
	"strconv"
	"time"

	"reeltree/internal/format/hls"
	"reeltree/internal/format/media"
)

// segmenterArgs has ffmpeg read MPEG-TS that starts at media.TimeBase from its standard input, and write each frame
// to its standard output at once, as MPEG-TS that starts at timestamp first.
func segmenterArgs(s stretch, first time.Duration) []string {
	rateProbe := "0"
	if s.transcoded() {
		rateProbe = "5" // an encoder picks its level by the frame rate
	}
	args := []string{
		// Probing stops as soon as both tracks have shown a frame. The limits allow for pictures that are far apart.
		"-f", "mpegts", "-scan_all_pmts", "0", "-fpsprobesize", rateProbe,
		"-analyzeduration", "20M", "-probesize", strconv.Itoa(2 * maxHeldBytes),
		"-copyts", "-itsoffset", hls.Seconds(-media.TimeBase), "-i", "pipe:0",
	}
	if s.tracks.Video.Present() {
		for i := range s.names {
			// A program for each gives each video track a clock reference of its own.
			args = append(args, "-map", "0:v", "-program", fmt.Sprint("st=", i))
		}
	}
	args = append(args, "-map", "0:a?", "-c", "copy")
	args = append(args, s.encode...)
	return append(args,
		"-avoid_negative_ts", "disabled", "-mpegts_copyts", "1", "-output_ts_offset", hls.Seconds(first),
		"-max_interleave_delta", "0", // no track pauses, so each can wait for the others
		"-pes_payload_size", "0", // sound is not gathered, so that a cut can fall between any two of its frames
		"-pat_period", "3600", "-sdt_period", "3600",
		"-flush_packets", "1", "-f", "mpegts", "pipe:1",
	)
}
