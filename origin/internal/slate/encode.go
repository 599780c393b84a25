package slate

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"

	"reeltree/internal/base/ffmpeg"
	"reeltree/internal/format/hls"
	"reeltree/internal/format/media"
	"reeltree/origin/internal/filter"
)

// layoutFor divides the file into pieces no longer than the target duration. A clip that is shorter than one is
// repeated, so that segments are not tiny.
func (f *File) layoutFor(in format) (l layout, repeats int) {
	perPiece := int(in.target / in.step())
	if f.length == 0 {
		return layout{frames: perPiece, pieces: 1}, 0
	}
	passes := 1
	if f.loops {
		passes = max(1, int(in.target/f.length))
	}
	frames := max(1, int((time.Duration(passes)*f.length).Round(in.step())/in.step()))
	return layout{frames: frames, pieces: (frames + perPiece - 1) / perPiece}, passes - 1
}

// encode has ffmpeg make a card.
func (f *File) encode(ctx context.Context, in format) (*card, error) {
	l, repeats := f.layoutFor(in)
	c := &card{format: in, layout: l}
	input := append([]string{"-stream_loop", strconv.Itoa(repeats)}, f.input()...)
	var err error
	if in.video.codec != 0 {
		if c.pictures, err = run(ctx, input, f.videoOptions(in, l)); err != nil {
			return nil, err
		}
		if err := c.checkPictures(); err != nil {
			return nil, err
		}
	}
	if !in.sound.track.Present() {
		return c, nil
	}
	if !f.hasSound && in.sound.track.Codec == media.AAC {
		c.sounds = [][]byte{media.Silence(in.sound.track)}
		return c, nil
	}
	if !f.hasSound {
		input = []string{"-f", "lavfi", "-i", "anullsrc"} // silent MP3 too has a bit rate to keep to
	}
	frames, err := run(ctx, input, soundOptions(in.sound, c.length()))
	if err != nil {
		return nil, err
	}
	c.sounds = soundsIn(in.sound.track, frames)
	return c, nil
}

// soundsIn returns single frames of a track's format. That is silence if ffmpeg could only make another.
func soundsIn(track media.Track, frames []media.Frame) (sounds [][]byte) {
	for _, several := range frames {
		for _, one := range media.SplitSound(several) {
			if media.Describe(one) == track {
				sounds = append(sounds, one.Data)
			}
		}
	}
	if len(sounds) < 2 {
		return [][]byte{media.Silence(track)}
	}
	return sounds[1:] // the first is the encoder's delay
}

// run returns the frames of the one track that ffmpeg makes. It takes one core, since live streams need the rest.
func run(ctx context.Context, input, options []string) (frames []media.Frame, err error) {
	args := append([]string{"-filter_threads", "1", "-threads", "1"}, input...)
	args = append(args, options...)
	process := ffmpeg.Command(ctx, append(args, "-threads", "1", "-f", "mpegts", "pipe:1")...)
	var output bytes.Buffer
	process.Stdout = &output
	if err := process.Run(); err != nil {
		return nil, err
	}
	source := media.NewDemuxer(&output)
	for {
		f, err := source.ReadFrame()
		switch {
		case errors.Is(err, io.EOF):
			return frames, nil
		case err != nil:
			return nil, err
		case f.Data != nil:
			frames = append(frames, f)
		}
	}
}

func (f *File) videoOptions(in format, l layout) []string {
	v := in.video
	buffer := int(float64(v.bitrate) * in.target.Seconds() / 2)
	options := []string{
		"-map", "0:v:0", "-vf", f.videoFilters(in), "-frames:v", strconv.Itoa(l.frames),
		"-force_key_frames", fmt.Sprintf("expr:gte(n,floor(n_forced*%d/%d))", l.frames, l.pieces),
		"-forced-idr", "1", "-preset", "superfast", "-tune", "zerolatency", "-crf", "23",
		"-qmax", "48", // past about this, an encoder that is short of bits makes the picture grey
		"-maxrate", strconv.Itoa(v.bitrate), "-bufsize", strconv.Itoa(buffer),
		"-colorspace", "bt709", "-color_primaries", "bt709", "-color_trc", "bt709", "-a53cc", "0",
	}
	// Without B-frames, a card can end after any picture.
	const keyframesAsTold = "bframes=0:scenecut=0:keyint=30000"
	if v.codec == media.HEVC {
		const params = keyframesAsTold + ":open-gop=0:repeat-headers=1:info=0:pools=none:log-level=none"
		return append(options, "-c:v", "libx265", "-x265-params", params)
	}
	// The one SEI message is x264's account of its settings, which is most of a small card.
	options = append(options,
		"-c:v", "libx264", "-x264-params", keyframesAsTold, "-bsf:v", "filter_units=remove_types=6")
	if v.profile != "" {
		options = append(options, "-profile:v", v.profile)
	}
	if v.level != "" {
		options = append(options, "-level:v", v.level)
	}
	return options
}

// videoFilters fit the picture into the rendition's, between black bars, whatever shape the pixels of either have.
func (f *File) videoFilters(in format) string {
	v := in.video
	// wide is the file's shape, measured in the rendition's pixels.
	wide := fmt.Sprintf("(dar*%d/%d)", v.shape.height, v.shape.width)
	const side = "'max(2,2*trunc(min(%d,%d%s%s)/2+0.01))'"
	width := fmt.Sprintf(side, v.width, v.height, "*", wide)
	height := fmt.Sprintf(side, v.height, v.width, "/", wide)
	filters := []string{filter.Deinterlace, fmt.Sprintf("scale=%s:%s", width, height)}
	if f.hdr {
		filters = append(filters, filter.ToneMap())
	}
	return strings.Join(append(filters,
		"format=gbrap,premultiply=inplace=1", // what is transparent becomes black
		"scale=out_color_matrix=bt709:out_range=tv,format="+v.pixels,
		fmt.Sprintf("pad=%d:%d:-1:-1", v.width, v.height),
		fmt.Sprintf("setsar=%d/%d:max=65535", v.shape.width, v.shape.height),
		"tpad=stop=-1:stop_mode=clone",
		fmt.Sprintf("fps=%d:start_time=0", in.frameRate),
	), ",")
}

// aacLayouts goes by channel configuration.
var aacLayouts = []string{1: "mono", 2: "stereo", 3: "3.0", 4: "4.0", 5: "5.0", 6: "5.1", 7: "7.1"}

func soundOptions(s soundFormat, length time.Duration) []string {
	filters := fmt.Sprintf("aresample=%d:async=1:first_pts=0,aformat=channel_layouts=%s,apad",
		s.track.Rate, aacLayouts[s.track.Channels])
	options := []string{"-map", "0:a:0", "-af", filters, "-t", hls.Seconds(length), "-b:a", strconv.Itoa(s.bitrate)}
	if s.track.Codec == media.MP3 {
		return append(options, "-c:a", "libmp3lame", "-reservoir", "0") // any frame can then follow any other
	}
	return append(options, "-c:a", "aac", "-aac_coder", "fast")
}
