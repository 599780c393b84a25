package session

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"reeltree/internal/timeline"
)

func TestAdmit(t *testing.T) {
	own := map[string]string{"own": "secret"}
	for name, c := range map[string]struct {
		access  Access
		request Request
		want    claim
		err     error
	}{
		"no keys":       {Access{}, Request{Name: "s", Key: "any"}, claim{stream: "s"}, nil},
		"a key for all": {Access{PublishKey: "k"}, Request{Name: "s", Key: "k"}, claim{stream: "s", keyed: true}, nil},
		"without it":    {Access{PublishKey: "k"}, Request{Name: "s"}, claim{}, errKey},
		"a bad name":    {Access{}, Request{Name: ".."}, claim{}, timeline.ErrName},
		"the key for all opens no stream with its own": {
			Access{PublishKey: "k", StreamKeys: own}, Request{Name: "own", Key: "k"}, claim{}, errKey,
		},
		"a stream's key opens no other": {
			Access{StreamKeys: own}, Request{Name: "s", Key: "secret"}, claim{}, errKey,
		},
		"unless those are open": {
			Access{StreamKeys: own, Open: true}, Request{Name: "s"}, claim{stream: "s"}, nil,
		},
		"a variant needs its stream's key": {
			Access{StreamKeys: own, Open: true, VariantSuffixes: []string{"_hi"}},
			Request{Name: "own_hi"},
			claim{},
			errKey,
		},
		"the longest suffix wins": {
			Access{VariantSuffixes: []string{"_hi", "_very_hi"}},
			Request{Name: "s_very_hi"},
			claim{stream: "s", variant: "very_hi"},
			nil,
		},
	} {
		got, err := c.access.admit(c.request)
		assert.Equal(t, c.want, got, name)
		assert.Equal(t, c.err, err, name)
	}
}

func TestAPulledStreamCannotBePublished(t *testing.T) {
	_, err := Access{Pulled: []string{"s"}}.admit(Request{Name: "s"})
	assert.ErrorContains(t, err, "is pulled from another server")
}
