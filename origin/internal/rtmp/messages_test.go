package rtmp

import (
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"reeltree/internal/format/media"
	"reeltree/origin/internal/rtmp/chunk"
	"reeltree/origin/internal/sound"
)

// Parts of messages. The parameter sets and slices are only long enough to be told apart.
const (
	avc1 = " 61766331 "
	hvc1 = " 68766331 "
	av01 = " 61763031 "
	mp4a = " 6d703461 "
	opus = " 4f707573 "

	avcRecord = " 01 42001e ff e1 0005 6742001e80 01 0002 6880 "
	sps       = " 00000005 6742001e80 "
	pps       = " 00000002 6880 "
	idr       = " 00000002 6588 "
	inter     = " 00000002 4188 "
	sei       = " 00000002 0605 "
	colorInfo = " 02 0009 636f6c6f72496e666f 03 000009 "
)

// plain is a short broadcast as most encoders send it.
var plain = []chunk.Message{
	video(0, "17 00 000000"+avcRecord),
	audio(0, "af 00 1190"),
	video(0, "17 01 000028"+idr),
	audio(10, "af 01 2110"),
	video(40, "27 01 000000"+inter),
	audio(31, "af 01 2111"),
}

// needless is messages that must change nothing, with what the log says of each.
var needless = map[string]struct {
	chunk.Message
	notice string
}{
	"an empty AVC header":      {video(0, "17 00 000000"), ""},
	"a short AVC header":       {video(0, "17 00"), ""},
	"a broken AVC header":      {video(0, "17 00 000000 0142"), "video sequence header"},
	"an empty AAC header":      {audio(0, "af 00"), ""},
	"a broken AAC header":      {audio(0, "af 00 00"), "audio sequence header"},
	"empty audio":              {audio(1<<30, ""), ""},
	"audio with only flags":    {audio(0, "af"), ""},
	"an empty AAC frame":       {audio(0, "af 01"), ""},
	"device-specific sound":    {audio(0, "f2 0102"), "cannot be converted"},
	"empty video":              {video(0, ""), ""},
	"no NAL unit":              {video(0, "27 01 000000"), ""},
	"an empty NAL unit":        {video(0, "27 01 000000 00000000"), ""},
	"only a delimiter":         {video(0, "27 01 000000 00000002 09f0"), ""},
	"a NAL unit cut short":     {video(0, "27 01 000000 00000009 41"), "could not be read"},
	"a reserved frame type":    {video(0, "00 00"), "could not be read"},
	"the end of AVC":           {video(0, "17 02 000000"), ""},
	"a command frame":          {video(0, "57 00"), ""},
	"one in another codec":     {video(0, "52 01"), ""},
	"an enhanced command":      {video(0, "d1 00"), ""},
	"colorInfo":                {video(0, "d4"+avc1+colorInfo), ""},
	"colorInfo as a keyframe":  {video(0, "94"+hvc1+colorInfo), ""},
	"colorInfo of track 1":     {video(0, "96 04"+av01+"01"+colorInfo), ""},
	"the end of a sequence":    {video(0, "92"+avc1), ""},
	"MPEG2TSSequenceStart":     {video(0, "95"+av01+"8004"), ""},
	"a reserved packet type":   {video(0, "9f"+avc1), ""},
	"a second track in AV1":    {video(0, "96 00"+av01+"01 81000c00"), "more than one video track"},
	"a reserved layout":        {video(0, "96 71"+avc1), "could not be read"},
	"ModEx cut short":          {video(0, "97 05 00"), "could not be read"},
	"a broken second AAC":      {audio(0, "95 00"+mp4a+"01 ffff"), "more than one audio track"},
	"the order of channels":    {audio(0, "94"+mp4a+"01 02 00000003"), ""},
	"the end of sound":         {audio(0, "92"+mp4a), ""},
	"a cue point with a date":  {message(18, 0, "02 000a 6f6e437565506f696e74 0b 0000000000000000 0000"), "cue points"},
	"AMF3 data":                {message(15, 0, "00 02 0001 78 11 0a 0b 01 01"), "data messages"},
	"empty data":               {message(18, 0, ""), "data messages"},
	"an AMF3 command":          {message(17, 0, "00 02 0001 78 00 0000000000000000 05 11 01"), ""},
	"an empty command":         {message(20, 0, ""), ""},
	"FCUnpublish":              {call(0, "FCUnpublish", nil, "old"), ""},
	"deleting another stream":  {call(0, "deleteStream", nil, 7.0), ""},
	"a shared object":          {message(19, 0, "0001 78"), "shared objects"},
	"one in AMF3":              {message(16, 0, "00"), "shared objects"},
	"an unknown type":          {message(99, 0, "01"), "type 99"},
	"an unknown event":         {message(4, 0, "0022 00000001"), ""},
	"a ping":                   {message(4, 0, "0006 00000001"), ""},
	"a short ping":             {message(4, 0, "0006"), ""},
	"an abort of nothing":      {message(2, 0, "00000063"), ""},
	"an acknowledgement":       {message(3, 0, "00000001"), ""},
	"a tiny window":            {message(5, 0, "00000001"), ""},
	"a limit on our bandwidth": {message(6, 0, "00000001 00"), ""},
	"an empty aggregate":       {message(22, 0, ""), ""},
	"an aggregate cut short":   {message(22, 0, "09 0000ff 00000000 000000 17"), "aggregate"},
}

