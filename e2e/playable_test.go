package e2e

import (
	"cmp"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/internal/testkit"
)

// playable is a row of the table: an input, how it comes in, and what must come of it.
type playable struct {
	input footage
	then  []footage // what follows the input in the same stream
	way   way       // published, if there is none
	flags string    // the origin's

	show
	target    int    // the target duration, if it is not 2
	warning   string // a pattern for the log's one warning; without it there must be none
	startOnly bool   // it has no picture to start from but its first
	stock     bool   // hls.js must also play it with no help from the page
	also      func(*testing.T, recorded)
}

// recorded is what has become of a row's input.
type recorded struct {
	origin       *node
	multivariant testkit.Response // as it first was
	query        string           // for all of the input
}

const (
	soundHole    = `-af aselect=not(between(t\,3\,7))`
	lateSound    = `-af aselect=gte(t\,6)`
	picturesGap  = `-vf select=not(between(t\,3\,8.95)) -vsync passthrough`
	stillAtFirst = `-vf drawbox=y=90:t=fill:enable=lt(t\,6),noise=alls=30:allf=t:enable=gte(t\,6)`
	openGOP      = "-preset veryfast -x264-params open-gop=1:b-adapt=0"
	refresh      = "-preset veryfast -x264-params intra-refresh=1"
	mp3          = "-c:a libmp3lame -ar 44100"
	hdr          = "-pix_fmt yuv420p10le -color_primaries bt2020 -color_trc smpte2084 -colorspace bt2020nc"
	oneRung      = "--ladder 90p --no-hardware"
)

