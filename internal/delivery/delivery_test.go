package delivery_test

import (
	"compress/gzip"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"reeltree/internal/delivery"
	"reeltree/internal/testkit"
	"reeltree/internal/testkit/testnode"
	"reeltree/internal/timeline"

	"github.com/grafov/m3u8"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func start(t *testing.T) (*testnode.Origin, *testnode.Stream) {
	t.Parallel()
	o := testnode.Start(t)
	return o, testnode.Publish(t, o.Store, "s", 10*time.Second).Grow(60)
}

func TestAnswers(t *testing.T) {
	o, _ := start(t)
	const playlist, text = "application/vnd.apple.mpegurl", "text/plain; charset=utf-8"
	segment := strings.TrimPrefix(testkit.Get(o.URL() + "/dvr/s").URIs()[7], o.URL())
	for path, want := range map[string]struct {
		status               int
		contentType, caching string
	}{
		"/dvr/s":                              {200, playlist, "public, max-age=5"},
		"/dvr/s.m3u8?vod":                     {200, playlist, "public, max-age=5"},
		"/dvr/s?duration=40":                  {200, playlist, "public, max-age=10"},
		"/hls/s.m3u8":                         {200, playlist, "public, max-age=5"},
		"/link" + segment + ".sha256":         {200, text, "public, max-age=31536000, immutable"},
		segment:                               {200, "video/mp2t", "public, max-age=31536000, immutable"},
		"/":                                   {200, "text/html; charset=utf-8", "no-cache"},
		"/watch/later":                        {200, "text/html; charset=utf-8", "no-cache"},
		"/static/p2p.js":                      {200, "text/javascript; charset=utf-8", "no-cache"},
		"/api/streams/s":                      {200, "application/json", "no-cache"},
		"/healthz":                            {200, text, "no-store"},
		"/dvr/s?window=%0Ax":                  {400, text, "no-store"},
		"/dvr/later":                          {404, text, "no-store"},
		"/dvr/s?start=600":                    {404, text, "no-store"},
		"/dvr/s?rendition=x":                  {404, text, "no-store"},
		"/hls/s.m3u8?start=600":               {404, text, "no-store"},
		"/nothing":                            {404, text, "no-store"},
		"/link/nothing":                       {404, text, "no-store"},
		"/seg/s/other/main/7.ts":              {404, text, "no-store"},
		"/seg/../../../etc/7.ts":              {404, text, "no-store"},
		segment[:len(segment)-4] + "60.ts":    {404, text, "no-store"},
		segment[:len(segment)-4] + "index.ts": {404, text, "no-store"},
	} {
		// A request that closes its connection goes straight to net/http, and any other meets the front first.
		get := testkit.Get(o.URL() + path)
		slow := testkit.Get(o.URL()+path, "Connection", "close")
		assert.Equal(t, slow.Body, get.Body, path)
		for _, h := range []http.Header{get.Header, slow.Header} {
			assert.NotEmpty(t, h.Get("Date"))
			h.Del("Date")
		}
		assert.Equal(t, slow.Header, get.Header, path)
		for _, r := range []testkit.Response{get, testkit.Do(http.MethodHead, o.URL()+path)} {
			assert.Equal(t, want.status, r.Status, path)
			assert.Equal(t, want.contentType, r.Header.Get("Content-Type"), path)
			assert.Equal(t, want.caching, r.Header.Get("Cache-Control"), path)
			assert.Equal(t, "*", r.Header.Get("Access-Control-Allow-Origin"), path)
		}
		if want.status >= 400 {
			assert.Equal(t, 1, strings.Count(get.Body, "\n"), path)
		}
	}
	assert.Equal(t, http.StatusNoContent, testkit.Do(http.MethodOptions, o.URL()+segment).Status)
	assert.Equal(t, http.StatusMethodNotAllowed, testkit.Do(http.MethodPut, o.URL()+segment).Status)
}

func TestRangesAndValidators(t *testing.T) {
	o, _ := start(t)
	playlist := o.URL() + "/dvr/s"
	for _, address := range []string{playlist, testkit.Get(playlist).URIs()[0]} {
		whole := testkit.Get(address)
		part := testkit.Get(address, "Range", "bytes=3-9", "Accept-Encoding", "gzip")
		assert.Equal(t, http.StatusPartialContent, part.Status)
		assert.Equal(t, whole.Body[3:10], part.Body)
		assert.Equal(t, http.StatusNotModified, testkit.Get(address, "If-None-Match", whole.Header.Get("ETag")).Status)
		assert.NoError(t, testkit.Get(address, "If-Match", `"other"`).Err)
		beyond := testkit.Get(address, "Range", "bytes=999999-")
		assert.Equal(t, http.StatusRequestedRangeNotSatisfiable, beyond.Status)
		assert.Equal(t, "no-store", beyond.Header.Get("Cache-Control"))
	}
}

func TestGzip(t *testing.T) {
	o, _ := start(t)
	plain := testkit.Get(o.URL()+"/dvr/s", "Accept-Encoding", "gzip;q=0")
	packed := testkit.Get(o.URL()+"/dvr/s", "Accept-Encoding", "br, gzip")
	assert.Equal(t, "Accept-Encoding", plain.Header.Get("Vary"))
	assert.NotEqual(t, plain.Header.Get("ETag"), packed.Header.Get("ETag"))
	reader, err := gzip.NewReader(strings.NewReader(packed.Body))
	require.NoError(t, err)
	unpacked, err := io.ReadAll(reader)
	require.NoError(t, err)
	assert.Equal(t, plain.Body, string(unpacked))
}

func TestAPlaylistIsRenderedOnceForEachVersion(t *testing.T) {
	origin, stream := start(t)
	o := serve(t, origin.Store)
	crowd := func(queries ...string) int64 {
		before := o.Renders()
		var viewers sync.WaitGroup
		for i := range 60 {
			viewers.Go(func() { assert.Equal(t, 200, testkit.Get(o.URL()+"/dvr/s"+queries[i%len(queries)]).Status) })
		}
		viewers.Wait()
		return o.Renders() - before
	}
	assert.EqualValues(t, 1, crowd("?live", ".m3u8?LIVE=1", "?live&viewer=7"))
	assert.EqualValues(t, 1, crowd("?start=300&duration=40"))
	stream.Grow(1)
	assert.EqualValues(t, 1, crowd("?live"))
	assert.Contains(t, testkit.Get(o.URL()+"/dvr/s?live").Body, "/60.ts")
	assert.EqualValues(t, 0, crowd("?start=300&duration=40"), "a finished range stays cached")
}

func TestNegativeStartRedirects(t *testing.T) {
	o, _ := start(t)
	r := testkit.Get(o.URL() + "/dvr/s.m3u8?start=-65&duration=20&token=a%20b")
	assert.Equal(t, http.StatusFound, r.Status)
	assert.Equal(t, "./s.m3u8?start=535&duration=20&token=a%20b", r.Header.Get("Location"))
	assert.Equal(t, "no-store", r.Header.Get("Cache-Control"))
}

func TestMultivariantPlaylists(t *testing.T) {
	o, _ := start(t)
	variant := o.URL() + "/dvr/s.m3u8?live&broadcast=1"
	assert.Equal(t, []string{variant}, testkit.Get(o.URL()+"/hls/s.m3u8?x=1").URIs())

	testnode.Publish(t, o.Store, "two", 2*time.Second, "hi", "lo").Grow(9)
	for _, route := range []string{"/hls/two.m3u8", "/dvr/two"} {
		r := testkit.Get(o.URL() + route + "?start=4&duration=4")
		list := m3u8.NewMasterPlaylist()
		require.NoError(t, list.DecodeFrom(strings.NewReader(r.Body), true))
		require.Len(t, list.Variants, 2)
		lo := list.Variants[1]
		assert.EqualValues(t, len(testkit.SegmentBytes(0))*8/2, lo.Bandwidth)
		assert.Equal(t, "640x360", lo.Resolution)
		assert.Equal(t, "avc1.64001f,mp4a.40.2", lo.Codecs)
		segments := testkit.Get(r.URIs()[1]).URIs()
		require.Len(t, segments, 2)
		assert.Contains(t, segments[0], "/lo/2.ts")
	}
}

func TestCodecsAreThoseOfTheRangeAskedFor(t *testing.T) {
	o, stream := start(t)
	_, err := stream.Begin(10*time.Second, "main")
	require.NoError(t, err)
	require.NoError(t, stream.Describe(timeline.Format{Codecs: "mp4a.40.34"}))
	stream.Grow(6)
	for query, want := range map[string]string{
		"live":      `CODECS="mp4a.40.34"` + "\n",
		"end=600":   `CODECS="avc1.64001f,mp4a.40.2",RESOLUTION=1280x720`,
		"start=595": `CODECS="avc1.64001f,mp4a.40.2,mp4a.40.34",RESOLUTION=1280x720`,
	} {
		assert.Contains(t, testkit.Get(o.URL()+"/hls/s.m3u8?"+query).Body, want)
	}
}

func TestNamesStayTextInPages(t *testing.T) {
	o, _ := start(t)
	page := testkit.Get(o.URL() + "/watch/%22%3E%3Cscript%3Ealert(1)%3C/script%3E").Body
	assert.NotContains(t, page, "<script>alert")
	assert.Contains(t, page, "&lt;script&gt;alert")
	assert.Contains(t, testkit.Get(o.URL()+"/").Body, `href="watch/s"`)
}

func TestDrainingFailsHealthChecksAndGoesOnServing(t *testing.T) {
	o, _ := start(t)
	s := newServer(t, delivery.Options{Source: o.Store, Drain: time.Hour})
	stopped, stop := context.WithCancel(t.Context())
	stop()
	testnode.Serve(t, func(ctx context.Context) error {
		context.AfterFunc(ctx, s.CutDrainShort)
		return s.Run(stopped)
	})
	testkit.Eventually(t, "it drains", func() bool {
		return testkit.Get(s.URL()+"/healthz").Status == http.StatusServiceUnavailable
	})
	assert.Equal(t, http.StatusOK, testkit.Get(s.URL()+"/dvr/s").Status)
}

func TestACrowdPollingTwelveHoursCostsOneRenderAndGetsDeltas(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	testkit.WriteRecording(t, dir, "s", 21_600)
	store := testnode.StartIn(t, dir).Store
	o := serve(t, store)
	stream := testnode.Publish(t, store, "s", 2*time.Second)
	for version := range int64(3) {
		var viewers sync.WaitGroup
		for range 20 {
			viewers.Go(func() {
				assert.Less(t, len(testkit.Get(o.URL()+"/dvr/s", "Accept-Encoding", "gzip").Body), 80_000)
				delta := testkit.Interpret(testkit.Get(o.URL() + "/dvr/s?_HLS_skip=YES").Body)
				assert.EqualValues(t, 21_594+version, delta.Skipped)
				assert.Len(t, delta.Segments, 6)
			})
		}
		viewers.Wait()
		assert.Equal(t, 2*(version+1), o.Renders())
		stream.Grow(1)
	}
}

func TestSlowReadersOfLongPlaylistsHoldBoundedMemory(t *testing.T) {
	testkit.Slow(t, "it renders 150 MB of playlists")
	t.Parallel()
	dir := t.TempDir()
	name := strings.Repeat("s", 128) // long URIs, so that the playlists outgrow any socket buffer
	testkit.WriteRecording(t, dir, name, 100_000)
	o := serve(t, testnode.StartIn(t, dir).Store)
	status := http.StatusOK
	for i := 0; status == http.StatusOK; i++ {
		require.Less(t, i, 10, "each is 18 MB")
		c, err := net.Dial("tcp", strings.TrimPrefix(o.URL(), "http://"))
		require.NoError(t, err)
		defer c.Close()
		fmt.Fprintf(c, "GET /dvr/%s?start=%d HTTP/1.1\r\nHost: a\r\n\r\n", name, i)
		_, err = fmt.Fscanf(c, "HTTP/1.1 %d", &status)
		require.NoError(t, err)
	}
	assert.Equal(t, http.StatusServiceUnavailable, status)
	for i := range 2000 { // and a flood of distinct queries leaves the rest alone
		address := fmt.Sprint(o.URL(), "/dvr/", name, "?duration=60&start=", i)
		require.Equal(t, http.StatusOK, testkit.Get(address).Status)
	}
	assert.LessOrEqual(t, o.CachedBytes(), int64(16<<20))
}
