package feed

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"

	"reeltree/internal/base/ffmpeg"
)

const probeTimeout = 30 * time.Second

// File is a media file that ffmpeg can read.
type File struct {
	path    string
	convert conversion
}

// input returns the options that open the file. Some formats are lists of other inputs, which must not be URLs.
func (f File) input() []string {
	return []string{"-protocol_whitelist", "file", "-i", "file:" + f.path}
}

// Converts reports whether the file's video has to be encoded as it plays.
func (f File) Converts() bool { return f.convert.video }

type probed struct {
	Format struct {
		Name string `json:"format_name"`
	}
	Streams []probedStream
}

type probedStream struct {
	Kind        string `json:"codec_type"`
	Codec       string `json:"codec_name"`
	Pixels      string `json:"pix_fmt"`
	Channels    int
	Rate        string `json:"sample_rate"`
	Disposition struct {
		Cover int `json:"attached_pic"`
	}
	SideData []struct{ Rotation float64 } `json:"side_data_list"`
}

// Probe finds out whether a file can be played, and what of it can be copied.
func Probe(ctx context.Context, path string) (File, error) {
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	f := File{path: path}
	out, err := ffmpeg.Probe(ctx, append(f.input(), "-of", "json", "-show_entries", "format=format_name:"+
		"stream=codec_type,codec_name,pix_fmt,channels,sample_rate:stream_disposition=attached_pic:stream_side_data=rotation")...)
	var p probed
	if err = cmp.Or(err, json.Unmarshal(out, &p)); err != nil {
		return f, err
	}
	first := func(kind string) *probedStream {
		if i := slices.IndexFunc(p.Streams, func(s probedStream) bool { return s.Kind == kind && s.Disposition.Cover == 0 }); i >= 0 {
			return &p.Streams[i]
		}
		return nil
	}
	video, audio := first("video"), first("audio")
	still := p.Format.Name == "image2" || p.Format.Name == "tty" || strings.HasSuffix(p.Format.Name, "_pipe")
	if video == nil && audio == nil || still {
		return f, errors.New("it has no video or audio")
	}
	if video != nil {
		// MPEG-TS cannot say that a picture is to be turned, as a phone's often is.
		turned := slices.ContainsFunc(video.SideData, func(d struct{ Rotation float64 }) bool { return d.Rotation != 0 })
		// AVI and raw streams have no presentation times, which reordered frames need.
		untimed := p.Format.Name == "avi" || p.Format.Name == "h264"
		f.convert.video = video.Codec != "h264" || video.Pixels != "yuv420p" && video.Pixels != "yuvj420p" || turned || untimed
	}
	if audio != nil {
		rate, _ := strconv.Atoi(audio.Rate)
		f.convert.audio = audio.Channels > 2 || audio.Codec != "aac" && (audio.Codec != "mp3" || rate < 16000)
	}
	return f, nil
}
