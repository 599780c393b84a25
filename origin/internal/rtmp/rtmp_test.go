package rtmp

import (
	"net/url"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	_ "reeltree/internal/testkit" // seeds rapid
)

func TestTheKeyIsFoundWhereverEncodersPutIt(t *testing.T) {
	for joined, want := range map[string]Target{
		"rtmp://h/live/../x":            {"..", ""},
		"rtmp://h/live/s":               {"s", ""},
		"rtmp://h/a/b/s?key=k+1":        {"s", "k+1"},
		"rtmp://h/live?key=k/s":         {"s", "k"},
		"rtmp://h/live?key=k/s?key=k":   {"s", "k"},
		"rtmp://h/live?x=1/s?key=k":     {"s", "k"},
		"rtmp://h/live//s?a=b&key=k%20": {"s", "k"},
	} {
		u, err := url.Parse(joined)
		require.NoError(t, err)
		assert.Equal(t, want, parseTarget(u), joined)
	}
}

func TestTheClockRunsOnPastItsEnd(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		period := rapid.SampledFrom([]int64{1 << 31, 1 << 32}).Draw(t, "period")
		ms := period - rapid.Int64Range(1, 5000).Draw(t, "before")
		var d decoder
		offset := d.unwrap(uint32(ms)) - time.Duration(ms)*time.Millisecond
		for _, step := range rapid.SliceOf(rapid.Int64Range(-100, 1<<30-1)).Draw(t, "steps") {
			ms += step
			require.Equal(t, time.Duration(ms)*time.Millisecond+offset, d.unwrap(uint32(ms%period)))
		}
	})
}
