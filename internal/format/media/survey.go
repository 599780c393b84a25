package media

import (
	"bytes"
	"math"
	"slices"
	"time"

	"github.com/bluenviron/mediacommon/v2/pkg/formats/fmp4"
)

// SurveyTS returns the frame rate of the pictures in MPEG-TS, or 0 if it cannot tell, and whether they carry captions.
func SurveyTS(ts []byte) (frameRate float64, captions bool) {
	var times []time.Duration
	d := NewDemuxer(bytes.NewReader(ts))
	for {
		f, err := d.ReadFrame()
		if err != nil {
			return rateOfPictures(times), captions
		}
		if f.Codec.IsVideo() && f.Data != nil {
			times = append(times, f.DTS)
			captions = captions || HasCaptions(f)
		}
	}
}

// SurveyMP4 is SurveyTS for a whole fMP4 segment and its init section.
func SurveyMP4(initSection, segment []byte) (frameRate float64, captions bool) {
	var section fmp4.Init
	var parts fmp4.Parts
	if section.Unmarshal(bytes.NewReader(initSection)) != nil || parts.Unmarshal(segment) != nil {
		return 0, false
	}
	video := slices.IndexFunc(section.Tracks, func(t *fmp4.InitTrack) bool { return t.Codec.IsVideo() })
	if video < 0 || section.Tracks[video].TimeScale == 0 {
		return 0, false
	}
	var times []time.Duration
	var elapsed time.Duration
	for _, part := range parts {
		for _, track := range part.Tracks {
			if track.ID != section.Tracks[video].ID {
				continue
			}
			for _, sample := range track.Samples {
				times = append(times, elapsed)
				elapsed += time.Duration(sample.Duration) * time.Second / time.Duration(section.Tracks[video].TimeScale)
				captions = captions || bytes.Contains(sample.Payload, captionMark)
			}
		}
	}
	return rateOfPictures(times), captions
}

// usualFrameRates are those that encoders are set to.
var usualFrameRates = []float64{24000.0 / 1001, 24, 25, 30000.0 / 1001, 30, 50, 60000.0 / 1001, 60}

// FrameRate returns the rate of a number of pictures that last so long. Timestamps waver, and are
// often whole milliseconds, so a rate within 2% of a usual one is taken for the nearest of those.
func FrameRate(pictures int, length time.Duration) float64 {
	measured := float64(pictures) / length.Seconds()
	rate := measured
	nearest := 0.02 * measured
	for _, usual := range usualFrameRates {
		if distance := math.Abs(usual - measured); distance < nearest {
			rate, nearest = usual, distance
		}
	}
	return rate
}

// rateOfPictures returns the frame rate of pictures with these decode times, or 0.
func rateOfPictures(times []time.Duration) float64 {
	if len(times) < 2 || times[len(times)-1] <= times[0] {
		return 0
	}
	return FrameRate(len(times)-1, times[len(times)-1]-times[0])
}
