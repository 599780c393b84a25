package origin

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"reeltree/internal/timeline"
	"reeltree/origin/internal/rtmp"
)

func TestAdmit(t *testing.T) {
	own := map[string]string{"own": "secret"}
	for name, c := range map[string]struct {
		config Config
		target rtmp.Target
		want   claim
		err    error
	}{
		"no keys":                       {Config{}, rtmp.Target{Name: "s", Key: "any"}, claim{stream: "s"}, nil},
		"the key for all":               {Config{PublishKey: "k"}, rtmp.Target{Name: "s", Key: "k"}, claim{stream: "s", keyed: true}, nil},
		"without it":                    {Config{PublishKey: "k"}, rtmp.Target{Name: "s"}, claim{}, errKey},
		"it opens no stream with a key": {Config{PublishKey: "k", StreamKey: own}, rtmp.Target{Name: "own", Key: "k"}, claim{}, errKey},
		"a stream's key opens no other": {Config{StreamKey: own}, rtmp.Target{Name: "s", Key: "secret"}, claim{}, errKey},
		"unless those are open":         {Config{StreamKey: own, OpenPublish: true}, rtmp.Target{Name: "s"}, claim{stream: "s"}, nil},
		"a bad name":                    {Config{}, rtmp.Target{Name: ".."}, claim{}, timeline.ErrName},
		"a variant needs its stream's key": {
			Config{StreamKey: own, OpenPublish: true, VariantSuffix: []string{"_hi"}}, rtmp.Target{Name: "own_hi"}, claim{}, errKey,
		},
		"the longest suffix wins": {
			Config{VariantSuffix: []string{"_hi", "_very_hi"}}, rtmp.Target{Name: "s_very_hi"}, claim{stream: "s", variant: "very_hi"}, nil,
		},
	} {
		got, err := c.config.admit(c.target)
		assert.Equal(t, c.want, got, name)
		assert.Equal(t, c.err, err, name)
	}
}
