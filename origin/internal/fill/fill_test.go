package fill

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"reeltree/internal/format/media"
)

const (
	maxGap = 2250 * time.Millisecond
	tenth  = time.Second / 10
)

// Frames of this sound last 32 ms.
var tracks = media.Tracks{Video: media.Track{Codec: media.H264}, Audio: media.AACTrack(32000, 2)}

func seconds(s float64) time.Duration {
	return time.Duration(s * float64(time.Second)).Round(time.Millisecond)
}

// video returns ten pictures a second for each span [from, to), with a keyframe each twenty. Each holds its number.
func video(spans ...float64) (list []media.Frame) {
	for span := range slices.Chunk(spans, 2) {
		for at := seconds(span[0]); at < seconds(span[1]); at += tenth {
			data := fmt.Append(nil, len(list))
			list = append(list, media.Frame{Codec: media.H264, PTS: at, DTS: at, Key: len(list)%20 == 0, Data: data})
		}
	}
	return list
}

// reordered swaps pairs of pictures between keyframes, as an encoder with one B-frame does.
func reordered(pictures []media.Frame) []media.Frame {
	list := slices.Clone(pictures)
	for i := 1; i+1 < len(list); i += 2 {
		if !list[i].Key && !list[i+1].Key {
			list[i].PTS, list[i+1].PTS = list[i+1].PTS, list[i].PTS
		}
	}
	for i := range list {
		list[i].DTS = pictures[0].PTS - tenth
		if i > 0 {
			list[i].DTS = pictures[i-1].PTS
		}
	}
	return list
}

// audio returns sound for each span [from, to). Each frame holds its timestamp.
func audio(spans ...float64) (list []media.Frame) {
	for span := range slices.Chunk(spans, 2) {
		for at := seconds(span[0]); at < seconds(span[1]); at += tracks.Audio.SoundLength(1) {
			list = append(list, media.Frame{Codec: media.AAC, PTS: at, DTS: at, Key: true, Data: []byte(at.String())})
		}
	}
	return list
}

// arriving merges two tracks, with the sound coming late by lag.
func arriving(pictures, sound []media.Frame, lag time.Duration) []media.Frame {
	arrival := func(f media.Frame) time.Duration {
		if f.Codec.IsVideo() {
			return f.DTS
		}
		return f.DTS + lag
	}
	all := slices.Concat(pictures, sound)
	slices.SortStableFunc(all, func(a, b media.Frame) int { return cmp.Compare(arrival(a), arrival(b)) })
	return all
}

func fakeStill(pictures []media.Frame, at time.Duration) []media.Frame {
	last := pictures[slices.IndexFunc(pictures, func(f media.Frame) bool { return f.PTS == at })]
	data := []byte("still " + string(last.Data))
	return []media.Frame{{Codec: media.H264, Key: true, Data: data}, {Codec: media.H264, Data: data}}
}

// fillAll fills a stretch that begins at 0, and checks all that a filler promises of any input. It also returns the
// most that was ever held back.
func fillAll(t require.TestingT, in []media.Frame) (out []media.Frame, held time.Duration) {
	first := in[slices.IndexFunc(in, func(f media.Frame) bool { return f.Codec.IsVideo() })]
	filler := New(Options{Tracks: tracks, First: first, MaxGap: maxGap, Still: fakeStill})
	for _, f := range in {
		out = append(out, filler.Add(f)...)
		if len(out) > 0 {
			held = max(held, f.DTS-out[len(out)-1].DTS)
		}
	}
	out = append(out, filler.End()...)
	require.True(t, slices.IsSortedFunc(out, func(a, b media.Frame) int { return cmp.Compare(a.DTS, b.DTS) }))
	soundEnd := checkSound(t, out)
	pictureEnd := checkPictures(t, out)
	require.InDelta(t, pictureEnd, soundEnd, float64(maxOverhang+maxGap), "the tracks end together")
	return out, held
}

func checkSound(t require.TestingT, out []media.Frame) (end time.Duration) {
	for i, f := range slices.DeleteFunc(slices.Clone(out), func(f media.Frame) bool { return f.Codec.IsVideo() }) {
		if i == 0 {
			require.LessOrEqual(t, f.DTS, maxSoundDrift)
		} else {
			require.Equal(t, end, f.DTS, "sound has no hole")
		}
		if due, err := time.ParseDuration(string(f.Data)); err == nil {
			require.InDelta(t, due, f.DTS, float64(maxSoundDrift), "sound is in step")
		}
		end = f.DTS + tracks.Audio.SoundLength(1)
	}
	return end
}