func TestNeedlessMessagesChangeNothingWhereverTheyCome(t *testing.T) {
	want := publish(t, plain...)
	require.Len(t, want.frames(), 4)
	require.Empty(t, want.log)
	all := slices.Concat(opening, plain)
	for name, c := range needless {
		for at := range all {
			got := receive(t, wire(slices.Insert(slices.Clone(all), at, c.Message, c.Message)...))
			require.NoError(t, got.err, name)
			require.Equal(t, want.packets, got.packets, "%s at %d", name, at)
			if c.notice == "" {
				require.Empty(t, got.log, name)
			} else {
				require.Equal(t, 1, strings.Count(got.log, c.notice), "%s at %d: %s", name, at, got.log)
			}
		}
	}
}

func TestEveryWayOfSendingTheSameFrames(t *testing.T) {
	const hugeModifier = "ff 0100"
	for name, messages := range map[string][]chunk.Message{
		"aggregates": {aggregate(plain[:3]...), aggregate(plain[3:]...)},
		"enhanced": {
			video(0, "90"+avc1+avcRecord), audio(0, "90"+mp4a+"1190"),
			video(0, "91"+avc1+"000028"+idr), audio(10, "91"+mp4a+"2110"),
			video(40, "a3"+avc1+inter), plain[5],
		},
		"ModEx": {
			plain[0], plain[1],
			video(0, "97 02 000001 07 00 ff 01"+avc1+"000028"+idr), audio(10, "97 02 000001 01"+mp4a+"2110"),
			video(40, "a7"+hugeModifier+strings.Repeat("00", 257)+"06 03"+avc1+"00"+inter), plain[5],
		},
		"many tracks": {
			video(0, "96 10"+avc1+"01 000001 ff  00 000013 0142001effe100056742001e800100026880 00"),
			audio(0, "95 10"+mp4a+"01 000002 1210  00 000002 1190"),
			video(0, "96 11"+avc1+"00 000009 000028"+idr+"01 000009 000000"+inter),
			audio(10, "95 11"+mp4a+"01 000001 77  00 000002 2110"),
			plain[4], plain[5],
		},
		"many codecs": {
			plain[0], plain[1],
			video(0, "96 21"+av01+"01 000001 12"+avc1+"00 000009 000028"+idr),
			audio(10, "95 21"+opus+"02 000001 fc"+mp4a+"00 000002 2110"),
			plain[4], plain[5],
		},
		"only track 1": {
			video(0, "96 00"+avc1+"01"+avcRecord), audio(0, "95 00"+mp4a+"01 1190"),
			video(0, "96 01"+avc1+"01 000028"+idr), audio(10, "95 01"+mp4a+"01 2110"),
			video(40, "a6 03"+avc1+"01"+inter), audio(31, "95 01"+mp4a+"01 2111"),
		},
		"parameter sets in band": {plain[1], video(0, "17 01 000028"+sps+pps+idr), plain[3], plain[4], plain[5]},
		"those in their own tags": {
			video(0, "17 01 000000"+pps), video(0, "17 01 000000"+sps), aggregate(plain[1:]...),
		},
		"start codes": {
			video(0, "17 00 000000 00000001 6742001e80 000001 6880"), plain[1],
			video(0, "17 01 000028 00000001 09f0 000001 6588"), plain[3],
			video(40, "27 01 000000 00000001 4188"), plain[5],
		},
		"two-byte lengths": {
			video(0, "17 00 000000"+strings.Replace(avcRecord, "ff", "fd", 1)), plain[1],
			video(0, "27 01 000028 0002 0910 0000 0002 6588"), plain[3],
			video(40, "27 01 000000 0002 4188"), plain[5],
		},
		"ADTS left on": {
			plain[0], plain[2], audio(10, "af 01 fff14c80013ffc 2110"),
			plain[4], audio(31, "af 01 fff14c80013ffc 2111"),
		},
	} {
		got := publish(t, messages...)
		require.NoError(t, got.err, name)
		assert.Equal(t, publish(t, plain...).frames(), got.frames(), name)
		assert.NotContains(t, got.log, "WARN", name)
	}
}

