package ladder

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestALadderNeverEnlarges(t *testing.T) {
	rungs, err := Parse([]string{"360", " 720P@2.5M", "480p@900k"})
	require.NoError(t, err)
	assert.Equal(t, []Rung{{720, 2_500_000}, {480, 900_000}, usual(360)}, Fit(rungs, 1920, 1080))
	assert.Equal(t, rungs[1:], Fit(rungs, 540, 960), "an upright picture goes by its width")
	assert.Equal(t, []Rung{usual(180)}, Fit(rungs, 320, 181))
}

func TestBadLadders(t *testing.T) {
	for _, list := range [][]string{{"big"}, {"721p"}, {"0p"}, {"720p@5"}, {"720p", "720"}, {""}} {
		_, err := Parse(list)
		assert.Error(t, err, list)
	}
}

func TestTheTrialPassesOnlyAnEncoderThatObeys(t *testing.T) {
	assert.True(t, Software.works(t.Context()))
	extraKeyframes := Encoder{Name: "libx264", options: "-g 3", upload: "format=yuv420p"}
	assert.False(t, extraKeyframes.works(t.Context()))
	missing := Encoder{Name: "no_such_encoder", upload: "format=yuv420p"}
	assert.False(t, missing.works(t.Context()))
}

func FuzzParse(f *testing.F) {
	f.Add("720p@2500k")
	f.Fuzz(func(t *testing.T, text string) {
		if rungs, err := Parse([]string{text}); err == nil {
			require.Positive(t, rungs[0].Bitrate)
			require.Zero(t, rungs[0].Lines%2)
		}
	})
}
