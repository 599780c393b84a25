package e2e

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const (
	// timeTolerance is how far from its own second a picture or a sound may play. hls.js counts from the first decode
	// time, which is two frames early where there are B-frames.
	timeTolerance = 0.35
	// stepTolerance is how far sound and picture may be apart. The strip counts in tenths.
	stepTolerance = 0.15
	// edgeSeconds is how near to the edge of a hole nothing is judged.
	edgeSeconds = 0.4
	// samplesNeeded is how many samples it takes to judge a second.
	samplesNeeded = 3
)

// speeds are the playback rates to try. A machine that is too busy to sample every second at one gets the next.
var speeds = []float64{4, 2, 1}

// span is a range of seconds of a recording.
type span struct{ from, to float64 }

type spans []span

// always is all of a recording.
var always = spans{{from: -1, to: math.MaxFloat64}}

// holding returns the span that a second is in.
func (s spans) holding(second float64) (span, bool) {
	for _, one := range s {
		if second >= one.from && second < one.to {
			return one, true
		}
	}
	return span{}, false
}

func (s spans) has(second float64) bool {
	_, found := s.holding(second)
	return found
}

func (s spans) hasEdgeNear(second float64) bool {
	return slices.ContainsFunc(s, func(one span) bool {
		return min(math.Abs(second-one.from), math.Abs(second-one.to)) < edgeSeconds
	})
}

// show is what a viewer should get. With zero fields, each second of the recording has the picture and the sound of
// that second of the footage, in 16:9 and 8-bit 4:2:0, and there is no message.
type show struct {
	silent  spans
	still   spans   // the picture is the last one before the span, or the first one after it
	unseen  spans   // there need be no picture
	skipped spans   // the player may jump over these
	shape   float64 // width over height
	format  string  // of the decoded pictures, as WebCodecs names it
	message string  // a part of the only message that the page may show on the way
}

// viewing is one visit to the stream "s".
type viewing struct {
	query    string
	span             // what must be played
	stock    bool    // in hls.js as it comes, and not in the page's player
	interval float64 // the seconds from one picture to the next
}

// notes is what viewer.js has seen and heard.
type notes struct {
	Samples    []sample
	Messages   []string
	HasArrived bool
	Position   float64
}

type sample struct {
	Position float64
	Sounds   float64 // the second of the footage, or -1 for silence
	Picture  *struct {
		Time     float64 // where in the recording the browser has put it
		Shows    float64 // the second of the footage, or -1 if it cannot be read
		Shape    float64
		Format   string
		Transfer string
	}
}

// view plays the page that is open up to a second of the recording. With a playlist's URL, stock hls.js plays that.
func (p *page) view(until, speed float64, stock string) (n notes) {
	p.t.Helper()
	call := fmt.Sprintf("view({until: %v, speed: %v, stock: %q})", until, speed, stock)
	require.NoError(p.t, json.Unmarshal([]byte(p.call("evaluate", call).(string)), &n))
	return n
}

// sees has the page view a node's stream, and fails the test unless it gets the show.
func (p viewerPage) sees(n *node, v viewing, want show) {
	p.t.Helper()
	stock := ""
	if v.stock {
		stock = "hls/s.m3u8?" + v.query
	}
	p.judge(v, want, func(until, speed float64) notes {
		p.visit(n, "/watch/s?"+v.query)
		return p.view(until, speed, stock)
	})
}

// judge fails the test unless what play notes is the show. Seconds that cannot be judged at one speed are played again,
// more slowly. What has been judged stands.
func (p *page) judge(v viewing, want show, play func(until, speed float64) notes) {
	p.t.Helper()
	title := fmt.Sprintf("?%s (stock hls.js: %v)", v.query, v.stock)
	seconds := want.secondsOf(v.span)
	until := v.to
	var faults []string
	for _, speed := range speeds {
		got := play(until, speed)
		for _, message := range got.Messages {
			isExpected := want.message != "" && strings.Contains(message, want.message)
			assert.True(p.t, isExpected, "%s: %s", title, message)
		}
		require.True(p.t, got.HasArrived, "%s: playback stopped at %.1f s", title, got.Position)
		dateRepeats(got.Samples, v.interval)
		seconds = slices.DeleteFunc(seconds, func(second float64) bool {
			samples := want.samplesOf(second, got.Samples, v.interval)
			fault, isCertain := want.verdict(samples, speed)
			if isCertain && fault != "" {
				faults = append(faults, fmt.Sprintf("second %v: %s", second, fault))
			}
			return isCertain
		})
		if len(seconds) == 0 {
			break
		}
		p.t.Logf("%s: seconds %v could not be judged at %v times the speed", title, seconds, speed)
		until = slices.Max(seconds) + 1
	}
	assert.Empty(p.t, strings.Join(faults, "\n"), title)
	assert.Empty(p.t, seconds, "%s: no picture was shown in these seconds", title)
}