func checkPictures(t require.TestingT, out []media.Frame) (end time.Duration) {
	var times []int64
	var previous media.Frame
	for _, f := range out {
		if !f.Codec.IsVideo() {
			continue
		}
		require.GreaterOrEqual(t, f.PTS, f.DTS)
		if previous.Data != nil {
			require.Positive(t, media.TicksBetween(media.Ticks(previous.DTS), media.Ticks(f.DTS)))
		}
		if !f.Key {
			var number int
			if _, err := fmt.Sscan(string(f.Data), &number); err == nil {
				require.Equal(t, fmt.Sprint(number-1), string(previous.Data), "a picture follows what it refers to")
			} else {
				require.Equal(t, f.Data, previous.Data)
			}
		}
		previous = f
		times = append(times, media.Ticks(f.PTS))
		end = max(end, f.PTS)
	}
	slices.Sort(times)
	require.Zero(t, times[0])
	for i := 1; i < len(times); i++ {
		gap := media.TicksBetween(times[i-1], times[i])
		require.Positive(t, gap)
		require.LessOrEqual(t, gap, maxGap, "video has no hole")
	}
	return end
}

// describe says what is seen and heard, and from which second. Whatever lasts for no time is left out.
func describe(out []media.Frame) string {
	var seen, heard []string
	note := func(list *[]string, what string, at time.Duration) {
		if len(*list) == 0 || !strings.HasPrefix((*list)[len(*list)-1], what+"@") {
			*list = append(*list, fmt.Sprintf("%s@%.1f", what, at.Seconds()))
		}
	}
	for _, f := range out {
		switch text := string(f.Data); {
		case strings.HasPrefix(text, "still"):
			note(&seen, text, f.PTS)
		case f.Codec.IsVideo():
			note(&seen, "video", f.PTS)
		case strings.HasSuffix(text, "s"):
			note(&heard, "sound", f.PTS)
		default:
			note(&heard, "silence", f.PTS)
		}
	}
	return strings.Join(slices.Concat(seen, heard), " ")
}

func TestFilling(t *testing.T) {
	for name, c := range map[string]struct {
		video, audio []media.Frame
		lag          time.Duration
		want         string
	}{
		"nothing missing":  {video(0, 8), audio(0, 8), 0, "video@0.0 sound@0.0"},
		"a hole in sound":  {video(0, 14), audio(0, 3, 7, 14), 0, "video@0.0 sound@0.0 silence@3.0 sound@7.0"},
		"late sound":       {video(0, 14), audio(6, 14), 0, "video@0.0 silence@0.0 sound@6.0"},
		"short sound":      {video(0, 14), audio(0, 3), 0, "video@0.0 sound@0.0 silence@3.0"},
		"no sound":         {video(0, 1), nil, 0, "video@0.0 silence@0.0"},
		"sound that lags":  {video(0, 30), audio(0, 30), 2 * time.Second, "video@0.0 sound@0.0"},
		"sound that leads": {video(0, 30), audio(0, 30), -2 * time.Second, "video@0.0 sound@0.0"},
		"repeated sound":   {video(0, 8), audio(0, 4, 3.5, 8), 0, "video@0.0 sound@0.0"},
		"a pause":          {video(0, 3, 9, 12), audio(0, 12), 0, "video@0.0 still 29@3.0 video@9.0 sound@0.0"},
		"a short pause":    {video(0, 3, 5, 12), audio(0, 12), 0, "video@0.0 sound@0.0"},
		"one picture":      {video(0, 0.1), audio(0, 8), 0, "video@0.0 still 0@0.1 sound@0.0"},
		"late video":       {video(6, 9), audio(0, 9), 0, "still 0@0.0 video@6.0 sound@0.0"},
		"a pause among B-frames": {
			reordered(video(0, 3, 9, 12)), audio(0, 12), 0, "video@0.0 still 30@2.9 video@9.0 sound@0.0",
		},
		"slides with B-frames": {
			reordered(video(0, 0.1, 5, 5.1, 10, 10.1, 15, 15.1)), audio(0, 20), 0,
			"video@0.0 still 0@0.1 still 2@5.0 still 1@10.0 still 3@15.0 sound@0.0",
		},
		"a hole in both": {
			video(0, 3, 7, 9), audio(0, 3, 7, 9), 0,
			"video@0.0 still 29@3.0 video@7.0 sound@0.0 silence@3.0 sound@7.0",
		},
	} {
		t.Run(name, func(t *testing.T) {
			out, held := fillAll(t, arriving(c.video, c.audio, c.lag))
			assert.Equal(t, c.want, describe(out))
			if name != "a hole in both" {
				assert.Less(t, held, 3*time.Second, "a hole is filled as it goes on")
			}
		})
	}
}

func TestSoundThatIsTakenBackNeedsNoStill(t *testing.T) {
	filler := New(Options{Tracks: tracks, MaxGap: maxGap, Still: fakeStill})
	var out []media.Frame
	for _, f := range arriving(video(0, 4), audio(0, 5.12), 0) {
		out = append(out, filler.Add(f)...)
	}
	assert.Equal(t, audio(4, 5.12), filler.TakeBackSound(seconds(4)))
	out = append(out, filler.End()...)
	assert.Equal(t, "video@0.0 sound@0.0", describe(out))
	assert.Equal(t, seconds(4), checkSound(t, out))
}

