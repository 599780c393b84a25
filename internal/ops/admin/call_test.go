package admin

import (
	"log/slog"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"reeltree/internal/testkit"
)

func TestACallMayOutlastThePortsTimeLimit(t *testing.T) {
	const limit = 100 * time.Millisecond
	slow := Call(func(*http.Request) (any, error) {
		time.Sleep(2 * limit)
		return "done", nil
	})
	server := httptest.NewUnstartedServer(slow.handler(slog.New(slog.DiscardHandler)))
	server.Config.WriteTimeout = limit
	server.Start()
	defer server.Close()
	answer := testkit.Do(http.MethodPost, server.URL)
	assert.Equal(t, http.StatusCreated, answer.Status)
	assert.JSONEq(t, `"done"`, answer.Body)
}
