package node

import (
	"net/http"
	"net/url"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"reeltree/internal/base/fault"
	"reeltree/internal/dvr"
	_ "reeltree/internal/testkit" // it seeds the property tests
)

func TestARequestToKeepHasOneNameAndNothingUnknown(t *testing.T) {
	for _, raw := range []string{"", "start=1", "as=a&as=b", "as=a&brodcast=2", "as=a&start=x", "as=%zz"} {
		_, _, err := parseKeep(raw)
		require.Error(t, err, raw)
		assert.Equal(t, http.StatusBadRequest, fault.Status(err), raw)
	}
	rapid.Check(t, func(t *rapid.T) {
		name := rapid.String().Draw(t, "name")
		queries := []string{"", "live=0", "Start=-60", "broadcast=latest&duration=5&rendition=720p&vod"}
		raw := rapid.SampledFrom(queries).Draw(t, "query")
		want, _ := dvr.ParseQuery(raw)
		gotName, got, err := parseKeep(raw + "&as=" + url.QueryEscape(name))
		require.NoError(t, err)
		require.Equal(t, name, gotName)
		require.Equal(t, want, got)
	})
}

func FuzzParseKeep(f *testing.F) {
	f.Add("as=easter&broadcast=2&start=5")
	f.Fuzz(func(t *testing.T, raw string) {
		if _, _, err := parseKeep(raw); err != nil {
			require.Equal(t, http.StatusBadRequest, fault.Status(err))
		}
	})
}
