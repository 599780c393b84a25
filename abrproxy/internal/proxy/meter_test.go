package proxy

import (
	"io"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
)

// link gives 1,000 bytes a second.
type link struct{}

func (link) Read(p []byte) (int, error) {
	time.Sleep(time.Duration(len(p)) * time.Millisecond)
	return len(p), nil
}

func TestTheMeterTimesTheLink(t *testing.T) {
	for name, c := range map[string]struct {
		reads int
		pause time.Duration
		want  []time.Duration
	}{
		"a quick player":             {4, 0, []time.Duration{4 * time.Second}},
		"one that reads as it plays": {4, time.Minute, []time.Duration{4 * time.Second}},
		"one that gives up":          {3, 0, []time.Duration{3 * time.Second}},
		"one that seeks away":        {1, 0, nil},
	} {
		synctest.Test(t, func(t *testing.T) {
			var got []time.Duration
			m := &meter{
				ReadCloser: io.NopCloser(link{}),
				expected:   4000,
				began:      time.Now(),
				done:       func(_ int64, took time.Duration) { got = append(got, took) },
			}
			for range c.reads {
				_, _ = m.Read(make([]byte, 1000))
				time.Sleep(c.pause)
			}
			assert.NoError(t, m.Close())
			assert.Equal(t, c.want, got, name)
		})
	}
}
