package e2e

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/internal/testkit"
)

func TestTwoOriginsNeverKeepDifferentShowsUnderOneName(t *testing.T) {
	t.Parallel()
	flags := []string{"--keep", "--admin", "127.0.0.1:0", "--reconnect", "0"}
	first := startMember(t, "s1", nil, flags...)
	second := startMember(t, "s2", first, flags...)
	awaitKept := func(n *node) string {
		testkit.Eventually(t, "the show is kept", func() bool { return len(n.keptNames()) > 0 })
		return n.keptNames()[0]
	}

	first.record(clip{seconds: 10}.file(t))
	name := awaitKept(first)
	second.await("/api/streams", name)
	second.record(clip{seconds: 2}.file(t))
	assert.NotEqual(t, name, awaitKept(second))
	assert.Equal(t, http.StatusConflict, second.keep("as="+name).Status)

	require.Equal(t, http.StatusCreated, first.keep("as=easter").Status)
	second.await("/api/streams", "easter")
	testkit.Do(http.MethodDelete, first.admin()+"/api/recordings/easter")
	assert.Equal(t, http.StatusCreated, first.keep("as=easter&duration=1").Status, "its own name is free at once")
}
