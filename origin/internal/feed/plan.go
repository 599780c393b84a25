package feed

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"reeltree/internal/format/media"
	"reeltree/origin/internal/notice"
)

const squarePixels = "1:1"

var errNoTracks = errors.New("it has no video or audio")

// plan is which tracks of a probed input are taken, and what is done to them.
type plan struct {
	video, sound *probedStream // nil for none

	// Why each track is encoded anew, as a phrase that follows "it". A track with no reason is copied.
	videoReason, soundReason string

	// pixelShape, such as "4:3", is written into video that is copied, since MPEG-TS has no place of its own for it.
	pixelShape string
	// slides, if set, makes an even flow of pictures that come seldom.
	slides *slides
	// awaitsSound says that sound is declared, and may yet begin. It is announced, since players cannot add a track.
	awaitsSound bool
	// parameterSets go before the first picture if that has none, in the form of Annex B. When it copies from MP4,
	// ffmpeg puts them only before IDR pictures, and an open GOP that is joined midway has no such picture.
	parameterSets []byte
	// allInBand says that the container holds no parameter sets beside those in the video, as MPEG-TS does not.
	allInBand bool
	// mayJump says that the container's clock may jump.
	mayJump bool
}

// newPlan chooses tracks as a player does. It converts those of which the probe alone shows that it must; what only
// their frames show is left to the guards.
func newPlan(p *probed) plan {
	video := preferred(p.filter(probedStream.isVideo))
	pl := plan{
		video:     video,
		sound:     p.soundFor(video),
		allInBand: p.isFormat("mpegts"),
		mayJump:   p.isFormat("mpegts", "mpeg"),
	}
	if pl.video != nil {
		pl.videoReason = whyConvertVideo(p, *video)
		isShaped := video.PixelShape != "" && video.PixelShape != squarePixels
		if isShaped && !p.isFormat("mpegts", "flv") {
			pl.pixelShape = video.PixelShape
		}
	}
	if pl.sound != nil {
		pl.soundReason = whyConvertSound(*pl.sound)
	}
	return pl
}

func whyConvertVideo(p *probed, s probedStream) string {
	switch {
	case s.Codec != "h264" && s.Codec != "hevc":
		return "is " + cmp.Or(s.Codec, "in an unknown codec")
	case s.isReframed():
		return "is to be turned, flipped or cropped"
	case p.isFormat("avi", "h264", "hevc"):
		return "has no presentation times" // which reordered frames need
	}
	return ""
}

func whyConvertSound(s probedStream) string {
	switch {
	case s.Codec == "mp3" && !media.MP3Track(int(s.Rate), s.Channels).Present():
		return "is MP3 at under 16 kHz"
	case s.Codec == "mp3":
		return ""
	case s.Codec != "aac":
		return "is " + s.Codec
	case !slices.Contains([]string{"", "LC", "HE-AAC", "HE-AACv2"}, s.Profile):
		return rareAACProfile
	}
	return ""
}

func (pl plan) isEmpty() bool { return pl.video == nil && pl.sound == nil }

// options returns ffmpeg's options for the tracks. The sound is taken from the input with the given number.
func (pl plan) options(e encoding, soundInput int) []string {
	options := []string{"-c", "copy"}
	if pl.video != nil {
		options = append(options, "-map", fmt.Sprintf("0:%d", pl.video.Index))
		options = append(options, pl.videoOptions(e)...)
	}
	if pl.sound != nil {
		options = append(options, "-map", fmt.Sprintf("%d:%d", soundInput, pl.sound.Index))
	}
	if pl.sound != nil && pl.soundReason != "" {
		options = append(options, encodeSound...)
	}
	return options
}

func (pl plan) videoOptions(e encoding) []string {
	if pl.videoReason != "" {
		e.hdr = pl.video.isHDR()
		e.rgb = pl.video.isRGB()
		e.slides = pl.slides
		return e.videoOptions()
	}
	if pl.pixelShape == "" {
		return nil
	}
	ratio := strings.ReplaceAll(pl.pixelShape, ":", "/")
	return []string{"-bsf:v", pl.video.Codec + "_metadata=sample_aspect_ratio=" + ratio}
}

// complete adds what the plan knows to the frames that ffmpeg has made by it.
func (pl plan) complete(source media.Source) media.Source {
	return sourceFunc(func() (media.Frame, error) {
		if pl.awaitsSound {
			pl.awaitsSound = false
			return media.Frame{Codec: media.AAC}, nil
		}
		f, err := source.ReadFrame()
		switch {
		case isPicture(f) && pl.parameterSets != nil:
			if !media.Describe(f).Present() {
				f.Data = slices.Concat(pl.parameterSets, f.Data)
			}
			pl.parameterSets = nil
		case err != nil || f.Data != nil:
		case f.Codec.IsVideo() && pl.videoReason == "":
			f.Announced.Bitrate = int(pl.video.Bitrate)
		case !f.Codec.IsVideo():
			f.Announced = pl.soundAnnouncement()
		}
		return f, err
	})
}

func (pl plan) soundAnnouncement() media.Announcement {
	if pl.soundReason != "" {
		return convertedSound
	}
	a := media.Announcement{Bitrate: int(pl.sound.Bitrate)}
	switch {
	case pl.sound.Codec == "mp3":
		a.Sound = media.MP3Track(int(pl.sound.Rate), pl.sound.Channels)
	case pl.sound.Profile == "LC" && pl.sound.Channels <= 2: // the headers of others need not say what ffprobe does
		a.Sound = media.AACTrack(int(pl.sound.Rate), pl.sound.Channels)
	}
	return a
}

// report says what the plan converts, and what it leaves out of the input.
func (pl plan) report(p *probed, notices *notice.Board) {
	if pl.video != nil && pl.videoReason != "" {
		noteConversion(notices, "video", pl.videoReason)
	}
	if pl.sound != nil && pl.soundReason != "" {
		noteConversion(notices, "sound", pl.soundReason)
	}
	if pl.video != nil && len(p.filter(probedStream.isVideo)) > 1 {
		noteDropped(notices, furtherVideo)
	}
	if pl.sound != nil && len(p.filter(probedStream.isSound)) > 1 {
		noteDropped(notices, furtherSound)
	}
	if len(p.filter(probedStream.isSubtitles)) > 0 {
		noteDropped(notices, subtitles)
	}
	if p.lacksDeclaredTrack() {
		noteDropped(notices, emptyTrack)
	}
}

// What may be left out of a source.
const (
	furtherVideo = "its further video tracks"
	furtherSound = "its further sound tracks"
	subtitles    = "its subtitles"
	emptyTrack   = "a track that it declares, in which there is nothing to decode"
)

func noteDropped(notices *notice.Board, what string) {
	notices.Note(what, "playing the source without "+what)
}

func noteConversion(notices *notice.Board, track, reason string) {
	notices.Note(track+" "+reason, "converting the "+track+", since it "+reason)
}

// settings is what all the sources of one file or pull share.
type settings struct {
	segment time.Duration // between the keyframes of converted video
	notices *notice.Board
}
