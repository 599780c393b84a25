package delivery_test

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/internal/source"
	"reeltree/internal/testkit"
	"reeltree/internal/testkit/testnode"
	"reeltree/internal/timeline"
)

// counting is a source that counts its look-ups. Its files seem to be still arriving, so they are no hits.
type counting struct {
	source.Source
	lookUps atomic.Int64
	open    atomic.Int64
}

func (c *counting) Stream(ctx context.Context, name, id string) (*timeline.Recording, error) {
	c.lookUps.Add(1)
	return c.Source.Stream(ctx, name, id)
}

func (c *counting) Open(ctx context.Context, path string, whole bool) (source.File, error) {
	c.lookUps.Add(1)
	f, err := c.Source.Open(ctx, path, whole)
	if err == nil {
		c.open.Add(1)
		f.Content = arriving{ReadSeekCloser: f.Content, ctx: ctx, open: &c.open}
	}
	return f, err
}

type arriving struct {
	io.ReadSeekCloser
	ctx  context.Context
	open *atomic.Int64
}

func (a arriving) Read(b []byte) (int, error) {
	if err := a.ctx.Err(); err != nil {
		return 0, err
	}
	return a.ReadSeekCloser.Read(b)
}

func (a arriving) Close() error {
	a.open.Add(-1)
	return a.ReadSeekCloser.Close()
}

func TestARequestThatTheFastPathHandsOnIsLookedUpOnce(t *testing.T) {
	o, _ := start(t)
	testnode.Publish(t, o.Store, "two", 2*time.Second, "hi", "lo").Grow(3)
	from := &counting{Source: o.Store}
	s := serve(t, from)
	playlist := testkit.Get(s.URL() + "/dvr/s")
	for name, c := range map[string]struct {
		address string
		header  []string
		status  int
	}{
		"not modified":     {s.URL() + "/dvr/s", []string{"If-None-Match", playlist.Header.Get("ETag")}, 304},
		"multivariant":     {s.URL() + "/dvr/two", nil, 200},
		"redirected":       {s.URL() + "/dvr/s?start=-10", nil, 302},
		"missing":          {s.URL() + "/dvr/later", nil, 404},
		"a missing file":   {playlist.URIs()[0] + "x.ts", nil, 404},
		"an arriving file": {playlist.URIs()[0], nil, 200},
	} {
		from.lookUps.Store(0)
		got := testkit.Get(c.address, c.header...)
		assert.NoError(t, got.Err, name)
		assert.Equal(t, c.status, got.Status, name)
		assert.EqualValues(t, 1, from.lookUps.Load(), name)
	}
	testkit.Eventually(t, "the file is closed", func() bool { return from.open.Load() == 0 })
}

// waiting is a source at which everything waits for as long as its context lasts.
type waiting struct {
	source.Source
	waiters atomic.Int64
}

func (w *waiting) wait(ctx context.Context) error {
	w.waiters.Add(1)
	defer w.waiters.Add(-1)
	<-ctx.Done()
	return ctx.Err()
}

func (w *waiting) Stream(ctx context.Context, _, _ string) (*timeline.Recording, error) {
	return nil, w.wait(ctx)
}

func (w *waiting) Open(ctx context.Context, path string, _ bool) (source.File, error) {
	if path == "unopened.ts" {
		return source.File{}, w.wait(ctx)
	}
	return source.File{Content: unread{ReadSeeker: strings.NewReader("content"), source: w, ctx: ctx}}, nil
}

type unread struct {
	io.ReadSeeker
	source *waiting
	ctx    context.Context
}

func (u unread) Read([]byte) (int, error) { return 0, u.source.wait(u.ctx) }
func (unread) Close() error               { return nil }

func TestWhateverWaitsEndsWithItsClient(t *testing.T) {
	t.Parallel()
	from := &waiting{}
	s := serve(t, from)
	for _, path := range []string{"/dvr/s", "/seg/unopened.ts", "/seg/unread.ts", "/hls/s.m3u8"} {
		c, err := net.Dial("tcp", strings.TrimPrefix(s.URL(), "http://"))
		require.NoError(t, err)
		fmt.Fprintf(c, "%s %s HTTP/1.1\r\nHost: a\r\n\r\n", http.MethodGet, path)
		testkit.Eventually(t, path+" waits", func() bool { return from.waiters.Load() == 1 })
		require.NoError(t, c.Close())
		testkit.Eventually(t, path+" stops waiting", func() bool { return from.waiters.Load() == 0 })
		if path == "/seg/unopened.ts" { // up to here, only the fast path has waited
			testkit.Eventually(t, "the connection has gone", func() bool { return s.Connections() == 0 })
			for _, total := range s.Traffic().Totals() {
				assert.Zero(t, total.Answers[5], "a viewer who leaves is no failure of the server")
			}
		}
	}
}

func TestAClientThatClosesOnlyItsSendingSideIsAnswered(t *testing.T) {
	o, _ := start(t)
	for window := 1; window <= 30; window++ { // each needs a playlist rendered, which is waited for
		c, err := net.Dial("tcp", strings.TrimPrefix(o.URL(), "http://"))
		require.NoError(t, err)
		fmt.Fprintf(c, "GET /dvr/s?window=%d HTTP/1.1\r\nHost: a\r\n\r\n", window)
		require.NoError(t, c.(*net.TCPConn).CloseWrite())
		answer, err := io.ReadAll(c)
		require.NoError(t, err)
		require.Contains(t, string(answer), "HTTP/1.1 200 OK")
		require.NoError(t, c.Close())
	}
}
