package routes

import (
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"reeltree/internal/dvr"
	"reeltree/internal/overlay/link"
	"reeltree/internal/pop"
	"reeltree/internal/timeline"
)

func TestMatch(t *testing.T) {
	for request, want := range map[string]struct {
		route  *Route
		stream string
	}{
		"GET /dvr/s":                  {Playlist, "s"},
		"HEAD /dvr/show/a.m3u8":       {Playlist, "show/a"},
		"GET /hls/s.m3u8":             {Multivariant, "s"},
		"GET /seg/s/r/main/7.ts":      {File, "s"},
		"GET /seg/s/r/m/7.ts.sha256":  {Digest, "s"},
		"GET /clip/s.mp4":             {Clip, "s"},
		"GET /watch/s.m3u8":           {Watch, "s.m3u8"},
		"GET /api/streams/s":          {Summary, "s"},
		"GET /api/streams":            {Summaries, ""},
		"GET /p2p/s":                  {Probe, "s"},
		"POST /p2p/s":                 {Report, "s"},
		"GET /":                       {Index, ""},
		"GET /link/streams/s":         {Link, ""},
		"POST /link/p2p":              {LinkReport, ""},
		"GET /dvr":                    {},
		"GET /wall/":                  {},
		"GET //dvr/s":                 {},
		"GET /static/../dvr/s":        {Static, ""},
		"GET " + pop.HealthPath:       {Health, ""},
		"GET " + link.FilesRoute:      {LinkFile, ""},
		"GET /" + timeline.FilesRoute: {File, ""},
		"GET /" + dvr.SteeringRoute:   {Steering, ""},
	} {
		method, path, _ := strings.Cut(request, " ")
		route := All().Match(method, path)
		if !assert.Same(t, want.route, route, request) || route == nil {
			continue
		}
		assert.True(t, route.Takes(method), request)
		if route.Access.Who == StreamViewer {
			assert.Equal(t, want.stream, route.Access.Stream(route.Rest(path)), request)
		}
	}
}

func TestAKnownPathWithAnotherMethod(t *testing.T) {
	route := All().Match(http.MethodPut, "/seg/s/r/main/7.ts")
	assert.Same(t, File, route)
	assert.False(t, route.Takes(http.MethodPut))
	assert.False(t, Report.Takes(http.MethodHead))
}

func TestNoRouteIsHiddenByAnEarlierOne(t *testing.T) {
	for _, route := range All() {
		assert.Same(t, route, All().Match(route.method, route.prefix+route.suffix), route.String())
	}
}

func TestCaching(t *testing.T) {
	for _, c := range []struct {
		policy  Caching
		content Content
		want    string
	}{
		{Never, Content{}, "no-store"},
		{Revalidate, Content{}, "no-cache"},
		{WithTimeline, Content{Growing: true, Target: 6}, "public, max-age=3"},
		{WithTimeline, Content{Growing: true, Target: 1}, "public, max-age=0"},
		{WithTimeline, Content{Target: 6}, "public, max-age=10"},
		{Immutable, Content{}, "public, max-age=31536000, immutable"},
		{Immutable, Content{Growing: true}, "no-cache"},
		{Immutable, Content{Key: true}, "private, max-age=3600"},
		{Immutable, Content{Key: true, Signed: true}, "private"},
	} {
		assert.Equal(t, c.want, c.policy.Header(c.content), "%+v", c)
	}
}
