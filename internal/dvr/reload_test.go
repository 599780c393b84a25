package dvr

import (
	"fmt"
	"net/http"
	"slices"
	"strconv"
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

// recordRandom adds one of our own segments, which need not begin with a keyframe. The long ones put keyframes out
// of reach.
func recordRandom(t *rapid.T, tl *timeline.Timeline) {
	ms := rapid.SampledFrom([]int{2000, 2000, 2002, 700, 2400, 5000}).Draw(t, "ms")
	if tl.Target > 60 {
		ms *= 30
	}
	kind := rapid.IntRange(0, 9).Draw(t, "kind")
	tl.Record(timeline.Segment{
		Duration:      time.Duration(ms) * time.Millisecond,
		Date:          testkit.Epoch.Add(tl.End().Start),
		Discontinuity: kind == 9,
		Dependent:     kind < 7,
		Checksum:      timeline.Checksum{Size: 1},
	})
}

func TestReloadsChangeOnlyAsRFC8216Allows(t *testing.T) {
	t.Run("a foreign playlist", func(t *testing.T) {
		rapid.Check(t, func(t *rapid.T) { reloadAsItGrows(t, 1, appendRandom) })
	})
	t.Run("with dependent segments", func(t *testing.T) {
		rapid.Check(t, func(t *rapid.T) {
			reloadAsItGrows(t, rapid.SampledFrom([]int{1, 5, 72}).Draw(t, "target"), recordRandom)
		})
	})
}

// player reloads one playlist.
type player struct {
	query    string
	previous testkit.Meaning
	cut      Cut
}

func reloadAsItGrows(t *rapid.T, target int, grow func(*rapid.T, *timeline.Timeline)) {
	tl := timeline.New("rec", timeline.Mark{Number: 985}, nil)
	tl.Raise(target)
	players := make([]player, 8)
	for i := range players {
		players[i].query = randomQuery(t)
	}
	for step := range 41 {
		tl.Ended = step == 40
		if !tl.Ended {
			grow(t, &tl)
		}
		if rapid.IntRange(0, 3).Draw(t, "expire") == 0 && tl.End().Number-tl.Oldest.Number > 8 {
			oldest, err := tl.Mark(t.Context(), tl.Oldest.Number+2)
			require.NoError(t, err)
			tl.Expire(oldest)
		}
		for i := range players {
			players[i].reload(t, &tl)
		}
	}
}

func (p *player) reload(t *rapid.T, tl *timeline.Timeline) {
	q, err := ParseQuery(p.query)
	require.NoError(t, err)
	answeredBefore := p.previous.Segments != nil
	cut, err := Select(t.Context(), tl, q)
	if err != nil {
		require.True(t, !answeredBefore || fault.Status(err) == http.StatusGone, "%s: %v", p.query, err)
		return
	}
	text, err := Render(t.Context(), tl, &cut, "")
	require.NoError(t, err)
	now := testkit.Interpret(string(text))
	checkPlaylist(t, tl, p.query, now)
	checkKeyframe(t, tl, &cut, now)
	if answeredBefore {
		checkReload(t, p.query, p.previous, now)
		slidingOrTrimmed := q.windowed() || cut.Trimmed
		require.True(t, slidingOrTrimmed || cut.First == p.cut.First, "%s: only expiry removes a segment", p.query)
	}
	if answeredBefore && p.cut.StillAnswers(tl) {
		requireSame(t, p.previous.Segments, now.Segments, p.query+": a kept playlist is still right")
		require.Equal(t, p.previous.Header["#EXT-X-START"], now.Header["#EXT-X-START"], p.query)
	}
	p.previous = now
	p.cut = cut
}

// checkKeyframe checks that a cut begins with a keyframe if one is to be had, and still starts where it was asked to.
func checkKeyframe(t *rapid.T, tl *timeline.Timeline, c *Cut, m testkit.Meaning) {
	if c.Query.Start.Set && !c.Query.windowed() {
		offset := string(hls.AppendSeconds(nil, c.From-c.First.Start))
		if c.From >= c.First.End() {
			offset = "0.000" // the keyframe is in an earlier segment than the instant
		}
		require.Equal(t, "TIME-OFFSET="+offset+",PRECISE=YES", m.Header["#EXT-X-START"])
		require.True(t, c.Trimmed || !c.Query.Start.Date.IsZero() || c.From == c.Query.Start.At, c.Query)
	}
	if !c.First.Dependent {
		return
	}
	for s, err := range tl.Segments(t.Context(), tl.Oldest.Number, c.Next) {
		if err != nil {
			t.Fatal(err)
		}
		inReach := (s.Start - c.First.Start).Abs() <= timeline.KeyframeReach
		tooNearTheEnd := !c.Closed && s.Number > c.First.Number && c.To-s.Start < 3*target(m)
		if !s.Dependent && inReach && !tooNearTheEnd {
			t.Fatalf("%s could begin at %d", c.Query, s.Number)
		}
	}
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
	longest := target(m)
	for _, s := range m.Segments {
		if s.Duration.Round(time.Second) > longest || s.URI != fmt.Sprint(s.Number, ".ts") {
			t.Fatalf("%s: %+v is longer than the target of %s, or has another's address", raw, s, longest)
		}
	}
	first := int64(m.Segments[0].Number)
	if raw == "live" && !m.Ended && first > max(tl.Oldest.Number, tl.Raised) {
		require.GreaterOrEqual(t, length(m.Segments), 3*target(m), "a sliding playlist spans three targets")
	}
	if !m.Ended || m.Segments[len(m.Segments)-1].Discontinuity > 0 {
		require.Contains(t, m.Header, "#EXT-X-DISCONTINUITY-SEQUENCE", raw)
	}
	text, err := playlist(tl, raw+"&_HLS_skip=YES")
	require.NoError(t, err)
	delta := testkit.Interpret(text)
	offered := m.Header["#EXT-X-SERVER-CONTROL"] != "" && !m.Ended
	require.Equal(t, offered && length(m.Segments[1:]) >= 6*target(m), delta.Skipped > 0, raw)
	require.Equal(t, m.Ranges, dedupe(delta.Ranges), "date ranges are never skipped")
	unskipped := m.Segments[delta.Skipped:]
	for i := range delta.Segments {
		delta.Segments[i].Discontinuity = unskipped[i].Discontinuity // a player has those of the skipped part
	}
	requireSame(t, unskipped, delta.Segments, raw+": a delta update has the same segments")
	require.True(t, delta.Skipped == 0 || length(delta.Segments) >= 6*target(m))
}

// requireSame is require.Equal, which is slow, and so is only asked to show a difference.
func requireSame(t *rapid.T, want, got []testkit.SegmentMeaning, rule string) {
	if !slices.EqualFunc(want, got, testkit.SegmentMeaning.Equal) {
		require.Equal(t, want, got, rule)
	}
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
func checkReload(t *rapid.T, raw string, old, now testkit.Meaning) {
	removed := now.Segments[0].Number - old.Segments[0].Number
	require.GreaterOrEqual(t, removed, 0, "%s: segments leave only from the front", raw)
	kept := old.Segments[min(removed, len(old.Segments)):]
	require.GreaterOrEqual(t, len(now.Segments), len(kept), raw)
	requireSame(t, kept, now.Segments[:len(kept)], raw+": a segment never changes")
	require.GreaterOrEqual(t, target(now), target(old))
	require.Equal(t, old.Header["#EXT-X-SERVER-CONTROL"] == "", now.Header["#EXT-X-SERVER-CONTROL"] == "")
	if old.Ended {
		require.True(t, now.Ended && len(now.Segments) == len(kept), "%s: nothing joins a finished range", raw)
	}
	if now.Header["#EXT-X-PLAYLIST-TYPE"] == "EVENT" {
		require.Zero(t, removed, raw)
	}
	for _, line := range old.Ranges {
		start, _ := hls.ParseDate(hls.Attribute(line, "START-DATE"))
		holdsASegment := now.Segments[0].Date.Before(start.Add(8 * time.Second))
		if holdsASegment && !slices.Contains(now.Ranges, line) {
			t.Fatalf("%s: %s has left while a segment lies in it", raw, line)
		}
	}
}
