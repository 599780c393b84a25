package dvr

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"reeltree/internal/base/fault"
	"reeltree/internal/format/hls"
	"reeltree/internal/testkit"
	"reeltree/internal/timeline"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func playlist(t *timeline.Timeline, raw string) (string, error) {
	q, err := ParseQuery(raw)
	if err != nil {
		return "", err
	}
	c, err := Select(context.Background(), t, q)
	if err != nil {
		return "", err
	}
	text, err := Render(context.Background(), t, &c, "")
	return string(text), err
}

// outline sums up an answer as "30-33 VOD @5 END": its segments, type, start offset and end tag; or as its status.
func outline(t *testing.T, tl *timeline.Timeline, raw string) string {
	text, err := playlist(tl, raw)
	if err != nil {
		return fmt.Sprint(fault.Status(err))
	}
	list, segments := testkit.Media(t, text)
	require.Equal(t, fmt.Sprint(list.SeqNo, ".ts"), segments[0].URI)
	s := fmt.Sprint(list.SeqNo, "-", strings.TrimSuffix(segments[len(segments)-1].URI, ".ts"))
	s += []string{"", " EVENT", " VOD"}[list.MediaType]
	if strings.Contains(text, "#EXT-X-START") {
		s += fmt.Sprint(" @", list.StartTime)
	}
	if strings.HasSuffix(text, hls.TagEnd+"\n") {
		s += " END"
	}
	return s
}

func expect(t *testing.T, tl *timeline.Timeline, table map[string]string) {
	t.Helper()
	for raw, want := range table {
		assert.Equal(t, want, outline(t, tl, raw), raw)
	}
}

func TestQueryTable(t *testing.T) {
	tl := testkit.Timeline(60, 10*time.Second)
	expect(t, tl, map[string]string{
		"":                                "0-59",
		"start=300&duration=40":           "30-33 @0 END",
		"start=305&duration=40":           "30-34 @5 END",
		"duration=25":                     "0-2 END",
		"start=580&duration=100":          "58-59 @0",
		"window=3":                        "57-59",
		"live":                            "54-59",
		"start=100&duration=100&window=3": "17-19 END",
		"event&start=300":                 "30-59 EVENT @0",
		"vod&start=300":                   "30-59 VOD @0 END",

		"start=300&end=340.001":       "30-34 @0 END",
		"start=599.999":               "59-59 @9.999",
		"start=590&end=600":           "59-59 @0 END",
		"start=575&window=9":          "57-59",
		"window=9223372036854775807":  "0-59",
		"live&window=2":               "58-59",
		"live&duration=200":           "14-19 END",
		"start=600":                   "404",
		"start=999999999&duration=10": "404",
	})
	tl.Ended = true
	expect(t, tl, map[string]string{"start=580&duration=100": "58-59 @0 END", "live": "54-59 END"})
}

func TestExpiryMovesNoTimeOrNumber(t *testing.T) {
	tl := testkit.Timeline(2500, 2*time.Second)
	oldest, err := tl.Mark(t.Context(), 1200)
	require.NoError(t, err)
	tl.Expire(oldest)
	expect(t, tl, map[string]string{
		"":                         "1200-2499",
		"start=3990&duration=20":   "1995-2004 @0 END",
		"start=2391&duration=20":   "1200-1205 @0 END",
		"event&start=2391":         "1200-2499 @0",
		"event&start=2400":         "1200-2499 EVENT @0",
		"start=2380&duration=20":   "410",
		"end=2026-01-31T20:39:00Z": "410",

		"event&start=2026-01-31T20:39:00Z": "1200-2499 @0",
		"event&start=2026-01-31T20:40:00Z": "1200-2499 EVENT @0",
	})
	_, err = playlist(tl, "duration=5")
	assert.EqualError(t, err, "that range has expired; the recording runs from 2400 s to 5000 s")
	tl.Expire(tl.End())
	expect(t, tl, map[string]string{"": "410", "live": "410", "start=5000": "404"})
}

func TestWallClockAcrossAnOutage(t *testing.T) {
	tl := testkit.Timeline(6, 10*time.Second) // 20:00 to 20:01, and then 20:05 to 20:06
	for i := range 6 {
		tl.Record(timeline.Segment{
			Duration:      10 * time.Second,
			Discontinuity: i == 0,
			Checksum:      timeline.Checksum{Size: 1},
			Date:          testkit.Epoch.Add(5*time.Minute + time.Duration(i)*10*time.Second),
		})
	}
	expect(t, tl, map[string]string{
		"start=2026-01-31T20:00:15Z&duration=10":              "1-2 @5 END",
		"start=2026-01-31T20:00:50Z&end=2026-01-31T20:05:10Z": "5-6 @0 END",
		"start=2026-01-31T20:00:50Z&duration=60":              "5-5 @0 END",
		"start=2026-01-31T20:03:00Z":                          "6-11 @0",
		"start=2026-01-31T19:00:00Z&end=2026-01-31T20:06:00Z": "0-11 @0 END",
		"start=100&end=2026-01-31T20:07:00Z":                  "10-11 @0",
		"start=2026-01-31T20:02:00Z&duration=60":              "404",
		"start=2026-01-31T19:00:00Z&duration=60":              "404",
		"start=2026-01-31T20:06:00Z":                          "404",
		"start=100&end=2026-01-31T20:00:10Z":                  "400",
	})
}

