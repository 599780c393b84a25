package feed

import (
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

// probed is ffprobe's answer.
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
	SideData []sideData `json:"side_data_list"`
}

type sideData struct{ Rotation float64 }

// probedEntries asks ffprobe for the fields of probed.
const probedEntries = "format=format_name" +
	":stream=codec_type,codec_name,pix_fmt,channels,sample_rate" +
	":stream_disposition=attached_pic" +
	":stream_side_data=rotation"

// Probe finds out whether a file can be played, and what of it can be copied.
func Probe(ctx context.Context, path string) (File, error) {
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	f := File{path: path}
	out, err := ffmpeg.Probe(ctx, append(f.input(), "-of", "json", "-show_entries", probedEntries)...)
	if err != nil {
		return f, err
	}
	var p probed
	if err := json.Unmarshal(out, &p); err != nil {
		return f, err
	}
	video := p.first("video")
	audio := p.first("audio")
	noTracks := video == nil && audio == nil
	if noTracks || p.isStill() {
		return f, errors.New("it has no video or audio")
	}
	f.convert = conversion{
		video: video != nil && !video.canCopyVideo(p.Format.Name),
		audio: audio != nil && !audio.canCopyAudio(),
	}
	return f, nil
}

// first returns the first stream of a kind that is not cover art, or nil.
func (p *probed) first(kind string) *probedStream {
	for i, s := range p.Streams {
		if s.Kind == kind && s.Disposition.Cover == 0 {
			return &p.Streams[i]
		}
	}
	return nil
}

// isStill reports whether the file is an image or a text, which ffmpeg also takes for video.
func (p *probed) isStill() bool {
	return p.Format.Name == "image2" || p.Format.Name == "tty" || strings.HasSuffix(p.Format.Name, "_pipe")
}

func (s *probedStream) canCopyVideo(container string) bool {
	playable := s.Codec == "h264" && (s.Pixels == "yuv420p" || s.Pixels == "yuvj420p")
	// MPEG-TS cannot say that a picture is to be turned, as a phone's often is.
	turned := slices.ContainsFunc(s.SideData, func(d sideData) bool { return d.Rotation != 0 })
	// AVI and raw streams have no presentation times, which reordered frames need.
	untimed := container == "avi" || container == "h264"
	return playable && !turned && !untimed
}

func (s *probedStream) canCopyAudio() bool {
	rate, _ := strconv.Atoi(s.Rate)
	playable := s.Codec == "aac" || (s.Codec == "mp3" && rate >= 16000)
	return playable && s.Channels <= 2
}
