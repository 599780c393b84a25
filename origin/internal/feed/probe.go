package feed

import (
	"bytes"
	"context"
	"encoding/json"
	"slices"
	"strconv"
	"strings"
	"time"

	"reeltree/internal/base/ffmpeg"
)

// probed is ffprobe's answer.
type probed struct {
	Format struct {
		Name     string  `json:"format_name"`
		Start    seconds `json:"start_time"`
		Duration seconds
	}
	Streams  []probedStream
	Programs []probedProgram
}

type probedProgram struct {
	Streams []struct{ Index int }
}

type probedStream struct {
	Index       int
	ID          string // in MPEG-TS, the PID
	Kind        string `json:"codec_type"`
	Codec       string `json:"codec_name"`
	Profile     string
	Start       *seconds `json:"start_time"` // nil if no packet was seen
	Duration    seconds
	Bitrate     number `json:"bit_rate"`
	Width       int
	Pixels      string `json:"pix_fmt"`
	PixelShape  string `json:"sample_aspect_ratio"`
	Transfer    string `json:"color_transfer"`
	Channels    int
	Rate        number `json:"sample_rate"`
	Disposition struct {
		Default int
		Cover   int `json:"attached_pic"`
	}
	SideData []sideData `json:"side_data_list"`
}

type sideData struct {
	Kind   string `json:"side_data_type"`
	Matrix string `json:"displaymatrix"`
}

// probedEntries asks ffprobe for the fields of probed.
const probedEntries = "format=format_name,start_time,duration" +
	":stream=index,id,codec_type,codec_name,profile,start_time,duration,bit_rate" +
	",width,pix_fmt,sample_aspect_ratio,color_transfer,channels,sample_rate" +
	":stream_disposition=default,attached_pic" +
	":stream_side_data=side_data_type,displaymatrix" +
	":program_stream=index"

// number and seconds are values that ffprobe writes as strings. What is no number, such as "N/A", reads as 0.
type (
	number  int
	seconds time.Duration
)

func (n *number) UnmarshalText(text []byte) error {
	value, _ := strconv.Atoi(string(text))
	*n = number(value)
	return nil
}

func (s *seconds) UnmarshalText(text []byte) error {
	value, _ := time.ParseDuration(string(text) + "s")
	*s = seconds(value)
	return nil
}

// ffprobe reads an answer in JSON. The options may name stdin as the input.
func ffprobe(ctx context.Context, answer any, stdin []byte, options ...[]string) error {
	ctx, cancel := context.WithTimeout(ctx, busyTimeout)
	defer cancel()
	out, err := ffmpeg.ProbeReader(ctx, bytes.NewReader(stdin), append(slices.Concat(options...), "-of", "json")...)
	if err != nil {
		return err
	}
	return json.Unmarshal(out, answer)
}

// probe describes an input.
func probe(ctx context.Context, input []string, stdin []byte) (*probed, error) {
	var p probed
	err := ffprobe(ctx, &p, stdin, input, []string{"-show_entries", probedEntries})
	return &p, err
}

// isFormat reports whether the container is one of those named.
func (p *probed) isFormat(names ...string) bool {
	first, _, _ := strings.Cut(p.Format.Name, ",")
	return slices.Contains(names, first)
}

// isStill reports whether the input is an image or a text, which ffmpeg also takes for video.
func (p *probed) isStill() bool {
	return p.isFormat("image2", "tty") || strings.HasSuffix(p.Format.Name, "_pipe")
}

// filter returns the streams for which a function holds.
func (p *probed) filter(wanted func(probedStream) bool) (streams []probedStream) {
	for _, s := range p.Streams {
		if wanted(s) {
			streams = append(streams, s)
		}
	}
	return streams
}

// preferred returns the stream that is flagged as the default, or else the first. It is nil if there are none.
func preferred(streams []probedStream) *probedStream {
	if len(streams) == 0 {
		return nil
	}
	i := slices.IndexFunc(streams, func(s probedStream) bool { return s.Disposition.Default != 0 })
	return &streams[max(0, i)]
}

// soundFor returns the sound that a player would choose beside a video, which may be nil. MPEG-TS may hold several
// programmes, each with its own.
func (p *probed) soundFor(video *probedStream) *probedStream {
	for _, program := range p.Programs {
		if video != nil && program.has(*video) {
			return preferred(p.filter(func(s probedStream) bool { return s.isSound() && program.has(s) }))
		}
	}
	return preferred(p.filter(probedStream.isSound))
}

func (p probedProgram) has(s probedStream) bool {
	return slices.Contains(p.Streams, struct{ Index int }{s.Index})
}

// lacksDeclaredTrack reports whether the container declares video or sound of which nothing usable was seen.
func (p *probed) lacksDeclaredTrack() bool {
	lacksVideo := len(p.filter(probedStream.isVideo)) == 0 && len(p.filter(probedStream.isEmptyVideo)) > 0
	lacksSound := len(p.filter(probedStream.isSound)) == 0 && len(p.filter(probedStream.isEmptySound)) > 0
	return lacksVideo || lacksSound
}

func (s probedStream) isCover() bool { return s.Disposition.Cover != 0 && s.Width > 0 }

// isVideo holds also for video whose size is not known yet, since no keyframe has come.
func (s probedStream) isVideo() bool {
	return s.Kind == "video" && s.Disposition.Cover == 0 && !s.isEmptyVideo()
}

func (s probedStream) isEmptyVideo() bool { return s.Kind == "video" && s.Width == 0 && s.Start == nil }

func (s probedStream) isSound() bool {
	return s.Kind == "audio" && s.Codec != "" && !s.isEmptySound()
}

func (s probedStream) isEmptySound() bool {
	return s.Kind == "audio" && (s.Rate == 0 || s.Channels == 0)
}

func (s probedStream) isSubtitles() bool { return s.Kind == "subtitle" }

func (s probedStream) isHDR() bool { return s.Transfer == "smpte2084" || s.Transfer == "arib-std-b67" }

func (s probedStream) isRGB() bool {
	families := []string{"rgb", "bgr", "gbr", "pal8"}
	return slices.ContainsFunc(families, func(family string) bool { return strings.Contains(s.Pixels, family) })
}

// isReframed reports whether the container has the picture turned, flipped or cropped, which MPEG-TS cannot say.
func (s probedStream) isReframed() bool {
	return slices.ContainsFunc(s.SideData, func(d sideData) bool {
		return d.Kind == "Frame Cropping" || turnsOrFlips(d.Matrix)
	})
}

// turnsOrFlips reads a display matrix, which ffprobe writes as three rows of a label and three numbers. One that only
// scales or moves the picture has positive numbers on its diagonal, and zeros beside them.
func turnsOrFlips(matrix string) bool {
	fields := strings.Fields(matrix)
	if len(fields) != 12 {
		return false
	}
	turns := fields[2] != "0" || fields[5] != "0"
	flips := fields[1][0] == '-' || fields[6][0] == '-'
	return turns || flips
}
