package dvr

import (
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"reeltree/internal/base/fault"
	"reeltree/internal/format/hls"
	"reeltree/internal/testkit"
	"reeltree/internal/timeline"
)

func randomQuery(t *rapid.T) string {
	point := func(seconds int) string {
		if rapid.Bool().Draw(t, "as a date") {
			return testkit.Epoch.Add(time.Duration(seconds) * time.Second).Format(time.RFC3339)
		}
		return fmt.Sprint(seconds, ".5")
	}
	start := rapid.IntRange(0, 60).Draw(t, "start")
	length := rapid.SampledFrom([]int{1, 9, 40, 900}).Draw(t, "length")
	kind := rapid.SampledFrom([]string{"", "live", "event", "window=1", "window=4", "window=60"}).Draw(t, "kind")
	from := rapid.SampledFrom([]string{"", "&start=" + point(start)}).Draw(t, "from")
	to := rapid.SampledFrom([]string{"", fmt.Sprint("&duration=", length), "&end=" + point(start+length)}).Draw(t, "to")
	return kind + from + to
}

// appendRandom adds a segment with any of the tags that a cut has to carry.
func appendRandom(t *rapid.T, tl *timeline.Timeline) {
	n := tl.End().Number
	ms := rapid.SampledFrom([]int{2000, 2000, 2002, 700, 2400, 5000}).Draw(t, "ms")
	s := hls.Segment{Duration: time.Duration(ms) * time.Millisecond, URI: fmt.Sprint(n, ".ts")}
	date := tl.End().Clock
	if date.IsZero() {
		date = testkit.Epoch
		s.Date = date
	}
	switch rapid.IntRange(0, 9).Draw(t, "tags") {
	case 0:
		s.Discontinuities = 1
		s.Tags = []string{hls.TagDiscontinuity, fmt.Sprintf(`#EXT-X-MAP:URI="%d.mp4"`, n)}
		s.Date = date.Add(time.Duration(rapid.IntRange(-1, 8).Draw(t, "jump")) * time.Second / 2)
	case 1:
		s.Tags = []string{fmt.Sprintf(`#EXT-X-KEY:METHOD=AES-128,URI="%d.key"`, n)}
	case 2:
		s.Tags = []string{hls.NoKey}
	case 3:
		start := hls.AppendDate(nil, date)
		s.Tags = []string{fmt.Sprintf(`#EXT-X-DATERANGE:ID="%d",START-DATE="%s",DURATION=9`, n, start)}
	}
	if !s.Date.IsZero() {
		s.Tags = append(s.Tags, string(hls.AppendDate([]byte(hls.TagDate+":"), s.Date)))
	}
	s.Tags = append(s.Tags, "#EXTINF:"+hls.Seconds(s.Duration)+",")
	tl.Append(&s)
}

func TestReloadsChangeOnlyAsRFC8216Allows(t *testing.T) {
	ctx := t.Context()
	rapid.Check(t, func(t *rapid.T) {
		tl := timeline.New("rec", timeline.Mark{Number: 985}, nil)
		queries := rapid.SliceOfN(rapid.Custom(randomQuery), 8, 8).Draw(t, "queries")
		previous := make([]testkit.Meaning, len(queries))
		for step := range 41 {
			tl.Ended = step == 40
			if !tl.Ended {
				appendRandom(t, &tl)
			}
			if rapid.IntRange(0, 3).Draw(t, "expire") == 0 && tl.End().Number-tl.Oldest.Number > 8 {
				oldest, err := tl.Mark(ctx, tl.Oldest.Number+2)
				require.NoError(t, err)
				tl.Expire(oldest)
			}
			for i, raw := range queries {
				text, err := playlist(&tl, raw)
				if err != nil {
					neverAnswered := previous[i].Segments == nil
					require.True(t, neverAnswered || fault.Status(err) == http.StatusGone, "%s: %v", raw, err)
					continue
				}
				now := testkit.Interpret(text)
				checkPlaylist(t, &tl, raw, now)
				if previous[i].Segments != nil {
					checkReload(t, &tl, raw, previous[i], now)
				}
				previous[i] = now
			}
		}
	})
}

