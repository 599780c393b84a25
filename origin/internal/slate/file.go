package slate

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"reeltree/internal/base/ffmpeg"
	"reeltree/internal/format/media"
)

const (
	maxFileSize = 2 << 30
	// maxLength is how much of a clip is shown before it begins again. It bounds the time and memory that a card takes.
	maxLength = 2 * time.Minute
	// minLength is the least that counts as a clip. ffprobe gives a lone picture the length of one frame.
	minLength = 100 * time.Millisecond

	probeTimeout = time.Minute
)

// File is a picture or a clip that ffmpeg has been seen to decode.
type File struct {
	path     string
	length   time.Duration // 0 for a picture
	loops    bool          // length is all of it
	hasSound bool
	hdr      bool
}

// Load copies a picture or a clip into a scratch folder and checks it. No more of a clip is used than longest.
//
// ffmpeg sees only the copy, so nothing in the name is taken for a protocol or a pattern, and the original may change.
func Load(ctx context.Context, path, scratch string, longest time.Duration) (*File, error) {
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	f := &File{path: filepath.Join(scratch, "slate")}
	if err := copyFile(path, f.path); err != nil {
		return nil, err
	}
	if err := f.probe(ctx, min(longest, maxLength)); err != nil {
		return nil, fmt.Errorf("%q is not a picture or a clip that ffmpeg can show: %w", path, err)
	}
	if err := f.try(ctx); err != nil {
		return nil, fmt.Errorf("%q cannot be decoded: %w", path, err)
	}
	return f, nil
}

func copyFile(from, to string) error {
	info, err := os.Stat(from)
	switch {
	case err != nil:
		return err
	case !info.Mode().IsRegular():
		return fmt.Errorf("%q is not a file; name a picture or a clip", from)
	case info.Size() == 0:
		return fmt.Errorf("%q is empty", from)
	case info.Size() > maxFileSize:
		return fmt.Errorf("%q is larger than %d GiB; a short clip is enough, since it loops", from, maxFileSize>>30)
	}
	in, err := os.Open(from)
	if err != nil {
		return err
	}
	defer in.Close()
	out, err := os.Create(to)
	if err != nil {
		return err
	}
	_, err = io.Copy(out, io.LimitReader(in, maxFileSize))
	return errors.Join(err, out.Close())
}

// input returns the options by which ffmpeg reads the file, and nothing on the network that it may name.
func (f *File) input() []string {
	return []string{"-protocol_whitelist", "file", "-i", "file:" + f.path}
}

// probed is ffprobe's answer.
type probed struct {
	Format  struct{ Duration string }
	Streams []struct {
		Kind     string `json:"codec_type"`
		Transfer string `json:"color_transfer"`
		Packets  int    `json:"nb_read_packets,string"`
	}
}

func (f *File) probe(ctx context.Context, longest time.Duration) error {
	args := append(f.input(),
		"-read_intervals", fmt.Sprint("%+", maxLength.Seconds()), "-count_packets", "-of", "json",
		"-show_entries", "format=duration:stream=codec_type,color_transfer,nb_read_packets")
	text, err := ffmpeg.Probe(ctx, args...)
	if err != nil {
		return err
	}
	var p probed
	if err := json.Unmarshal(text, &p); err != nil {
		return err
	}
	pictures := 0
	for _, s := range p.Streams {
		if s.Kind == "video" && pictures == 0 {
			pictures = s.Packets
			f.hdr = s.Transfer == "smpte2084" || s.Transfer == "arib-std-b67"
		}
		f.hasSound = f.hasSound || s.Kind == "audio" && s.Packets > 0
	}
	if pictures == 0 {
		return errors.New("it has no pictures")
	}
	length := time.Duration(pictures) * time.Second / 25 // the rate that ffmpeg assumes where a file says nothing
	if seconds, err := strconv.ParseFloat(p.Format.Duration, 64); err == nil {
		length = time.Duration(seconds * float64(time.Second))
	}
	if moves := pictures > 1 || f.hasSound; moves && length >= minLength {
		f.length = min(length, longest)
		f.loops = length <= longest
	}
	return nil
}

// try makes the beginning of a small card.
func (f *File) try(ctx context.Context) error {
	beginning := *f
	beginning.length = min(f.length, time.Second)
	beginning.loops = false
	video := videoFormat{codec: media.H264, width: 64, height: 36, pixels: "yuv420p", shape: square, bitrate: 1e5}
	_, err := beginning.encode(ctx, format{
		target:    time.Second,
		frameRate: 5,
		video:     video,
		sound:     soundFormat{track: media.AACTrack(48000, 2), bitrate: 32e3},
	})
	return err
}
