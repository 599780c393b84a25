package hls_test

import (
	"bytes"
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"reeltree/internal/format/hls"
	"reeltree/internal/testkit"
)

// joined is a file in two parts, so that its header can change without its body being copied. It counts what is read.
type joined struct {
	head, body []byte
	read       int
}

func (f *joined) ReadAt(b []byte, offset int64) (int, error) {
	at := int(offset)
	n := copy(b, f.head[min(at, len(f.head)):])
	n += copy(b[n:], f.body[min(max(0, at-len(f.head)), len(f.body)):])
	f.read += n
	if n < len(b) {
		return n, io.EOF
	}
	return n, nil
}

func TestFollowingThirtyDaysReadsOnlyTheTail(t *testing.T) {
	var tail hls.Tail
	body := make([]byte, 0, 110<<20)
	for n := range testkit.ThirtyDays {
		body = fmt.Appendf(body, "#EXTINF:2.000,\ns%d.ts\n", n)
	}
	first := 0
	next := testkit.ThirtyDays
	added := 0
	update := func(header string) int {
		file := &joined{head: fmt.Appendf(nil, "#EXTM3U\n%s#EXT-X-MEDIA-SEQUENCE:%d\n", header, first), body: body}
		require.NoError(t, tail.Read(file, int64(len(file.head)+len(body)), func(s *hls.Segment) {
			if s.Number != int64(added) {
				require.Fail(t, "out of order", "%d for %d", s.Number, added)
			}
			added++
		}))
		require.Equal(t, next, added)
		return file.read
	}
	assert.Greater(t, update(""), 30<<20)
	most := 0
	for i := range 200 {
		body = fmt.Appendf(body, "#EXTINF:2.000,\ns%d.ts\n", next)
		next++
		if i%2 == 1 { // it slides as well
			_, body, _ = bytes.Cut(body, []byte(".ts\n"))
			first++
		}
		most = max(most, update(fmt.Sprintf("#EXT-X-TARGETDURATION:%d\n", i+2)))
	}
	t.Logf("the most read for an update: %d bytes", most)
	assert.Less(t, most, 64<<10)
	assert.EqualValues(t, first, tail.First())
}

func read(tail *hls.Tail, text string) (uris []string, err error) {
	err = tail.Read(strings.NewReader(text), int64(len(text)), func(s *hls.Segment) { uris = append(uris, s.URI) })
	return uris, err
}

func TestWhateverAWriterDoesEachSegmentIsSeenOnceAndWhole(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		sameURI := rapid.Bool().Draw(t, "byte ranges of one file")
		uri := func(n int) string {
			if sameURI {
				return "all.ts"
			}
			return fmt.Sprint("s", n, ".ts")
		}
		var tail hls.Tail
		var first, next, seen int
		for range rapid.IntRange(1, 12).Draw(t, "versions") {
			next += rapid.IntRange(0, 4).Draw(t, "added")
			first = rapid.IntRange(first, max(first, seen-1)).Draw(t, "first")
			padding := strings.Repeat("# padding\n", rapid.IntRange(0, 2).Draw(t, "header"))
			text := fmt.Sprintf("#EXTM3U\n%s#EXT-X-MEDIA-SEQUENCE:%d\n", padding, first)
			decimals := rapid.SampledFrom([]string{"", "", "", ".000"}).Draw(t, "format")
			for n := first; n < next; n++ {
				if sameURI && n == first {
					text += fmt.Sprintf("#EXT-X-BYTERANGE:100@%d\n", 100*n)
				} else if sameURI {
					text += "#EXT-X-BYTERANGE:100\n"
				}
				text += "#EXTINF:2" + decimals + ",\n" + uri(n) + "\n"
			}
			newline := rapid.SampledFrom([]string{"\n", "\n", "\n", "\r\n"}).Draw(t, "newline")
			text = strings.ReplaceAll(text, "\n", newline)
			for _, length := range []int{rapid.IntRange(0, len(text)).Draw(t, "written so far"), len(text)} {
				err := tail.Read(strings.NewReader(text), int64(length), func(s *hls.Segment) {
					require.EqualValues(t, seen, s.Number)
					require.Equal(t, uri(seen), s.URI)
					require.Equal(t, s.Length*s.Number, s.Offset)
					seen++
				})
				if err != nil {
					require.ErrorIs(t, err, hls.ErrShorter)
					require.Less(t, length, len(text))
				}
			}
			require.Equal(t, next, seen)
		}
	})
}

func TestAWriterThatStartsAgainIsNoticed(t *testing.T) {
	rewritten := func(from, to string) []byte {
		return bytes.ReplaceAll(testkit.ForeignPlaylist(5, 20), []byte(from), []byte(to))
	}
	for name, c := range map[string]struct {
		text []byte
		want error
	}{
		"numbers go back":    {testkit.ForeignPlaylist(0, 20), hls.ErrRestarted},
		"other names":        {rewritten("\ns", "\nt"), hls.ErrRestarted},
		"another last one":   {rewritten("s14", "t14"), hls.ErrRestarted},
		"cut short":          {testkit.ForeignPlaylist(5, 3), hls.ErrShorter},
		"emptied":            {nil, hls.ErrShorter},
		"only signed afresh": {rewritten(".ts", ".ts?token=2"), nil},
	} {
		var tail hls.Tail
		_, err := read(&tail, string(testkit.ForeignPlaylist(5, 10)))
		require.NoError(t, err)
		_, err = read(&tail, string(c.text))
		assert.Equal(t, c.want, err, name)
	}
}

func TestAFaultInTheTailHasItsLine(t *testing.T) {
	var tail hls.Tail
	_, err := read(&tail, string(testkit.ForeignPlaylist(0, 100)))
	require.NoError(t, err)
	good := string(testkit.ForeignPlaylist(10, 91))
	uris, err := read(&tail, good+"#EXTINF:soon,\n")
	assert.ErrorContains(t, err, fmt.Sprint(strings.Count(good, "\n")+1, ": #EXTINF must be"))
	assert.Equal(t, []string{"s100.ts"}, uris)
	uris, err = read(&tail, good+"#EXTINF:2,\nlast.ts\n#EXT-X-ENDLIST")
	require.NoError(t, err)
	assert.Equal(t, []string{"last.ts"}, uris)
	assert.True(t, tail.Ended)
}

func FuzzTail(f *testing.F) {
	f.Add(string(testkit.ForeignPlaylist(0, 3)), string(testkit.ForeignPlaylist(1, 4)))
	f.Add(sample[:len(sample)/2], sample)
	f.Fuzz(func(t *testing.T, first, second string) {
		var tail hls.Tail
		last := int64(-1)
		for _, text := range []string{first, second, first} {
			_ = tail.Read(strings.NewReader(text), int64(len(text)), func(s *hls.Segment) {
				require.Greater(t, s.Number, last)
				last = s.Number
			})
		}
	})
}

func FuzzMultivariant(f *testing.F) {
	f.Add("#EXTM3U\n#EXT-X-MEDIA:TYPE=AUDIO,URI=\"a.m3u8\"\n#EXT-X-STREAM-INF:BANDWIDTH=1\nv.m3u8\n")
	f.Fuzz(func(t *testing.T, text string) {
		if m, err := hls.ParseMultivariant(text); err == nil {
			again, err := hls.ParseMultivariant(string(m.Render("", func(uri string) string { return uri })))
			require.NoError(t, err)
			require.Equal(t, m, again)
		}
	})
}
