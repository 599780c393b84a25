package hls_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"reeltree/internal/format/hls"
	"reeltree/internal/testkit"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

func parse(text string) (p hls.Parser, segments []hls.Segment, err error) {
	for line := range strings.Lines(text) {
		s, err := p.Feed(line)
		if err != nil {
			return p, nil, fmt.Errorf("%d: %w", p.Line, err)
		}
		if s != nil {
			segments = append(segments, *s)
			segments[len(segments)-1].Tags = slices.Clone(s.Tags)
		}
	}
	return p, segments, nil
}

const sample = `#EXTM3U
#EXT-X-VENDOR:about the playlist
#EXT-X-KEY:METHOD=AES-128,URI="k"
#EXT-X-TARGETDURATION:10
#EXT-X-MEDIA-SEQUENCE:7
#EXT-X-VENDOR:about the segment
#EXTINF:9.5,a title
#EXT-X-BYTERANGE:100@20
#EXT-X-PROGRAM-DATE-TIME:2026-01-31T21:00:00.000+0100
all.ts
#EXT-X-DISCONTINUITY
#EXT-X-PART:DURATION=1,URI="part.ts"
#EXT-X-BYTERANGE:50
#EXTINF:10
all.ts
#EXT-X-ENDLIST
#EXT-X-CUE-IN
`

func TestParserKeepsWhatItDoesNotKnow(t *testing.T) {
	p, segments, err := parse(sample)
	require.NoError(t, err)
	assert.Equal(t, hls.Header{Target: 10, Sequence: 7, Tags: []string{"#EXT-X-VENDOR:about the playlist"}}, p.Header)
	assert.Equal(t, []hls.Segment{
		{
			Number:   7,
			Duration: 9500 * time.Millisecond,
			URI:      "all.ts",
			Date:     testkit.Epoch,
			Offset:   20,
			Length:   100,
			Tags: []string{
				`#EXT-X-KEY:METHOD=AES-128,URI="k"`, "#EXT-X-VENDOR:about the segment", "#EXTINF:9.5,a title",
				"#EXT-X-BYTERANGE:100@20", "#EXT-X-PROGRAM-DATE-TIME:2026-01-31T21:00:00.000+0100",
			},
		},
		{
			Number:          8,
			Duration:        10 * time.Second,
			URI:             "all.ts",
			Discontinuities: 1,
			Offset:          120,
			Length:          50,
			Tags:            []string{"#EXT-X-DISCONTINUITY", "#EXT-X-BYTERANGE:50@120", "#EXTINF:10"},
		},
	}, segments)
	assert.True(t, p.Ended)
	assert.Equal(t, []string{"#EXT-X-CUE-IN"}, p.Trailer())
}

func TestUntidyTextReadsLikeClean(t *testing.T) {
	_, want, _ := parse(sample)
	rapid.Check(t, func(t *rapid.T) {
		text := rapid.SampledFrom([]string{"", "\uFEFF"}).Draw(t, "mark")
		for line := range strings.Lines(sample) {
			text += rapid.StringMatching(`[ \t]{0,2}`).Draw(t, "before") + strings.TrimSpace(line) +
				rapid.StringMatching(`([ \t]{0,2}\r?\n){1,3}`).Draw(t, "after")
		}
		_, got, err := parse(text)
		require.NoError(t, err)
		require.Equal(t, want, got)
	})
}