func TestPicturesAreWholeAndOneToAFrame(t *testing.T) {
	const start, delimiter = " 00000001 ", " 00000001 09f0 "
	const keyframe = delimiter + start + "6742001e80" + start + "6880" + start + "6588"
	got := publish(t,
		plain[0],
		video(0, "17 01 000028"+idr),
		video(40, "27 01 000000"+sei),
		video(40, "27 01 ffffff"+inter+"00000002 4144"+sei+inter),
		video(120, "27 01 000000"+inter),
		video(120, "27 01 000000 00000002 4144"),
		video(160, "17 01 000000"+idr),
	)
	picture := func(dts, pts time.Duration, key bool, data string) sound.Packet {
		f := media.Frame{Codec: media.H264, DTS: dts * time.Millisecond, PTS: pts * time.Millisecond, Key: key}
		f.Data = unhex(data)
		return sound.Packet{Frame: f}
	}
	assert.Equal(t, []sound.Packet{
		picture(0, 40, true, keyframe),
		picture(40, 39, false, delimiter+start+"0605"+start+"4188"+start+"4144"),
		picture(80, 79, false, delimiter+start+"0605"+start+"4188"),
		picture(120, 120, false, delimiter+start+"4188"),
		picture(120, 120, false, start+"4144"),
		picture(160, 160, true, keyframe),
	}, got.frames())
}

func TestVideoThatHLSCannotCarryIsRefusedByName(t *testing.T) {
	for name, body := range map[string]string{
		"Sorenson H.263": "12 0000",
		"AV1":            "91" + av01 + "1200",
		`"abc\n"`:        "91 6162630a 00",
	} {
		assert.ErrorContains(t, publish(t, video(0, body)).err, name)
	}
	stray := publish(t, slices.Insert(slices.Clone(plain), 3, video(0, "2f 00"))...)
	require.NoError(t, stray.err)
	assert.Len(t, stray.frames(), 4)
}

func TestAnnouncements(t *testing.T) {
	type properties = map[string]any
	stereo := media.AACTrack(48000, 2)
	announce := func(codec media.Codec, track media.Track, bitrate int) []sound.Packet {
		announced := media.Announcement{Sound: track, Bitrate: bitrate}
		return []sound.Packet{{Frame: media.Frame{Codec: codec, Announced: announced}}}
	}
	foreign := func(codec sound.Codec) []sound.Packet { return []sound.Packet{{Foreign: sound.Format{Codec: codec}}} }
	for name, c := range map[string]struct {
		metadata properties
		then     []chunk.Message
		want     []sound.Packet
	}{
		"no tracks":  {properties{"videocodecid": 7.0, "audiocodecid": 10.0, "videodatarate": 500.0}, nil, nil},
		"no sound":   {properties{"audiocodecid": 0.0, "audiodatarate": 128.0}, nil, nil},
		"video":      {properties{"videodatarate": 500.0}, plain[:1], announce(media.H264, media.Track{}, 500_000)},
		"absurd":     {properties{"videodatarate": 2.5e6}, plain[:1], announce(media.H264, media.Track{}, 0)},
		"no number":  {properties{"videodatarate": math.NaN()}, plain[:1], announce(media.H264, media.Track{}, 0)},
		"AAC":        {properties{"audiodatarate": 96.0}, plain[1:2], announce(media.AAC, stereo, 96_000)},
		"G.711":      {properties{"audiocodecid": 7.0}, nil, foreign(sound.ALaw)},
		"Opus":       {properties{"audiocodecid": 1332770163.0}, nil, foreign(sound.Opus)},
		"narrow MP3": {properties{"audiocodecid": ".mp3", "audiosamplerate": 11025.0}, nil, foreign(sound.MP3)},
		"MP3": {
			properties{"audiocodecid": 2.0, "audiosamplerate": 22050.0, "stereo": false},
			nil,
			announce(media.MP3, media.MP3Track(22050, 1), 0),
		},
	} {
		assert.Equal(t, c.want, publish(t, append([]chunk.Message{metadata(c.metadata)}, c.then...)...).packets, name)
	}
}