func TestPicturesThatAreDueFarAheadFillNeitherTheRecordingNorMemory(t *testing.T) {
	filler := New(Options{Tracks: media.Tracks{Video: tracks.Video}, MaxGap: maxGap, Still: fakeStill})
	var last media.Frame
	for i, f := range video(0, 400) {
		if i > 30 {
			f.PTS += time.Hour
		}
		for _, out := range filler.Add(f) {
			last = out
		}
	}
	assert.Equal(t, seconds(399.9), last.PTS)
	assert.LessOrEqual(t, len(filler.pictures.pause.frames), maxGroupPictures)
	assert.Empty(t, filler.End())
}

func TestAnEncodersLastFramesBeforeAHoleDoNotHoldTheSilenceUp(t *testing.T) {
	pictures := video(0, 20)
	sound := audio(0, 3)
	last := len(sound) - 3
	_, held := fillAll(t, slices.Concat(arriving(pictures[:60], sound[:last], 0), sound[last:], pictures[60:]))
	assert.Less(t, held, 3*time.Second)
}

func TestWaveringTimestampsChangeNoSound(t *testing.T) {
	sound := audio(0, 8)
	for i := 1; i < len(sound); i++ {
		sound[i].DTS += time.Duration(i%3-1) * 15 * time.Millisecond
	}
	out, _ := fillAll(t, arriving(video(0, 8), sound, 0))
	assert.Len(t, out, 80+len(sound))
}

func TestPicturesThatAnEncoderHeldThroughAPauseAreStillDecoded(t *testing.T) {
	pictures := video(0, 3, 9, 12)
	in := slices.Concat(arriving(pictures[:25], audio(0, 9), 0), arriving(pictures[25:], audio(9.024, 12), 0))
	out, _ := fillAll(t, in)
	assert.Equal(t, "video@0.0 still 24@2.5 still 29@8.4 video@9.0 sound@0.0", describe(out))
}

func TestASourceThatSendsItsTracksInLargeTurnsLosesOnlyTheFirst(t *testing.T) {
	pictures := video(0, 32)
	sound := audio(0, 32)
	var in []media.Frame
	for turn := range 8 {
		in = slices.Concat(in, pictures[40*turn:40*turn+40], sound[125*turn:125*turn+125])
	}
	out, _ := fillAll(t, in)
	assert.Regexp(t, `^video@0.0 silence@0.0 sound@[0-4].\d$`, describe(out))
}

func TestLargePicturesThatAreAllFarApartAreNotReplayedForEach(t *testing.T) {
	var spans []float64
	for at := 0.0; at < 90; at += 3 {
		spans = append(spans, at, at+0.1)
	}
	pictures := video(spans...)
	for i := range pictures {
		pictures[i].Data = fmt.Appendf(nil, "%-300000d", i)
	}
	filler := New(Options{Tracks: media.Tracks{Video: tracks.Video}, MaxGap: maxGap, Still: fakeStill})
	sent := 0
	var shown []string
	for _, f := range pictures {
		for _, out := range filler.Add(f) {
			number, isStill := strings.CutPrefix(string(out.Data[:10]), "still ")
			if isStill {
				shown = append(shown, strings.TrimSpace(number))
			} else {
				sent++
			}
		}
	}
	assert.Equal(t, 2*(1+2+3+4), sent, "each group of pictures is replayed until it passes a megabyte")
	assert.Len(t, slices.Compact(shown), len(pictures), "each is shown")
}

func TestAGroupTooLongToReplayLeavesTheStillUntilAKeyframe(t *testing.T) {
	pictures := video(0, 310, 315, 318)
	for i := range pictures {
		pictures[i].Key = i == 0 || pictures[i].PTS == seconds(317)
	}
	out, _ := fillAll(t, arriving(pictures, audio(0, 318), 0))
	assert.Equal(t, "video@0.0 still 0@310.0 video@317.0 sound@0.0", describe(out))
}

func TestTracksRunWithoutHolesWhateverIsMissing(t *testing.T) {
	drawSpans := func(t *rapid.T, name string) (spans []float64) {
		at := 0.0
		for range rapid.IntRange(1, 5).Draw(t, name) {
			at += rapid.SampledFrom([]float64{0, 0, 1.2, 2.3, 4, 15}).Draw(t, "hole")
			spans = append(spans, at, at+rapid.SampledFrom([]float64{0.1, 0.3, 1, 2, 5}).Draw(t, "length"))
			at = spans[len(spans)-1]
		}
		return spans
	}
	rapid.Check(t, func(t *rapid.T) {
		pictures := video(drawSpans(t, "video")...)
		if rapid.Bool().Draw(t, "B-frames") {
			pictures = reordered(pictures)
		}
		lag := seconds(rapid.SampledFrom([]float64{0, 0.3, -0.3, 2}).Draw(t, "lag"))
		fillAll(t, arriving(pictures, audio(drawSpans(t, "audio")...), lag))
	})
}
