package ingest

import (
	"testing"
	"time"

	"reeltree/internal/recording"

	"github.com/stretchr/testify/assert"
)

func TestJoiner(t *testing.T) {
	for name, c := range map[string]struct{ pieces, want []int }{
		"keyframes as asked":          {[]int{2000, 2002, 500}, []int{2000, 2002, 500}},
		"twice as often":              {[]int{1000, 1000, 1000, 1000, 1000}, []int{2000, 2000, 1000}},
		"a little too often":          {[]int{1920, 1920, 1920}, []int{1920, 1920, 1920}},
		"two would raise the target":  {[]int{1500, 1500, 1500}, []int{1500, 1500, 1500}},
		"scene changes":               {[]int{2000, 700, 2000, 300, 2000}, []int{2000, 700, 2000, 2300}},
		"a long piece after a short":  {[]int{600, 2000}, []int{600, 2000}},
		"rare keyframes stay as they": {[]int{10000, 10000}, []int{10000, 10000}},
	} {
		j := joiner{length: 2 * time.Second}
		var segments []recording.Slice
		for _, ms := range c.pieces {
			piece := recording.Slice{
				Duration: time.Duration(ms) * time.Millisecond,
				Data:     [][]byte{make([]byte, ms)},
			}
			segments = append(segments, j.add(piece)...)
		}
		var got []int
		for _, s := range append(segments, j.flush()...) {
			assert.Len(t, s.Data[0], int(s.Duration.Milliseconds()))
			got = append(got, len(s.Data[0]))
		}
		assert.Equal(t, c.want, got, name)
	}
}