func TestParserErrors(t *testing.T) {
	for text, want := range map[string]string{
		"<html>":                             "1: a playlist begins with #EXTM3U",
		"#EXTM3U\n\na.ts":                    `3: segment "a.ts" has no #EXTINF`,
		"#EXTM3U\n#EXTINF:abc,":              "2: #EXTINF must be a number of seconds",
		"#EXTM3U\n#EXTINF:-1,":               "2: #EXTINF must be a number of seconds",
		"#EXTM3U\n#EXTINF:1,\n#EXTINF:1,":    "3: a second #EXTINF",
		"#EXTM3U\n#EXT-X-MEDIA-SEQUENCE:-1":  "2: #EXT-X-MEDIA-SEQUENCE must be a whole number",
		"#EXTM3U\n#EXT-X-BYTERANGE:1@x":      "2: #EXT-X-BYTERANGE must be a whole number",
		"#EXTM3U\n#EXT-X-PROGRAM-DATE-TIME:": "2: #EXT-X-PROGRAM-DATE-TIME must be a time",
		"#EXTM3U\n#EXTINF:1,\na\x00.ts":      "3: a playlist is text",
		"#EXTM3U\n#EXT-X-STREAM-INF:":        "2: this is a multivariant playlist",

		"#EXTM3U\n#EXTINF:1,\na.ts\n#EXT-X-MEDIA-SEQUENCE:3": "4: #EXT-X-MEDIA-SEQUENCE " +
			"must come before the first segment",
	} {
		_, _, err := parse(text)
		assert.ErrorContains(t, err, want)
	}
}

func TestSecondsAreExact(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		d := time.Duration(rapid.Int64Range(0, 1e18-1).Draw(t, "d"))
		for _, text := range []string{hls.Seconds(d), string(hls.AppendSeconds(nil, d))} {
			got, ok := hls.ParseSeconds(text)
			require.True(t, ok, text)
			require.Equal(t, d, got, text)
		}
	})
	for _, text := range []string{"", ".", "1e3", "NaN", "+1", "1.2.3", "1,5", "9999999999"} {
		_, ok := hls.ParseSeconds(text)
		assert.False(t, ok, text)
	}
}

func TestOnlyRelativeURIsAreRewritten(t *testing.T) {
	for line, want := range map[string]string{
		`#EXT-X-KEY:METHOD=AES-128,URI="k?a=1,b",IV=0x1`: `#EXT-X-KEY:METHOD=AES-128,URI="P/k?a=1,b",IV=0x1`,
		`#EXT-X-MAP:URI="a/b:c.mp4",BYTERANGE="1@0"`:     `#EXT-X-MAP:URI="P/a/b:c.mp4",BYTERANGE="1@0"`,
		`#EXT-X-DATERANGE:ID="URI=",X-ASSET-URI="ad"`:    `#EXT-X-DATERANGE:ID="URI=",X-ASSET-URI="P/ad"`,
		`#EXT-X-KEY:URI="skd://k"`:                       "",
		`#EXT-X-KEY:URI="data:text/plain,k"`:             "",
		`#EXT-X-KEY:URI="/k"`:                            "",
		`#EXT-X-KEY:URI="{$host}/k"`:                     "",
	} {
		if want == "" {
			want = line
		}
		assert.Equal(t, want, hls.RewriteURIs(line, func(uri string) string { return "P/" + uri }))
	}
}

func FuzzParser(f *testing.F) {
	f.Add(sample)
	f.Add("#EXTM3U\n#EXT-X-DATERANGE:ID=\"a\",START-DATE=\"2026-01-31T20:00:00Z\",DURATION=1,X-URI=\"\n#EXTINF:1,\na\n")
	f.Fuzz(func(t *testing.T, text string) {
		_, segments, err := parse(text)
		if err != nil {
			return
		}
		// What was read, written out again, reads the same.
		again := "#EXTM3U\n"
		var carry *hls.Carry
		for _, s := range segments {
			carry = carry.Advance(s.Tags, s.Date)
			for _, line := range append(carry.Lines(), s.Tags...) {
				require.Equal(t, line, hls.RewriteURIs(line, func(uri string) string { return uri }))
			}
			again += strings.Join(s.Tags, "\n") + "\n" + s.URI + "\n"
		}
		_, reread, err := parse(again)
		require.NoError(t, err)
		require.Len(t, reread, len(segments))
		for i, s := range reread {
			require.Equal(t, segments[i].Duration, s.Duration)
		}
	})
}
