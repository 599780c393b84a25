package hls_test

import (
	"testing"
	"time"

	"reeltree/internal/format/hls"
	"reeltree/internal/testkit"

	"github.com/stretchr/testify/assert"
)

func TestCarry(t *testing.T) {
	const (
		key1     = `#EXT-X-KEY:METHOD=AES-128,URI="1"`
		key2     = `#EXT-X-KEY:METHOD=AES-128,URI="2",KEYFORMAT="identity"`
		fairPlay = `#EXT-X-KEY:METHOD=SAMPLE-AES,URI="skd://1",KEYFORMAT="com.apple.streamingkeydelivery"`
		section  = `#EXT-X-MAP:URI="init.mp4"`
		opened   = `#EXT-X-DATERANGE:ID="a",START-DATE="2026-01-31T20:00:00Z"`
		closed   = `#EXT-X-DATERANGE:ID="a",DURATION=25`
		planned  = opened + ",PLANNED-DURATION=10"
		show1    = opened + `,CLASS="show",END-ON-NEXT=YES`
		show2    = `#EXT-X-DATERANGE:ID="b",START-DATE="2026-01-31T20:00:10Z",CLASS="show",END-ON-NEXT=YES`
	)
	// Each list is the tags of one 10 s segment.
	for name, c := range map[string]struct {
		segments [][]string
		want     []string
	}{
		"a key replaces that of its format": {[][]string{{key1, fairPlay}, {key2}, nil}, []string{fairPlay, key2}},
		"NONE ends every format":            {[][]string{{key1, fairPlay}, {hls.NoKey}}, nil},
		"a clear init section stays clear":  {[][]string{{section, key1}, {key2}}, []string{section, key2}},
		"an init section keeps its own key": {[][]string{{key1, section}, {key2}}, []string{key1, section, key2}},
		"and that key does not linger": {
			[][]string{{key1, section}, {hls.NoKey}},
			[]string{key1, section, hls.NoKey},
		},
		"an open range is carried":           {[][]string{{opened}, nil, nil, nil, nil}, []string{opened}},
		"with the tag that gives its length": {[][]string{{opened}, {closed}, nil}, []string{opened, closed}},
		"until that has passed":              {[][]string{{opened}, {closed}, nil, nil}, nil},
		"a plan may overrun":                 {[][]string{{planned}, nil}, []string{planned}},
		"but not for ever":                   {[][]string{{planned}, nil, nil}, nil},
		"a range ends on the next":           {[][]string{{show1}, {show2}, nil}, []string{show2}},
	} {
		var carry *hls.Carry
		for i, tags := range c.segments {
			carry = carry.Advance(tags, testkit.Epoch.Add(time.Duration(i)*10*time.Second))
		}
		assert.Equal(t, c.want, carry.Lines(), name)
	}
}
