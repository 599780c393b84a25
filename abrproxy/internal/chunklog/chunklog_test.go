package chunklog

import (
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	_ "reeltree/internal/testkit" // for its seed
)

func TestALineIsReadAsItWasWritten(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		number := func() float64 { return float64(rapid.Uint32().Draw(t, "quarters")) / 4 }
		c := Chunk{
			End:        number(),
			Duration:   number(),
			Throughput: number(),
			Estimate:   number(),
			Bitrate:    number(),
			Server:     "::1",
			Name:       rapid.StringMatching(`/[\w%/.]*`).Draw(t, "name"),
		}
		chunks, err := parse("log", string(c.Line()))
		require.NoError(t, err)
		require.Equal(t, []Chunk{c}, chunks)
	})
}

func FuzzParse(f *testing.F) {
	f.Add("102 2 300 0 100 s a\n104 0 200 0 300 s a\n")
	f.Fuzz(func(t *testing.T, text string) {
		chunks, err := parse("log", text)
		if err != nil {
			require.Regexp(t, `^log:\d+: `, err.Error())
		} else if run, err := Analyse([][]Chunk{chunks}, nil); err == nil {
			require.Less(t, run.Switches, len(chunks))
		}
	})
}
