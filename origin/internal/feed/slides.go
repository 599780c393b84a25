package feed

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"reeltree/internal/format/hls"
)

const (
	// Video is a slideshow if its pictures are slideInterval apart on average, or if they ever pause for longPause.
	slideInterval = 900 * time.Millisecond
	longPause     = 2 * time.Second

	// The pictures a second that a slideshow is given.
	minSlideRate = 5
	maxSlideRate = 30

	// surveyedPackets is how many of a file's first pictures are timed before it plays.
	surveyedPackets = 300
	// maxTSPause is the longest step in MPEG-TS that ffmpeg takes for a pause. It closes a longer one.
	maxTSPause = 10 * time.Second

	// fitCover shrinks cover art, which may be thousands of pixels wide, to what phones decode.
	fitCover = "scale=min(iw\\,1280):min(ih\\,720):force_original_aspect_ratio=decrease"

	seldomPictures = "is a still picture or a slideshow"
)

// slides is how to repeat pictures that come seldom, so that every segment has some and begins with a keyframe.
type slides struct {
	rate    int           // pictures a second
	until   time.Duration // if not 0, the last picture is held until then
	isCover bool          // the one picture is held for as long as the sound plays
}

func (s *slides) filters() []string {
	const holdLast = "tpad=stop=-1:stop_mode=clone"
	if s.isCover {
		return []string{"loop=loop=-1:size=1", fmt.Sprintf("setpts=N/%d/TB,fps=%[1]d", s.rate)}
	}
	// The last picture is passed on even if it lasts less than one step of the new rate.
	even := fmt.Sprintf("fps=%d:start_time=0:eof_action=pass", s.rate)
	if s.until == 0 {
		return []string{even}
	}
	return []string{even, holdLast, "trim=end=" + hls.Seconds(s.until)}
}

// survey is the times of a file's first pictures.
type survey struct {
	times  []time.Duration // from the file's beginning, in order
	hidden bool            // an edit list hides some of them
}

func surveyPictures(ctx context.Context, input []string, p *probed, video *probedStream) (survey, error) {
	var answer struct {
		Packets []struct {
			PTS   *seconds `json:"pts_time"`
			DTS   seconds  `json:"dts_time"`
			Flags string
		}
	}
	err := ffprobe(ctx, &answer, nil, input, []string{
		"-select_streams", strconv.Itoa(video.Index),
		"-read_intervals", fmt.Sprintf("%%+#%d", surveyedPackets),
		"-show_entries", "packet=pts_time,dts_time,flags",
	})
	var s survey
	for _, packet := range answer.Packets {
		at := packet.DTS
		if packet.PTS != nil {
			at = *packet.PTS
		}
		s.times = append(s.times, time.Duration(at-p.Format.Start))
		s.hidden = s.hidden || strings.Contains(packet.Flags, "D")
	}
	slices.Sort(s.times)
	return s, err
}

// slides returns how to even out the pictures of a file of some length, or nil if they come often enough.
func (s survey) slides(p *probed, length time.Duration) *slides {
	if len(s.times) == 0 {
		return nil
	}
	var steps []time.Duration
	for i, at := range s.times[1:] {
		step := at - s.times[i]
		isJump := step > maxTSPause && p.isFormat("mpegts", "mpeg")
		if step > 0 && !isJump {
			steps = append(steps, step)
		}
	}
	even := &slides{rate: minSlideRate}
	last := s.times[len(s.times)-1]
	sawAll := len(s.times) < surveyedPackets && len(steps) == len(s.times)-1
	if sawAll && length > last {
		even.until = length
	}
	if len(s.times) == 1 {
		return even
	}
	if len(steps) == 0 {
		return nil // the file has no times, and ffmpeg makes them up
	}
	slices.Sort(steps)
	usual := steps[len(steps)/2]
	longest := max(steps[len(steps)-1], even.until-last)
	if usual < slideInterval && longest <= longPause {
		return nil
	}
	even.rate = min(max(int((time.Second+usual/2)/usual), minSlideRate), maxSlideRate)
	return even
}
