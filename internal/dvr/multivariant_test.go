package dvr

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/internal/format/hls"
	"reeltree/internal/timeline"
)

var hd = timeline.Format{
	Codecs:    "avc1.64001f",
	Width:     1280,
	Height:    720,
	FrameRate: 30,
	Captions:  timeline.CaptionsAbsent,
}

func rendition(name string, f timeline.Format) *timeline.Rendition {
	return &timeline.Rendition{
		Name:     name,
		Formats:  timeline.Formats{Format: f},
		Timeline: timeline.New("rec", timeline.Mark{}, nil),
	}
}

// record adds count segments of 2 s at a bit rate in kbit/s. At 0 they are gaps.
func record(x *timeline.Rendition, count int, kilobits int64) *timeline.Rendition {
	for range count {
		s := timeline.Segment{Duration: 2 * time.Second, Checksum: timeline.Checksum{Size: kilobits * 250}}
		x.Record(s)
		x.Measure(s.Size, s.Duration, s.Duration)
	}
	return x
}

func multivariant(t *testing.T, r *timeline.Recording, raw string) string {
	q, err := ParseQuery(raw)
	require.NoError(t, err)
	text, err := RenderMultivariant(t.Context(), r, q, "", "s.m3u8", nil)
	require.NoError(t, err)
	return string(text)
}

func recordingOf(renditions ...*timeline.Rendition) *timeline.Recording {
	return &timeline.Recording{Stream: "s", ID: "rec", Renditions: renditions}
}

// rates returns the peak and the average that are declared for a rendition.
func rates(t *testing.T, x *timeline.Rendition, raw string) string {
	m, err := hls.ParseMultivariant(multivariant(t, recordingOf(x), raw))
	require.NoError(t, err)
	tag := m.Variants()[0].Tag
	return hls.Attribute(tag, "BANDWIDTH") + " " + hls.Attribute(tag, "AVERAGE-BANDWIDTH")
}

func TestTheAverageIsThatOfTheRangeWithoutItsGaps(t *testing.T) {
	x := rendition("main", hd)
	record(x, 1500, 1000)
	record(x, 1500, 3000)
	record(x, 1200, 0)
	record(x, 100, 2000)
	assert.Equal(t, "3000000 1000000", rates(t, x, "start=10&end=2500"))
	assert.Equal(t, "3000000 2000000", rates(t, x, "start=1000&end=5000"))
	assert.Equal(t, "3000000 2000000", rates(t, x, "vod"))
	assert.Equal(t, "3000000 2000000", rates(t, x, "live"))
	assert.Equal(t, "3000000 ", rates(t, x, "start=7000&duration=10"))

	x.Record(timeline.Segment{Duration: 2 * time.Second, Discontinuity: true, Checksum: timeline.Checksum{Size: 3e5}})
	assert.Equal(t, "3000000 1200000", rates(t, x, "live"), "an earlier broadcast does not count")
	x.Record(timeline.Segment{Duration: time.Second / 10, Checksum: timeline.Checksum{Size: 1e5}})
	assert.Equal(t, "3000000 3000000", rates(t, x, "vod&window=1"), "it is never above the peak")
}

func TestAStillOpeningIsNotTakenForTheStream(t *testing.T) {
	x := record(rendition("main", hd), 3, 150)
	assert.Equal(t, "2950000 2950000", rates(t, x, "live"))
	assert.Equal(t, "150000 150000", rates(t, x, "duration=4"), "a finished range has nothing to come")
	assert.Equal(t, "2000000 1075000", rates(t, record(x, 3, 2000), "live"))

	declared := hd
	declared.Declared = 600_000
	declared.Bandwidth = declared.Declared
	x = rendition("main", declared)
	assert.Equal(t, "600000 600000", rates(t, record(x, 3, 100), "live"))
	assert.Equal(t, "600000 600000", rates(t, record(x, 47, 100), "live"))
	assert.Equal(t, "600000 300000", rates(t, record(x, 50, 500), "live"))
}