func TestAACIsAnnouncedAsItsFramesAreDescribedOrElseConverted(t *testing.T) {
	for config, converted := range map[string]bool{
		"1190":       false, // LC in stereo
		"11b0":       false, // 5.1
		"2b118800":   false, // HE-AAC
		"eb098800":   false, // HE-AAC v2
		"17805dc010": false, // 48 kHz, spelled out
		"0990":       true,  // Main
		"2190":       true,  // LTP
		"1180":       true,  // a layout of its own
		"1194":       true,  // frames of 960 samples
		"f8e640":     true,  // ELD
	} {
		got := publish(t, audio(0, "af 00"+config), audio(0, "af 01 2110")).packets
		require.Len(t, got, 2, config)
		if converted {
			assert.Equal(t, sound.Format{Codec: sound.AAC, Config: unhex(config)}, got[1].Foreign, config)
		} else {
			assert.Equal(t, "mp4a.40.2", got[0].Announced.Sound.Name, config)
			assert.Equal(t, media.Describe(got[1].Frame), got[0].Announced.Sound, config)
		}
	}
}

func TestCommandsInAMF3(t *testing.T) {
	const one = " 00 3ff0000000000000 "
	got := receive(t, wire(
		// {date: a date, tcUrl: "rtmp://h/a?key=k"}
		message(17, 0, "00 02 0007 636f6e6e656374"+one+"11 0a 0b 01 09 64617465 08 01 0000000000000000"+
			"0b 746355726c 06 21 72746d703a2f2f682f613f6b65793d6b 01"),
		message(17, 0, "00 02 0007 7075626c697368"+one+"05 11 06 03 73"),
		plain[1],
		message(17, 0, "00 02 000c 64656c65746553747265616d"+one+"05 11 04 01"),
		plain[3],
	))
	assert.Equal(t, Target{Name: "s", Key: "k"}, got.target)
	assert.Len(t, got.packets, 1)
}

func TestASecondStreamOnTheConnectionIsKeptOut(t *testing.T) {
	other := audio(20, "af 01 7777")
	other.Stream = 2
	second := []chunk.Message{call(0, "createStream", nil), call(2, "publish", nil, "t"), other, call(2, "closeStream")}
	got := publish(t, slices.Insert(slices.Clone(plain), 3, second...)...)
	assert.Equal(t, publish(t, plain...).packets, got.packets)
	assert.Contains(t, got.log, "second stream")
}

func checkPackets(t require.TestingT, o outcome) {
	for _, p := range o.frames() {
		require.NotEmpty(t, p.Data)
		require.Contains(t, []media.Codec{0, p.Codec}, media.Describe(p.Frame).Codec)
	}
}

func TestDamagedMessagesNeverHideWhatFollows(t *testing.T) {
	seeds := slices.Clone(plain)
	for _, c := range needless {
		seeds = append(seeds, c.Message)
	}
	seeds = slices.DeleteFunc(seeds, isCommand)
	slices.SortFunc(seeds, func(a, b chunk.Message) int { return slices.Compare(wire(a), wire(b)) })
	rapid.Check(t, func(t *rapid.T) {
		messages := slices.Clone(plain)
		for _, m := range rapid.SliceOf(rapid.SampledFrom(seeds)).Draw(t, "messages") {
			m.Body = slices.Clone(m.Body[:rapid.IntRange(0, len(m.Body)).Draw(t, "length")])
			if len(m.Body) > 0 {
				m.Body[rapid.IntRange(0, len(m.Body)-1).Draw(t, "place")] = rapid.Byte().Draw(t, "byte")
			}
			messages = append(messages, m)
		}
		got := publish(t, append(messages, plain...)...)
		checkPackets(t, got)
		if got.err != nil {
			require.ErrorContains(t, got.err, "is not supported")
			return
		}
		frames := got.frames()
		require.Equal(t, unhex("fff14c80013ffc 2111"), frames[len(frames)-1].Data)
	})
}

func FuzzMessages(f *testing.F) {
	f.Add(wire(aggregate(plain...)))
	f.Add(wire(metadata(map[string]any{"audiocodecid": 2.0})))
	for _, c := range needless {
		f.Add(wire(append([]chunk.Message{c.Message}, plain...)...))
	}
	f.Fuzz(func(t *testing.T, chunks []byte) {
		checkPackets(t, receive(t, append(wire(opening...), chunks...)))
	})
}
