package dvr

import (
	"net/http"
	"testing"
	"time"

	"reeltree/internal/base/fault"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestSpellingsOfAQuery(t *testing.T) {
	for raw, want := range map[string]string{
		"":                                        "",
		"START=300&Duration=40.0&utm=x&%zz=%zz":   "start=300&duration=40",
		"live=1":                                  "live",
		"LIVE=true&live":                          "live",
		"live=0&event=false&vod":                  "vod",
		"start=.5&start=0.50":                     "start=0.5",
		"start=2026-01-31T21:00:00+01:00":         "start=2026-01-31T20:00:00Z",
		"start=2026-01-31t21:00:00.25%2B0100":     "start=2026-01-31T20:00:00.25Z",
		"start=-60&end=-30&window=3&_hls_skip=v2": "start=-60&end=-30&window=3&_HLS_skip=YES",
	} {
		q, err := ParseQuery(raw)
		require.NoError(t, err, raw)
		assert.Equal(t, want, q.String())
	}
}

func TestMalformedQueries(t *testing.T) {
	for raw, want := range map[string]string{
		"window=3s":                 `window must be a whole number of segments, 1 or more; got "3s"`,
		"window=0":                  "window must be",
		"start=":                    "start must be seconds",
		"start=NaN":                 "start must be seconds",
		"start=1e400":               "start must be seconds",
		"start=2026-01-31T20:00:00": "start must be seconds",
		"duration=0":                "duration must be",
		"duration=-5":               "duration must be",
		"live=maybe":                "live takes no value",
		"live&vod":                  "two types",
		"event&window=3":            "takes no window",
		"duration=1&end=2":          "give one of them",
		"start=5&end=5":             "end must come after start",
		"end=0":                     "end must come after start",
		"start=-5&end=-9":           "end must come after start",
		"start=1&start=2":           "given twice",
	} {
		_, err := ParseQuery(raw)
		assert.ErrorContains(t, err, want, raw)
		assert.Equal(t, http.StatusBadRequest, fault.Status(err), raw)
	}
}

func TestCountingBackFromTheLiveEdge(t *testing.T) {
	for raw, want := range map[string]string{
		"start=-60&duration=10": "start=540&duration=10",
		"start=-9000":           "start=0",
		"start=5&end=-0.5":      "start=5&end=599.5",
	} {
		q, _ := ParseQuery(raw)
		q, err := q.Absolute(600 * time.Second)
		require.NoError(t, err)
		assert.Equal(t, want, q.String())
	}
	_, err := Query{End: Point{Set: true, At: -time.Hour}}.Absolute(time.Minute)
	assert.Equal(t, http.StatusNotFound, fault.Status(err))
}

func FuzzParseQuery(f *testing.F) {
	f.Add("start=300&duration=40&vod")
	f.Add("start=2026-01-31T21:00:00+01:00&end=-3&window=2&rendition=a%20b")
	f.Fuzz(func(t *testing.T, raw string) {
		q, err := ParseQuery(raw)
		if err != nil {
			require.Equal(t, http.StatusBadRequest, fault.Status(err))
			return
		}
		again, err := ParseQuery(q.String() + UnknownParameters(raw))
		require.NoError(t, err)
		require.Equal(t, q, again)
	})
}
