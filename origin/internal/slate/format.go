package slate

import (
	"bytes"
	"errors"
	"math/bits"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h265"

	"reeltree/internal/format/media"
	"reeltree/internal/recording"
)

// format is all that a card depends on. Its figures are coarse, so that like streams share one.
type format struct {
	target    time.Duration
	frameRate int // also without video, where it is the step in which the card can be cut
	video     videoFormat
	sound     soundFormat
}

// videoFormat is zero for a rendition without video.
type videoFormat struct {
	codec         media.Codec
	profile       string // as x264 names it, or "" to leave the choice to the encoder
	level         string // likewise
	width, height int
	pixels        string // as ffmpeg names their layout
	shape         ratio  // of a pixel
	bitrate       int
}

// soundFormat is zero for a rendition without sound.
type soundFormat struct {
	track   media.Track
	bitrate int
}

type ratio struct{ width, height int }

var square = ratio{width: 1, height: 1}

// frameRates are those of cards. At each, a picture lasts a whole number of milliseconds, as segments do.
var frameRates = []int{25, 20, 10, 8, 5, 4, 2, 1}

// stillRate is enough for a picture that does not move, and lets it fill a hole to a tenth of a second.
const stillRate = 10

// packetBits is the least that a picture, or a group of sound, takes in MPEG-TS.
const packetBits = 8 * media.PacketSize

// The bounds of a card's bit rates.
const (
	minVideoBitrate = 1 << 13
	maxVideoBitrate = 1 << 21
	minSoundBitrate = 8_000
	maxSoundBitrate = 128_000
)

// frameRateFor returns the highest rate that passes no rendition's, and leaves most of its bandwidth for the pictures.
func frameRateFor(renditions []recording.LiveRendition, moves bool) int {
	highest := float64(stillRate)
	if moves {
		highest = float64(frameRates[0])
	}
	for _, x := range renditions {
		if x.Format.FrameRate > 0 {
			affordable := x.Format.Bandwidth / 4 / packetBits
			highest = min(highest, x.Format.FrameRate, float64(affordable))
		}
	}
	fits := func(rate int) bool { return float64(rate) <= max(highest, 1) }
	return frameRates[slices.IndexFunc(frameRates, fits)]
}

// formatFor returns the format of a card that can follow a segment, and that stays within a bandwidth.
func formatFor(segment []byte, bandwidth int, target time.Duration, frameRate int) (format, error) {
	tracks := media.Probe(bytes.NewReader(segment))
	if tracks == (media.Tracks{}) {
		return format{}, errors.New("the newest segment shows no format")
	}
	f := format{target: target, frameRate: frameRate}
	if tracks.Audio.Present() {
		share := bandwidth / 2
		if tracks.Video.Present() {
			share = bandwidth / 6
		}
		f.sound = soundFormat{track: tracks.Audio, bitrate: roundDown(share, minSoundBitrate, maxSoundBitrate)}
		bandwidth -= f.sound.bitrate + packetBits*int(time.Second/soundGroup)
	}
	if tracks.Video.Present() {
		// A segment may take twice the encoder's rate: a short one, that begins by emptying its buffer.
		share := (bandwidth - packetBits*frameRate) / 2
		f.video = videoFormatFor(tracks.Video, pixelShape(segment))
		f.video.bitrate = roundDown(share, minVideoBitrate, maxVideoBitrate)
	}
	return f, nil
}

// roundDown returns the most that least can be doubled to without passing n or most.
func roundDown(n, least, most int) int {
	times := min(max(n, least), most) / least
	return least << (bits.Len(uint(times)) - 1)
}

// h264Profiles goes by the first byte of a CODECS value. Profiles above High follow from the layout of the pixels.
var h264Profiles = map[string]string{"42": "baseline", "4d": "main", "58": "main"}

var pixelLayouts = map[media.Chroma]string{
	media.Monochrome: "gray",
	media.Chroma420:  "yuv420p",
	media.Chroma422:  "yuv422p",
	media.Chroma444:  "yuv444p",
}

// videoFormatFor keeps to a track's profile and level, since a player has set its decoder up for those.
func videoFormatFor(t media.Track, shape ratio) videoFormat {
	v := videoFormat{codec: t.Codec, width: t.Width, height: t.Height, pixels: pixelLayouts[t.Chroma], shape: shape}
	if t.Depth > 8 {
		v.pixels += "10le"
	}
	if code, ok := strings.CutPrefix(t.Name, "avc1."); ok {
		v.profile = h264Profiles[code[:2]]
		if level, _ := strconv.ParseInt(code[4:], 16, 0); slices.Contains(h264Levels, level) {
			v.level = strconv.FormatInt(level, 10)
		}
	}
	return v
}

// h264Levels are those that x264 takes, in tenths. 9 stands for level 1b.
var h264Levels = []int64{9, 10, 11, 12, 13, 20, 21, 22, 30, 31, 32, 40, 41, 42, 50, 51, 52, 60, 61, 62}

// pixelShapes goes by aspect_ratio_idc, which H.264 and HEVC number alike (table E-1 of each).
var pixelShapes = []ratio{
	square, // nothing is said
	square,
	{width: 12, height: 11},
	{width: 10, height: 11},
	{width: 16, height: 11},
	{width: 40, height: 33},
	{width: 24, height: 11},
	{width: 20, height: 11},
	{width: 32, height: 11},
	{width: 80, height: 33},
	{width: 18, height: 11},
	{width: 15, height: 11},
	{width: 64, height: 33},
	{width: 160, height: 99},
	{width: 4, height: 3},
	{width: 3, height: 2},
	{width: 2, height: 1},
}

// pixelShape returns the shape of the pixels in a segment's first picture.
func pixelShape(segment []byte) ratio {
	frames := media.NewDemuxer(bytes.NewReader(segment))
	for {
		f, err := frames.ReadFrame()
		if err != nil {
			return square
		}
		for _, unit := range media.ParameterSets(f) {
			if f.Codec.IsSPS(unit) {
				return shapeInSPS(f.Codec, unit)
			}
		}
	}
}

func shapeInSPS(codec media.Codec, unit []byte) ratio {
	var avc h264.SPS
	if codec == media.H264 && avc.Unmarshal(unit) == nil && avc.VUI != nil {
		return shapeOf(avc.VUI.AspectRatioIdc, avc.VUI.SarWidth, avc.VUI.SarHeight)
	}
	var hevc h265.SPS
	if codec == media.HEVC && hevc.Unmarshal(unit) == nil && hevc.VUI != nil {
		return shapeOf(hevc.VUI.AspectRatioIdc, hevc.VUI.SarWidth, hevc.VUI.SarHeight)
	}
	return square
}

// shapeOf takes the index of a usual shape, and the sides that are given in its place for any other.
func shapeOf(index uint8, width, height uint16) ratio {
	switch {
	case int(index) < len(pixelShapes):
		return pixelShapes[index]
	case width > 0 && height > 0:
		return ratio{width: int(width), height: int(height)}
	}
	return square
}

// step returns how long a picture is shown.
func (f format) step() time.Duration { return time.Second / time.Duration(f.frameRate) }

func (f format) tracks() media.Tracks {
	return media.Tracks{Video: media.Track{Codec: f.video.codec}, Audio: f.sound.track}
}