// dateRepeats gives each repeat of a slide the time of the original. It is the right picture until the next is due.
func dateRepeats(samples []sample, interval float64) {
	const slideSeconds = 1
	for _, s := range samples {
		if s.Picture == nil || interval < slideSeconds {
			continue
		}
		age := s.Picture.Time - s.Picture.Shows
		if age > 0 && age < interval {
			s.Picture.Time = s.Picture.Shows
		}
	}
}

func (want show) holes() spans {
	return slices.Concat(want.silent, want.still, want.unseen, want.skipped)
}

// secondsOf returns the whole seconds of a span that are to be judged.
func (want show) secondsOf(s span) (seconds []float64) {
	for second := s.from; second+1 <= s.to; second++ {
		middle := second + 0.5
		if !want.skipped.has(middle) && !want.holes().hasEdgeNear(middle) {
			seconds = append(seconds, second)
		}
	}
	return seconds
}

// samplesOf returns the samples that tell of a second.
func (want show) samplesOf(second float64, samples []sample, interval float64) []sample {
	return slices.DeleteFunc(slices.Clone(samples), func(s sample) bool {
		isOutside := s.Position < second || s.Position >= second+1
		return isOutside || want.holes().hasEdgeNear(s.Position) || want.isStale(s, interval)
	})
}

// verdict says what is wrong with a second, if anything. It goes by medians, as a busy machine spoils single samples.
//
// A picture carries its own time, but sound is timed by the clock at the moment that it is heard. On a busy machine it
// is heard late or not at all, and each millisecond of that counts as many times over as the speed. So a fault of the
// sound is certain only at normal speed.
func (want show) verdict(samples []sample, speed float64) (fault string, isCertain bool) {
	if len(samples) < samplesNeeded {
		return "", false
	}
	fault = want.pictureFault(samples)
	if fault != "" {
		return fault, true
	}
	fault = want.soundFault(samples)
	if fault == "" {
		fault = want.stepFault(samples)
	}
	return fault, fault == "" || speed == 1
}

// isStale reports whether the picture is missing or behind the clock, as it is when the decoder gets no processor.
func (want show) isStale(s sample, interval float64) bool {
	if want.unseen.has(s.Position) {
		return false
	}
	if s.Picture == nil {
		return true
	}
	if still, isStill := want.still.holding(s.Position); isStill {
		return s.Picture.Time < still.from-interval
	}
	return s.Position-s.Picture.Time > interval+0.5
}

func (want show) pictureFault(samples []sample) string {
	middle := samples[len(samples)/2]
	if want.unseen.has(middle.Position) {
		return ""
	}
	picture := middle.Picture
	shows := median(samples, func(s sample) float64 { return s.Picture.Shows })
	still, isStill := want.still.holding(middle.Position)
	switch {
	case shows < 0:
		return "the picture is blank, garbled or combed"
	case math.Abs(picture.Shape-cmp.Or(want.shape, 16.0/9)) > 0.02:
		return fmt.Sprintf("the picture's shape is %.2f:1", picture.Shape)
	case picture.Format != cmp.Or(want.format, "I420"):
		return "the picture's format is " + picture.Format
	case picture.Transfer == "pq" || picture.Transfer == "hlg":
		return "the picture is tagged HDR"
	case isStill && min(math.Abs(shows-still.from), math.Abs(shows-still.to)) > timeTolerance:
		return fmt.Sprintf("the still picture is that of second %.1f", shows)
	case !isStill && math.Abs(pictureLead(samples)) > timeTolerance:
		return fmt.Sprintf("the picture is %+.2f s from its time", pictureLead(samples))
	}
	return ""
}

func (want show) soundFault(samples []sample) string {
	isHeard := median(samples, func(s sample) float64 { return s.Sounds }) >= 0
	wantsSound := !want.silent.has(samples[0].Position)
	switch {
	case isHeard && !wantsSound:
		return "there is sound"
	case !isHeard && wantsSound:
		return "there is no sound"
	case isHeard && math.Abs(soundLead(samples)) > timeTolerance:
		return fmt.Sprintf("the sound is %+.2f s from its time", soundLead(samples))
	}
	return ""
}

func (want show) stepFault(samples []sample) string {
	if slices.Concat(want.silent, want.still, want.unseen).has(samples[0].Position) {
		return ""
	}
	lead := soundLead(samples) - pictureLead(samples)
	if math.Abs(lead) > stepTolerance {
		return fmt.Sprintf("the sound is %+.2f s from the picture", lead)
	}
	return ""
}

// pictureLead returns by how much the pictures come before their time.
func pictureLead(samples []sample) float64 {
	return median(samples, func(s sample) float64 { return s.Picture.Shows - s.Picture.Time })
}

// soundLead returns by how much the sound comes before its time.
func soundLead(samples []sample) float64 {
	heard := slices.DeleteFunc(slices.Clone(samples), func(s sample) bool { return s.Sounds < 0 })
	return median(heard, func(s sample) float64 { return s.Sounds - s.Position })
}

func median(samples []sample, of func(sample) float64) float64 {
	var values []float64
	for _, s := range samples {
		values = append(values, of(s))
	}
	slices.Sort(values)
	return values[len(values)/2]
}
