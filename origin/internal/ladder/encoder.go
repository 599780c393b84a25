package ladder

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"reeltree/internal/base/ffmpeg"
	"reeltree/internal/format/hls"
	"reeltree/internal/format/media"
	"reeltree/origin/internal/filter"
)

// Encoder is one of ffmpeg's H.264 encoders, set up to add no delay and to make keyframes only when told.
type Encoder struct {
	Name    string
	options string
	upload  string // the filters that hand it a picture
}

// Software works on any machine. Its quality is constant, up to the rung's bit rate.
var Software = Encoder{
	Name:    "libx264",
	options: "-preset veryfast -tune zerolatency -x264-params force-cfr=0:scenecut=0 -crf 23",
	upload:  "format=yuv420p",
}

// hardware is in order of preference.
var hardware = []Encoder{
	{Name: "h264_nvenc", options: "-forced-idr 1 -no-scenecut 1 -delay 0", upload: "format=yuv420p"},
	{Name: "h264_qsv", options: "-forced_idr 1 -look_ahead 0", upload: "format=nv12"},
	{Name: "h264_videotoolbox", options: "-realtime 1", upload: "format=nv12"},
	{Name: "h264_amf", options: "-usage lowlatency", upload: "format=nv12"},
	{Name: "h264_vaapi", options: "-vaapi_device /dev/dri/renderD128", upload: "format=nv12,hwupload"},
}

// Options returns ffmpeg's output options that turn copies of a video track into the rungs, in order, with a keyframe
// at each multiple of interval. Every frame keeps its timestamp, so all rungs are cut at the same frames.
func (e Encoder) Options(rungs []Rung, source media.Track, interval time.Duration) []string {
	// A keyframe is due at the next multiple after the last one, so a gap between pictures brings no run of them.
	keyframes := fmt.Sprintf("expr:if(n_forced,gte(t+0.002,(floor((prev_forced_t+0.002)/%[1]s)+1)*%[1]s),1)",
		hls.Seconds(interval))
	options := []string{
		"-c:v", e.Name, "-fps_mode", "passthrough", "-enc_time_base:v", "1:90000",
		"-force_key_frames:v", keyframes, "-g", "30000", "-bf", "0",
	}
	for i, r := range rungs {
		stream := fmt.Sprint(":v:", i)
		buffer := int(float64(r.Bitrate) * min(1, bufferShare*interval.Seconds()))
		options = append(options,
			"-filter"+stream, e.filters(r, source),
			"-maxrate"+stream, strconv.Itoa(r.Bitrate),
			"-bufsize"+stream, strconv.Itoa(buffer),
		)
		if e != Software {
			options = append(options, "-b"+stream, strconv.Itoa(r.Bitrate/10*9))
		}
	}
	return append(options, strings.Fields(e.options)...)
}

// skipReplays drops pictures that are shown for no time, which would only use up the encoder's buffer.
const skipReplays = `select=not(lt(t-prev_selected_t\,0.0015))`

func (e Encoder) filters(r Rung, source media.Track) string {
	filters := []string{skipReplays}
	if source.Interlaced {
		filters = append(filters, filter.Deinterlace)
	}
	lines := min(r.Lines, source.Width, source.Height) &^ 1 // even, and never enlarged
	if source.Width < source.Height {
		filters = append(filters, fmt.Sprintf("scale=%d:-2", lines))
	} else {
		filters = append(filters, fmt.Sprintf("scale=-2:%d", lines))
	}
	if source.HDR() {
		filters = append(filters, filter.ToneMap())
	}
	return strings.Join(append(filters, e.upload), ",")
}

// trialTimeout allows for a driver that has to load.
const trialTimeout = 10 * time.Second

// Choose returns the first hardware encoder that passes a trial, or else Software. Being in ffmpeg's list of
// encoders says nothing of whether the machine has the device.
func Choose(ctx context.Context) Encoder {
	ctx, cancel := context.WithTimeout(ctx, trialTimeout)
	defer cancel()
	passed := make([]bool, len(hardware))
	var trials sync.WaitGroup
	for i, e := range hardware {
		trials.Go(func() { passed[i] = e.works(ctx) })
	}
	trials.Wait()
	if i := slices.Index(passed, true); i >= 0 {
		return hardware[i]
	}
	return Software
}

// works reports whether the encoder gives back every frame, with keyframes where they were asked for and only there.
func (e Encoder) works(ctx context.Context) bool {
	trial := ffmpeg.Command(ctx, slices.Concat(
		[]string{"-f", "lavfi", "-i", "testsrc=s=640x360:r=10:d=1"},
		e.Options([]Rung{usual(360)}, media.Track{Width: 640, Height: 360}, 400*time.Millisecond),
		[]string{"-f", "mpegts", "pipe:1"},
	)...)
	var out bytes.Buffer
	trial.Stdout = &out
	if err := trial.Run(); err != nil {
		return false
	}
	return keyframePattern(media.NewDemuxer(&out)) == "K...K...K."
}

// keyframePattern returns a K for each keyframe that has its parameter sets, and a dot for each other picture.
func keyframePattern(frames media.Source) string {
	pattern := ""
	for {
		f, err := frames.ReadFrame()
		switch {
		case err != nil:
			return pattern
		case f.Data == nil: // it only announces the track
		case f.Key && media.Describe(f).Present():
			pattern += "K"
		default:
			pattern += "."
		}
	}
}
