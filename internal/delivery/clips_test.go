package delivery_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"reeltree/internal/base/fault"
	"reeltree/internal/recording"
	"reeltree/internal/source"
	"reeltree/internal/testkit"
	"reeltree/internal/testkit/testnode"
)

// stuck is a source whose files never come.
type stuck struct {
	source.Source
	asked chan struct{}
}

func (s stuck) Open(ctx context.Context, _ string, _ bool) (source.File, error) {
	s.asked <- struct{}{}
	<-ctx.Done()
	return source.File{}, errors.New("stopped")
}

func TestClipLimits(t *testing.T) {
	o, _ := start(t)
	testnode.Publish(t, o.Store, "long", time.Minute).Grow(200)
	never := stuck{o.Store, make(chan struct{})}
	s := serve(t, never)

	tooLong := testkit.Get(s.URL() + "/clip/long.mp4")
	assert.Equal(t, http.StatusBadRequest, tooLong.Status)
	assert.Contains(t, tooLong.Body, "a clip may be 10800 s long and this one is 12000 s")
	growing := testkit.Get(s.URL() + "/clip/s.mp4?start=590")
	assert.Equal(t, "./s.mp4?start=590&duration=10", growing.Header.Get("Location"), "a growing range is fixed first")

	for n := range 2 {
		ctx, hangUp := context.WithCancel(t.Context())
		address := fmt.Sprint(s.URL(), "/clip/s.mp4?duration=5&start=", n)
		request, _ := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
		go http.DefaultClient.Do(request) //nolint:errcheck // it never gets an answer
		<-never.asked
		hangUp()
	}
	third := testkit.Get(s.URL() + "/clip/s.mp4?duration=9")
	assert.Equal(t, http.StatusServiceUnavailable, third.Status)
	assert.Equal(t, "1", third.Header.Get("Retry-After"))
}

// unreadable is a source whose files are refused with their names, which shows what a clip would be made from.
type unreadable struct{ source.Source }

func (unreadable) Open(_ context.Context, name string, _ bool) (source.File, error) {
	return source.File{}, fault.Gone("%s", name)
}

func TestAClipNeedsARenditionThatHasAllOfItsRange(t *testing.T) {
	o, _ := start(t)
	show := func(lengths map[string]time.Duration) {
		var streams []*testnode.Stream
		for name, length := range lengths {
			options := recording.WriterOptions{Shared: true}
			streams = append(streams, testnode.PublishWith(t, o.Store, "shows", length, options, name))
		}
		for _, s := range streams {
			s.Grow(3)
		}
		for _, s := range streams {
			s.Close()
		}
		o.Store.EndIdle(time.Now())
	}
	show(map[string]time.Duration{"main": 2 * time.Second})
	for range 2 {
		show(map[string]time.Duration{"hi": 2 * time.Second, "lo": 2100 * time.Millisecond})
	}
	s := serve(t, unreadable{o.Store})
	for query, want := range map[string]string{
		"start=0":              "no one rendition",
		"start=4&duration=5":   "no one rendition",
		"start=5.5&duration=5": "no one rendition",
		"duration=6":           "/main/0.ts",
		"broadcast=2":          "/3.ts",
		"start=9":              "/4.ts",
	} {
		assert.Contains(t, testkit.Get(s.URL()+"/clip/shows.mp4?"+query).Body, want, query)
	}
}