var playables = map[string]playable{
	"an ordinary stream": {input: footage{options: "-bf 2"}, stock: true},

	// Holes.
	"sound stops for 4 s": {input: footage{options: soundHole}, show: show{silent: spans{{3, 7}}}, stock: true},
	"sound begins late":   {input: footage{options: lateSound}, show: show{silent: spans{{-1, 6}}}, stock: true},
	"sound ends early":    {input: footage{options: "-af atrim=end=3"}, show: show{silent: spans{{3, 11}}}},
	"MP3 begins late":     {input: footage{options: mp3 + " " + lateSound}, show: show{silent: spans{{-1, 6}}}},
	"MP3 stops for 4 s":   {input: footage{options: mp3 + " " + soundHole}, show: show{silent: spans{{3, 7}}}},
	"pictures begin late": {
		input: footage{options: `-vf select=gte(t\,4) -vsync passthrough`},
		show:  show{unseen: spans{{-1, 4}}},
	},
	"pictures pause, with B-frames": {
		input: footage{seconds: 12, options: picturesGap + " -bf 2"},
		show:  show{still: spans{{3, 9}}},
		stock: true,
	},
	"pictures pause, with no sound track": {
		input: footage{seconds: 12, options: picturesGap + " -an"},
		show:  show{still: spans{{3, 9}}, silent: always},
	},
	"both tracks stop for 4 s": {
		input: footage{options: soundHole + ` -vf select=not(between(t\,3\,6.95)) -vsync passthrough`},
		show:  show{still: spans{{3, 7}}, silent: spans{{3, 7}}},
	},
	"half a frame a second": {input: footage{rate: 0.5, options: "-g 1"}},

	// Keyframes.
	"one late keyframe": {
		input:   footage{options: "-g 999 -force_key_frames 0,2,6,8"},
		warning: "Keyframe Interval",
		stock:   true,
	},
	"OBS's default, with an early scene cut": {
		input:   footage{seconds: 16, rate: 30, options: "-g 250 -force_key_frames 0,1.3,12.1"},
		warning: "Keyframe Interval",
		stock:   true,
	},
	"OBS's default, with a long first interval": {
		input:   footage{seconds: 20, rate: 30, options: "-g 250 -force_key_frames 0,11.2,12.1"},
		target:  8,
		warning: "Keyframe Interval",
	},
	"open GOP, published":      {input: footage{options: openGOP}, warning: "open-gop", startOnly: true},
	"open GOP, in a file":      {input: footage{options: openGOP, suffix: ".mp4"}, way: channel},
	"open GOP, pulled":         {input: footage{options: openGOP}, way: pulled()},
	"intra refresh, published": {input: footage{options: refresh}, warning: "intra-refresh", startOnly: true},
	"intra refresh, in a file": {input: footage{options: refresh, suffix: ".mp4"}, way: channel},
	"intra refresh, pulled":    {input: footage{options: refresh}, way: pulled()},
	"keyframes that only the FLV flag marks": {
		input:     footage{options: openGOP + " -bsf:v filter_units=remove_types=6"},
		way:       publishedWith(), // ffmpeg would read the flags anew from the pictures
		warning:   "open-gop",
		startOnly: true,
	},

	// Formats. hls.js misreads the size of 4:4:4 unless that is in whole macroblocks.
	"4:4:4, published": {
		input:   footage{size: "256x144", options: "-pix_fmt yuv444p"},
		show:    show{format: "I444"},
		warning: "yuv420p",
	},
	"4:2:2, pulled":                {input: footage{options: "-pix_fmt yuv422p"}, way: pulled()},
	"10-bit, pulled":               {input: footage{options: "-pix_fmt yuv420p10le"}, way: pulled()},
	"HDR, in a file":               {input: footage{seconds: 6, options: hdr, suffix: ".mp4"}, way: channel},
	"MP3 at 11.025 kHz, published": {input: footage{options: "-c:a libmp3lame -ar 11025"}},
	"MP3 at 8 kHz, pulled":         {input: footage{options: "-c:a libmp3lame -ar 8000", suffix: ".ts"}, way: pulled()},
	"G.711, published":             {input: footage{options: "-c:a pcm_alaw -ar 8000"}},
	"AAC with CRCs, pulled":        {way: after(withADTSChecksums, pulled())},

	// Ladders.
	"interlaced, under a ladder": {
		input: footage{size: "256x144", options: "-vf interlace=lowpass=0 -flags +ilme+ildct -g 10"},
		flags: "--ladder 144p --no-hardware",
	},
	"HDR, under a ladder": {input: footage{options: hdr}, flags: oneRung},
	"pictures pause, under a ladder": {
		input: footage{seconds: 12, options: picturesGap},
		flags: oneRung,
		show:  show{still: spans{{3, 9}}},
		also:  segmentsAreEven,
	},
	"a still picture and then motion, under a ladder": {
		input: footage{size: "320x180", options: stillAtFirst},
		way:   publishedBy("ffmpeg -nostdin -v error -readrate 2 -i FILE -c copy -f flv URL"),
		flags: "--ladder 180p@400k,90p@120k --no-hardware",
		also:  bandwidthsHold,
	},

	// RTMP.
	"an empty sequence header": {way: publishedWith(inserting(videoTag, emptyAVCHeader))},
	"messages with nothing to record": {way: publishedWith(
		inserting(amf0DataTag, cuePointWithDate),
		inserting(amf3DataTag, amf3Text),
		inserting(audioTag, ""),
		inserting(videoTag, noNALUnits),
		inserting(videoTag, colorInfo),
		inserting(audioTag, badSecondAAC),
	)},
	"aggregate messages": {way: publishedWith(aggregated)},
	"GStreamer": {way: publishedBy(`gst-launch-1.0 -q filesrc location=FILE ! flvdemux name=d
		d.video ! queue ! h264parse ! m.  d.audio ! queue ! aacparse ! m.
		flvmux name=m streamable=true ! rtmp2sink sync=false location=URL`)},
	"the origin stops after a push": {input: footage{seconds: 30}, way: publishedBeforeARestart},

	// File channels.
	"the aspect ratio is in the container": {
		input: footage{seconds: 6, size: "120x90", suffix: ".mp4"},
		way:   after(remuxing("-aspect 16:9"), channel),
	},
	"sound is declared, and there is none": {
		input: footage{seconds: 6, options: "-bsf:a noise=drop=1", suffix: ".ts"},
		way:   channel,
		show:  show{silent: always},
	},
	"a song with one picture": {
		input: footage{seconds: 8, options: "-vf trim=end_frame=1", suffix: ".mp4"},
		way:   channel,
		show:  show{still: spans{{0, 9}}},
		also:  segmentsAreEven,
	},

	// Pulls.
	"an ad break with other PIDs": {
		input: footage{seconds: 4},
		then:  []footage{{from: 4, seconds: 4}, {from: 8, seconds: 4}},
		way:   pulled("", "-hls_segment_options mpegts_start_pid=481"),
	},
	"an ad break in fMP4, of another size": {
		input: footage{seconds: 4},
		then:  []footage{{from: 4, seconds: 4, size: "320x180"}, {from: 8, seconds: 4}},
		way:   pulled(slices.Repeat([]string{"-hls_segment_type fmp4"}, 3)...),
	},
	"5.1(side) AAC": {input: footage{options: "-af aformat=channel_layouts=5.1(side)"}, way: pulled()},
	"stereo first, and silent 5.1 second": {
		input: footage{options: "-map 0 -map 1 -map 1 -ac:a:0 2 -ac:a:1 6 -filter:a:1 volume=0", suffix: ".ts"},
		way:   pulled(),
	},
	"MP2": {input: footage{options: "-c:a mp2", suffix: ".ts"}, way: pulled()},
	"the source restarts, and numbers from 0": {
		input: footage{seconds: 6},
		then:  []footage{{from: 6, seconds: 4}},
		way:   pulledAcrossARestart,
	},

	// One recording of several broadcasts.
	"a broadcast without sound, and then one with": {
		input: footage{seconds: 4, options: "-an"},
		then:  []footage{{from: 4, seconds: 6}},
		show:  show{silent: spans{{-1, 4}}},
	},
	"a broadcast with AAC, and then one with MP3": {
		input: footage{seconds: 4},
		then:  []footage{{from: 4, seconds: 6, options: mp3}},
	},
}

