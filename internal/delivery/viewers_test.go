package delivery_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/internal/delivery"
	"reeltree/internal/testkit"
	"reeltree/internal/testkit/testnode"
)

func TestOnlyWhatIsPlayedCountsAsViewers(t *testing.T) {
	testkit.Slow(t, "viewers are counted once a second")
	t.Parallel()
	store := testnode.Start(t).Store
	for _, name := range []string{"idle", "named", "whole", "ranges", "peers", "last"} {
		// A lone segment of this length is half a viewer, for two minutes.
		testnode.Publish(t, store, name, time.Minute).Grow(3)
	}
	s := serve(t, store)
	first := func(stream string) string { return testkit.Get(s.URL() + "/dvr/" + stream).URIs()[0] }
	idle := first("idle")
	for i := range 20 {
		session := fmt.Sprintf(`sid="%d"`, i)
		testkit.Get(fmt.Sprintf("%s/seg/idle/%d/main/0.ts", s.URL(), i))
		testkit.Get(idle+"x", "CMCD-Session", session)
		testkit.Get(s.URL()+"/dvr/idle", "CMCD-Session", session) // each id is used once
		testkit.Do(http.MethodHead, idle)
		testkit.Get(idle, "Range", "bytes=0-0")
		testkit.Get(idle, "If-None-Match", "*")
	}
	for i := range 4 {
		for _, connection := range []string{"keep-alive", "close"} { // the fast path, and net/http
			testkit.Get(first("named"), "Connection", connection, "CMCD-Session", fmt.Sprintf(`sid="h%d"`, i))
			testkit.Get(fmt.Sprintf("%s?CMCD=sid%%3D%%22q%d%%22", first("named"), i), "Connection", connection)
			testkit.Get(first("whole"), "Connection", connection)
		}
		for _, part := range []string{"bytes=0-2", "bytes=3-5", "bytes=6-"} {
			require.Equal(t, http.StatusPartialContent, testkit.Get(first("ranges"), "Range", part).Status)
		}
		testkit.Get(first("peers") + ".sha256")
	}
	testkit.Get(first("last"))
	testkit.Get(first("last"))
	testkit.Eventually(t, "all have been counted", func() bool { return s.Health().Viewers >= 17 })
	for stream, want := range map[string]int{"idle": 0, "named": 8, "whole": 4, "ranges": 2, "peers": 2, "last": 1} {
		assert.Equal(t, want, viewersOf(s, first(stream)), stream)
	}
	assert.Equal(t, 17, s.Health().Viewers)
}

func viewersOf(s *delivery.Server, segment string) int {
	_, file, _ := strings.Cut(segment, "/seg/")
	folders := strings.Split(file, "/")
	return s.Viewers(folders[0], folders[1])
}
