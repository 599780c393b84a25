package hds

import (
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	_ "reeltree/internal/testkit" // for its seed
)

func TestBitratesComeInOrderAndOnce(t *testing.T) {
	forms := []string{`<media bitrate="%d"/>`, "<f:media\n\turl='a&b' bitrate=' %d '></f:media>"}
	rapid.Check(t, func(t *rapid.T) {
		var text []byte
		var want []float64
		for _, bitrate := range rapid.SliceOfN(rapid.Uint16(), 1, 9).Draw(t, "bitrates") {
			text = fmt.Appendf(text, rapid.SampledFrom(forms).Draw(t, "form"), bitrate)
			want = append(want, float64(bitrate))
		}
		m, err := Parse(`<manifest><other bitrate="7"/>` + string(text) + "</manifest>")
		require.NoError(t, err)
		require.Equal(t, slices.Compact(slices.Sorted(slices.Values(want))), m.Bitrates)
	})
}

func FuzzParse(f *testing.F) {
	f.Add(`<manifest><media url="500" bitrate="500"/><media bitrate="10"/></manifest>`)
	f.Fuzz(func(t *testing.T, text string) {
		if m, err := Parse(text); err == nil {
			require.True(t, len(m.Bitrates) > 0 && slices.IsSorted(m.Bitrates))
		}
	})
}
