package link

import (
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestASignatureIsGoodForOneRequestAndAWhile(t *testing.T) {
	now := time.Now()
	request := func(target string) *http.Request {
		r := httptest.NewRequest(http.MethodGet, target, nil)
		r.Header.Set(SignatureHeader, signature("key", now.Unix(), "/link/streams/a?wait=1s"))
		return r
	}
	assert.NoError(t, verify([]string{"key"}, request("/link/streams/a?wait=1s"), now.Add(time.Minute)))
	assert.ErrorContains(t, verify([]string{"other"}, request("/link/streams/a?wait=1s"), now), "--cluster-key")
	assert.Error(t, verify([]string{"key"}, request("/link/streams/b?wait=1s"), now))
	assert.ErrorContains(t, verify([]string{"key"}, request("/link/streams/a?wait=1s"), now.Add(time.Hour)), "clocks")
}
