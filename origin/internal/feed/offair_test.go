package feed

import (
	"io"
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestASourceBetweenShowsIsToldFromOneThatFails(t *testing.T) {
	for status, offAir := range map[int]bool{
		http.StatusOK:                 true,
		http.StatusNotFound:           true,
		http.StatusGone:               true,
		http.StatusForbidden:          false,
		http.StatusTooManyRequests:    false,
		http.StatusServiceUnavailable: false,
	} {
		url := serve(t, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			w.WriteHeader(status)
			_, _ = io.WriteString(w, "#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXT-X-ENDLIST\n")
		}))
		p := newPuller(t, url, "")
		require.Error(t, p.Read(t.Context()))
		assert.Equal(t, offAir, p.OffAir(), status)
	}
}
