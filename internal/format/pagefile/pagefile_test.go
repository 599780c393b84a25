package pagefile_test

import (
	"strings"
	"testing"
	"time"

	"reeltree/internal/format/pagefile"
	"reeltree/internal/testkit"
	"reeltree/internal/timeline"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

func TestAnyPrefixOfAPageDecodesToItsWholeSegments(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		from := timeline.Mark{Number: 3000, Start: time.Hour, Discontinuities: 2, Bytes: 9, Clock: testkit.Epoch}
		tl := timeline.New("rec", from, nil)
		checksums := []timeline.Checksum{{}, {Size: 188, SHA256: [32]byte{1, 2}}}
		var text []byte
		var ends []int
		for i := range rapid.Int64Range(1, 12).Draw(t, "count") {
			s := timeline.Segment{
				Duration:      time.Duration(rapid.IntRange(1, 1400).Draw(t, "ms")) * time.Millisecond,
				Date:          testkit.Epoch.Add(time.Duration(i) * time.Second),
				Discontinuity: rapid.Bool().Draw(t, "discontinuity"),
				Dependent:     rapid.Bool().Draw(t, "dependent"),
				Key:           rapid.SampledFrom([]timeline.Key{{}, {Used: true, Number: 3000}}).Draw(t, "key"),
				Checksum:      rapid.SampledFrom(checksums).Draw(t, "sum"),
			}
			tl.Record(s)
			if i == 0 {
				text = pagefile.Encode(&tl, &tl.Open, 3000)
			} else {
				text = append(text, pagefile.EncodeMore(&tl.Open, 3000+i)...)
			}
			ends = append(ends, len(text))
		}
		require.Equal(t, string(pagefile.Encode(&tl, &tl.Open, 3000)), string(text))

		cut := rapid.IntRange(ends[0], len(text)).Draw(t, "cut")
		file, err := pagefile.Decode("page", string(text[:cut]))
		require.NoError(t, err)
		n := len(file.Segments)
		require.Equal(t, ends[n-1], file.Whole)
		require.True(t, n == len(ends) || ends[n] > cut)
		require.Equal(t, tl.Open.From, file.From)
		for number := range int64(n) {
			require.Equal(t, tl.Open.Segment(3000+number), file.Page().Segment(3000+number))
		}
	})
}

func TestDamageIsReportedWithItsLine(t *testing.T) {
	tl := testkit.Timeline(3, time.Second)
	good := string(pagefile.Encode(tl, &tl.Open, 0))
	for _, c := range []struct{ sound, damaged, want string }{
		{"1.ts", "../1.ts", "page:14: expected segment 1.ts"},
		{"SIZE=", "SIZE=x", "page:10: #REELTREE-SEGMENT needs a SIZE"},
		{"START=", "START=x", "page:6: #REELTREE-PAGE needs"},
		{"#REELTREE-PAGE", "#OTHER", "page:10: a segment comes before"},
	} {
		_, err := pagefile.Decode("page", strings.Replace(good, c.sound, c.damaged, 1))
		assert.ErrorContains(t, err, c.want)
	}
	_, err := pagefile.DecodeClosed("page", good, 0)
	assert.ErrorContains(t, err, "stops before its last segment, 999")
}

func FuzzDecode(f *testing.F) {
	tl := testkit.Timeline(3, time.Second)
	f.Add(string(pagefile.Encode(tl, &tl.Open, 0)))
	f.Fuzz(func(t *testing.T, text string) {
		file, _ := pagefile.Decode("page", text)
		if file.Whole > 0 {
			sound, err := pagefile.Decode("page", text[:file.Whole])
			require.NoError(t, err)
			require.Equal(t, file.Page().To, sound.Page().To)
		}
	})
}