func target(m testkit.Meaning) time.Duration {
	seconds, _ := strconv.Atoi(m.Header["#EXT-X-TARGETDURATION"])
	return time.Duration(seconds) * time.Second
}

func length(segments []testkit.SegmentMeaning) (total time.Duration) {
	for _, s := range segments {
		total += s.Duration
	}
	return total
}

// checkPlaylist checks one answer, and the delta update that goes with it.
func checkPlaylist(t *rapid.T, tl *timeline.Timeline, raw string, m testkit.Meaning) {
	for _, s := range m.Segments {
		require.LessOrEqual(t, s.Duration.Round(time.Second), target(m), "no segment is longer than the target")
		require.Equal(t, fmt.Sprint(s.Number, ".ts"), s.URI)
	}
	if first := int64(m.Segments[0].Number); raw == "live" && first > max(tl.Oldest.Number, tl.Raised) {
		require.GreaterOrEqual(t, length(m.Segments), 3*target(m), "a sliding playlist spans three targets")
	}
	text, err := playlist(tl, raw+"&_HLS_skip=YES")
	require.NoError(t, err)
	delta := testkit.Interpret(text)
	offered := m.Header["#EXT-X-SERVER-CONTROL"] != "" && !m.Ended
	require.Equal(t, offered && length(m.Segments[1:]) >= 6*target(m), delta.Skipped > 0, raw)
	require.Equal(t, m.Ranges, dedupe(delta.Ranges), "date ranges are never skipped")
	for i, s := range delta.Segments {
		want := m.Segments[delta.Skipped+i]
		s.Discontinuity = want.Discontinuity // a player has those of the skipped part from before
		require.Equal(t, want, s)
	}
	require.True(t, delta.Skipped == 0 || length(delta.Segments) >= 6*target(m))
}

func dedupe(lines []string) (out []string) {
	for _, line := range lines {
		if !slices.Contains(out, line) {
			out = append(out, line)
		}
	}
	return out
}

// checkReload checks that a playlist has only gained segments at its end and lost them from its front (RFC 8216
// §6.2.1 and §6.2.2).
func checkReload(t *rapid.T, tl *timeline.Timeline, raw string, old, now testkit.Meaning) {
	removed := now.Segments[0].Number - old.Segments[0].Number
	require.GreaterOrEqual(t, removed, 0, "%s: segments leave only from the front", raw)
	kept := old.Segments[min(removed, len(old.Segments)):]
	require.GreaterOrEqual(t, len(now.Segments), len(kept), raw)
	require.Equal(t, kept, now.Segments[:len(kept)], "%s: a segment never changes", raw)
	require.GreaterOrEqual(t, target(now), target(old))
	require.Equal(t, old.Header["#EXT-X-SERVER-CONTROL"] == "", now.Header["#EXT-X-SERVER-CONTROL"] == "")
	if old.Ended {
		require.True(t, now.Ended && len(now.Segments) == len(kept), "%s: nothing joins a finished range", raw)
	}
	if now.Header["#EXT-X-PLAYLIST-TYPE"] == "EVENT" {
		require.Zero(t, removed, raw)
	}
	if !strings.Contains(raw, "live") && !strings.Contains(raw, "window") && removed > 0 {
		require.EqualValues(t, tl.Oldest.Number, now.Segments[0].Number, "%s: only expiry removes a segment", raw)
	}
	for _, line := range old.Ranges {
		start, _ := hls.ParseDate(hls.Attribute(line, "START-DATE"))
		if first := now.Segments[0].Date; first.Before(start.Add(8 * time.Second)) {
			require.Contains(t, now.Ranges, line, "a date range stays while a segment lies in it")
		}
	}
}