func TestCaptionsAreDeclaredAsFarAsTheyAreKnown(t *testing.T) {
	with := func(name string, captions timeline.Captions) *timeline.Rendition {
		f := hd
		f.Captions = captions
		return record(rendition(name, f), 3, 1000)
	}
	absent := with("absent", timeline.CaptionsAbsent)
	sound := record(rendition("sound", timeline.Format{Codecs: "mp4a.40.2", Captions: timeline.CaptionsAbsent}), 3, 64)
	assert.Equal(t, 2, strings.Count(multivariant(t, recordingOf(absent, sound), "live"), "CLOSED-CAPTIONS=NONE"))
	assert.NotContains(t, multivariant(t, recordingOf(sound), "live"), "CAPTIONS")
	assert.NotContains(t, multivariant(t, recordingOf(absent, with("old", "")), "live"), "CAPTIONS")

	r := recordingOf(with("cc", timeline.CaptionsCarried), sound)
	r.Choices = []timeline.Summary{{Recording: "rec"}, {Recording: "other", Renditions: []string{"cc"}}}
	const tag = `#EXT-X-STREAM-INF:BANDWIDTH=1000000,AVERAGE-BANDWIDTH=1000000,CODECS="avc1.64001f",` +
		`RESOLUTION=1280x720,FRAME-RATE=30.000,CLOSED-CAPTIONS="cc"`
	assert.Equal(t, `#EXTM3U
#EXT-X-VERSION:3
#EXT-X-MEDIA:TYPE=CLOSED-CAPTIONS,GROUP-ID="cc",NAME="Captions",LANGUAGE="und",AUTOSELECT=YES,INSTREAM-ID="CC1"
`+tag+`
s.m3u8?live&recording=rec&rendition=cc
#EXT-X-STREAM-INF:BANDWIDTH=64000,AVERAGE-BANDWIDTH=64000,CODECS="mp4a.40.2"
s.m3u8?live&recording=rec&rendition=sound
`+tag+`
s.m3u8?live&recording=other&rendition=cc
`, multivariant(t, r, "live"))
}

func TestAPlayerIsOfferedWhatHasTheMomentAskedFor(t *testing.T) {
	offer := func(raw string, renditions ...*timeline.Rendition) string {
		var names []string
		for _, after := range strings.Split(multivariant(t, recordingOf(renditions...), raw), "rendition=")[1:] {
			names = append(names, strings.Fields(after)[0])
		}
		return strings.Join(names, " ")
	}
	whole := record(rendition("whole", hd), 10, 1000)
	gapped := record(record(rendition("gapped", hd), 4, 0), 6, 2000)
	late := rendition("late", hd)
	late.Timeline = timeline.New("rec", timeline.Mark{Number: 4, Start: 8 * time.Second}, nil)
	record(late, 6, 3000)
	assert.Equal(t, "whole gapped", offer("vod", whole, gapped, late))
	assert.Equal(t, "whole gapped", offer("start=7", whole, gapped, late))
	assert.Equal(t, "whole", offer("duration=4", whole, gapped, late))
	assert.Equal(t, "late gapped whole", offer("start=8", whole, gapped, late))
	assert.Equal(t, "late gapped whole", offer("window=9", whole, gapped, late))

	ended := record(rendition("ended", hd), 4, 1000)
	ended.Ended = true
	assert.Equal(t, "ended", offer("start=1", ended, gapped, late))
	assert.Equal(t, "whole", offer("start=1", ended, whole))
}

func TestTheVideoRangeIsDeclaredUnlessAllAreSDR(t *testing.T) {
	pq := hd
	pq.Range = "PQ"
	sdr := record(rendition("sdr", hd), 3, 1000)
	assert.NotContains(t, multivariant(t, recordingOf(sdr), "live"), "VIDEO-RANGE")
	both := multivariant(t, recordingOf(sdr, record(rendition("pq", pq), 3, 2000)), "live")
	assert.Regexp(t, "VIDEO-RANGE=PQ.*\n.*=pq\n.*VIDEO-RANGE=SDR.*\n.*=sdr\n", both)
}
