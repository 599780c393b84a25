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
)

// Encoder is one of ffmpeg's H.264 encoders, set up to add no delay and to make keyframes only when told.
type Encoder struct {
	Name    string
	options string
	upload  string // the filters that hand it a picture
}

// Software works on any machine. Its quality is constant, up to the rung's bit rate.
var Software = Encoder{"libx264", "-preset veryfast -tune zerolatency -x264-params force-cfr=0:scenecut=0 -crf 23", "format=yuv420p"}

// hardware is in order of preference.
var hardware = []Encoder{
	{"h264_nvenc", "-forced-idr 1 -no-scenecut 1 -delay 0", "format=yuv420p"},
	{"h264_qsv", "-forced_idr 1 -look_ahead 0", "format=nv12"},
	{"h264_videotoolbox", "-realtime 1", "format=nv12"},
	{"h264_amf", "-usage lowlatency", "format=nv12"},
	{"h264_vaapi", "-vaapi_device /dev/dri/renderD128", "format=nv12,hwupload"},
}

// Options returns ffmpeg's output options that turn video of the given size into a rung, with a keyframe at each
// multiple of interval. Every frame keeps its timestamp, so all rungs are cut at the same frames.
func (e Encoder) Options(r Rung, width, height int, interval time.Duration) []string {
	scale := fmt.Sprintf("scale=-2:%d,", r.Lines)
	if width < height {
		scale = fmt.Sprintf("scale=%d:-2,", r.Lines)
	}
	options := []string{
		"-vf", scale + e.upload, "-c:v", e.Name, "-fps_mode", "passthrough", "-enc_time_base:v", "1:90000",
		"-force_key_frames", "expr:gte(t+0.002,n_forced*" + hls.Seconds(interval) + ")", "-g", "30000", "-bf", "0",
		"-maxrate", strconv.Itoa(r.Bitrate), "-bufsize", strconv.Itoa(r.Bitrate),
	}
	if e != Software {
		options = append(options, "-b:v", strconv.Itoa(r.Bitrate/10*9))
	}
	return append(options, strings.Fields(e.options)...)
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
	args := append([]string{"-f", "lavfi", "-i", "testsrc=s=640x360:r=10:d=1"}, e.Options(usual(360), 640, 360, 400*time.Millisecond)...)
	trial := ffmpeg.Command(ctx, append(args, "-f", "mpegts", "pipe:1")...)
	var out bytes.Buffer
	if trial.Stdout = &out; trial.Run() != nil {
		return false
	}
	pattern := ""
	for frames := media.NewDemuxer(&out); ; {
		switch f, err := frames.ReadFrame(); {
		case err != nil:
			return pattern == "K...K...K."
		case f.Data != nil && f.Key && media.Describe(f).Present():
			pattern += "K"
		case f.Data != nil:
			pattern += "."
		}
	}
}