// Whatever comes in plays in a browser, from the start and from the middle.
func TestPlayable(t *testing.T) {
	t.Parallel()
	for name, row := range playables {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := row.record(t)
			p := openViewer(t)
			for _, v := range row.viewings() {
				p.sees(r.origin, v, row.show)
			}
			for _, playlist := range r.playlists() {
				assert.Contains(t, playlist.Body, fmt.Sprintf("#EXT-X-TARGETDURATION:%d\n", cmp.Or(row.target, 2)))
			}
			row.checkWarnings(t, r.origin.log.String())
			if row.also != nil {
				row.also(t, r)
			}
		})
	}
}

func (row playable) inputs() []footage { return append([]footage{row.input}, row.then...) }

func (row playable) seconds() float64 {
	inputs := row.inputs()
	last := inputs[len(inputs)-1]
	return last.from + last.length()
}

// record brings the input in, and waits until it has been recorded.
func (row playable) record(t *testing.T) recorded {
	var files []string
	for _, input := range row.inputs() {
		files = append(files, input.file(t))
	}
	comeIn := row.way
	if comeIn == nil {
		comeIn = published
	}
	origin := comeIn(t, files, strings.Fields("--reconnect 0 "+row.flags))
	r := recorded{
		origin:       origin,
		multivariant: origin.await("/hls/s.m3u8", "BANDWIDTH"),
		query:        fmt.Sprintf("end=%v", row.seconds()),
	}
	origin.await(fmt.Sprintf("/hls/s.m3u8?start=%v", row.seconds()-timeTolerance), "BANDWIDTH")
	testkit.Eventually(t, "all of it is listed", func() bool {
		isOpen := func(playlist testkit.Response) bool { return !strings.Contains(playlist.Body, "#EXT-X-ENDLIST") }
		return !slices.ContainsFunc(r.playlists(), isOpen)
	})
	return r
}

// playlists returns the media playlist of each rendition.
func (r recorded) playlists() (playlists []testkit.Response) {
	for _, variant := range r.origin.await("/hls/s.m3u8?"+r.query, "BANDWIDTH").URIs() {
		playlists = append(playlists, testkit.Get(variant))
	}
	return playlists
}

func (row playable) viewings() (viewings []viewing) {
	end := row.seconds()
	parts := []span{{from: 0, to: end}}
	if !row.startOnly {
		middle := math.Floor(end / 2)
		parts = append(parts, span{from: middle, to: middle + 3})
	}
	for _, part := range parts {
		v := viewing{
			query:    fmt.Sprintf("start=%v&end=%v", part.from, end),
			span:     part,
			interval: 1 / row.input.frameRate(),
		}
		viewings = append(viewings, v)
		if row.stock {
			v.stock = true
			viewings = append(viewings, v)
		}
	}
	return viewings
}

func (row playable) checkWarnings(t *testing.T, log string) {
	warnings := regexp.MustCompile(`level=(WARN|ERROR).*`).FindAllString(log, -1)
	if row.warning == "" {
		assert.Empty(t, warnings)
		return
	}
	require.Len(t, warnings, 1)
	assert.Regexp(t, row.warning, warnings[0])
}

func segmentsAreEven(t *testing.T, r recorded) {
	for _, playlist := range r.playlists() {
		durations := durationsOf(t, playlist)
		for _, seconds := range durations[:len(durations)-1] {
			assert.InDelta(t, 2, seconds, 0.5, playlist.Body)
		}
	}
}

// bandwidthsHold checks that the rungs differed from the first, and that no segment passed 125% of its rung's figure.
func bandwidthsHold(t *testing.T, r recorded) {
	declared := regexp.MustCompile(`[:,]BANDWIDTH=(\d+)`).FindAllStringSubmatch(r.multivariant.Body, -1)
	require.Len(t, declared, 2)
	assert.NotEqual(t, declared[0][1], declared[1][1])
	for i, playlist := range r.playlists() {
		bandwidth, err := strconv.ParseFloat(declared[i][1], 64)
		require.NoError(t, err)
		durations := durationsOf(t, playlist)
		for j, url := range playlist.URIs() {
			bits := float64(8 * len(r.origin.fetch(url)))
			assert.LessOrEqual(t, bits/durations[j], 1.25*bandwidth, url)
		}
	}
}