func TestLiveSpansThreeTargetDurations(t *testing.T) {
	tl := testkit.Timeline(50, 2*time.Second)
	testkit.Grow(tl, 1, 10*time.Second)
	assert.Equal(t, "44-50", outline(t, tl, "live"), "segments that slid out do not come back")
	testkit.Grow(tl, 50, 2*time.Second)
	assert.Equal(t, "86-100", outline(t, tl, "live"))
}

func TestTimeDoesNotDriftAndPlaylistsAreBounded(t *testing.T) {
	tl := testkit.Timeline(MaxSegments+1, 2002*time.Millisecond)
	expect(t, tl, map[string]string{"start=200197.998&duration=2.002": "99999-99999 @0 END", "": "400"})
}

func TestACutCarriesTheDiscontinuitySequence(t *testing.T) {
	tl := timeline.New("rec", timeline.Mark{}, nil)
	for i := range 4 {
		tl.Record(timeline.Segment{
			Duration:      time.Second,
			Date:          testkit.Epoch,
			Discontinuity: i > 0,
			Checksum:      timeline.Checksum{Size: 1},
		})
	}
	text, err := playlist(&tl, "start=2.25&duration=0.5")
	require.NoError(t, err)
	assert.Equal(t, `#EXTM3U
#EXT-X-VERSION:3
#EXT-X-TARGETDURATION:1
#EXT-X-MEDIA-SEQUENCE:2
#EXT-X-DISCONTINUITY-SEQUENCE:1
#EXT-X-START:TIME-OFFSET=0.250,PRECISE=YES
#EXT-X-DISCONTINUITY
#EXT-X-PROGRAM-DATE-TIME:2026-01-31T20:00:00.000Z
#EXTINF:1.000,
2.ts
#EXT-X-ENDLIST
`, text)
}

func TestACutBeginsAtAKeyframe(t *testing.T) {
	tl := timeline.New("rec", timeline.Mark{Number: 994}, nil)
	testkit.GrowKeyframes(&tl, "K...K.......K...K...", 2*time.Second) // at 994, 998, 1006 and 1010
	expect(t, &tl, map[string]string{
		"start=8&duration=2":              "998-998 @0 END",
		"start=21&duration=2":             "998-1005 @0 END",
		"start=2026-01-31T20:00:21Z":      "998-1013 @0",
		"event&start=21":                  "998-1013 EVENT @0",
		"window=1":                        "1010-1013",
		"live":                            "1006-1013",
		"start=20&duration=4&window=1":    "998-1005 END",
		"start=30&duration=10&window=999": "1006-1013 END",
	})

	oldest, err := tl.Mark(t.Context(), 999)
	require.NoError(t, err)
	tl.Expire(oldest)
	expect(t, &tl, map[string]string{
		"":                     "1006-1013",
		"event&start=21":       "1006-1013 @0",
		"start=21&duration=10": "1006-1009 @0 END",
		"start=21&duration=2":  "1004-1005 @1 END",
	})
}

func TestAKeyframeIsLookedForOnlySoFar(t *testing.T) {
	tl := timeline.New("rec", timeline.Mark{}, nil)
	testkit.GrowKeyframes(&tl, "K"+strings.Repeat(".", 155), 2*time.Second)
	assert.Equal(t, "0-155", outline(t, &tl, "live"))
	testkit.GrowKeyframes(&tl, ".", 2*time.Second)
	assert.Equal(t, "151-156", outline(t, &tl, "live"))
	testkit.GrowKeyframes(&tl, "K.", 2*time.Second)
	assert.Equal(t, "153-158", outline(t, &tl, "live"), "three target durations stay listed")
	testkit.GrowKeyframes(&tl, ".", 2*time.Second)
	assert.Equal(t, "157-159", outline(t, &tl, "live"))
}

func TestAPlaylistThatCanLoseADiscontinuityHasTheSequenceFromZero(t *testing.T) {
	const tag = "#EXT-X-DISCONTINUITY-SEQUENCE:0\n"
	tl := testkit.Timeline(3, time.Second)
	check := func(table map[string]bool) {
		for raw, want := range table {
			text, err := playlist(tl, raw)
			require.NoError(t, err)
			assert.Equal(t, want, strings.Contains(text, tag), raw)
		}
	}
	check(map[string]bool{"live": true, "window=9": true, "": true, "duration=9": true, "duration=2": false})
	tl.Record(timeline.Segment{Duration: time.Second, Discontinuity: true, Checksum: timeline.Checksum{Size: 1}})
	tl.Ended = true
	check(map[string]bool{"live": true, "window=1": true, "duration=4": true, "duration=3": false, "vod": false})
}
