package media

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

func TestAUsualFrameRateIsFoundFromRoundedTimes(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rate := rapid.SampledFrom(usualFrameRates).Draw(t, "rate")
		first := rapid.IntRange(0, 1000).Draw(t, "first")
		var times []time.Duration
		for n := range int(rate * 3) {
			times = append(times, time.Duration(float64(first+n)/rate*float64(time.Second)).Round(time.Millisecond))
		}
		require.InDelta(t, rate, rateOfPictures(times), 1e-9)
	})
}

func FuzzSurvey(f *testing.F) {
	f.Add([]byte("\x00\x00\x00\x08moov"), []byte("\x00\x00\x00\x08moof"))
	f.Fuzz(func(t *testing.T, initSection, segment []byte) {
		rate, _ := SurveyMP4(initSection, segment)
		require.GreaterOrEqual(t, rate, 0.0)
		rate, _ = SurveyTS(segment)
		require.GreaterOrEqual(t, rate, 0.0)
		ParameterSets(Frame{Codec: H264, Data: segment})
		ParameterSets(Frame{Codec: HEVC, Data: segment})
	})
}
