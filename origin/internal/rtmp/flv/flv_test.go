package flv

import (
	"bytes"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	_ "reeltree/internal/testkit" // seeds rapid
)

func TestSoundHasItsTrueRate(t *testing.T) {
	for flags, want := range map[byte]Tag{
		0x3f: {Codec: PCM, Rate: 44100, Channels: 2, Bits: 16},
		0x04: {Codec: PCM, Rate: 11025, Channels: 1, Bits: 8},
		0x42: {Codec: Nellymoser, Rate: 16000, Channels: 1, Bits: 16},
		0x52: {Codec: Nellymoser, Rate: 8000, Channels: 1, Bits: 16},
		0x72: {Codec: ALaw, Rate: 8000, Channels: 1, Bits: 16},
		0xb6: {Codec: Speex, Rate: 16000, Channels: 1, Bits: 16},
	} {
		want.Kind = Frames
		want.Data = []byte{1}
		got, err := AudioTags(nil, []byte{flags, 1})
		require.NoError(t, err)
		assert.Equal(t, []Tag{want}, got)
	}
}

func TestTracksComeOutAsTheyWentIn(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		layout := rapid.ByteRange(oneTrack, manyCodecs).Draw(t, "layout")
		body := []byte{0x96, layout<<4 | codedFrames}
		var want []Tag
		for len(want) == 0 || layout != oneTrack && rapid.Bool().Draw(t, "more") {
			delay := rapid.IntRange(-1<<23, 1<<23-1).Draw(t, "delay")
			tag := Tag{Kind: Frames, Codec: HEVC, Key: true, Delay: time.Duration(delay) * time.Millisecond}
			tag.Track = rapid.Byte().Draw(t, "track")
			tag.Data = rapid.SliceOfN(rapid.Byte(), 1, 200).Draw(t, "data")
			if len(want) == 0 || layout == manyCodecs {
				body = append(body, "hvc1"...)
			}
			body = append(body, tag.Track)
			if layout != oneTrack {
				body = append(body, 0, 0, byte(3+len(tag.Data)))
			}
			body = append(append(body, byte(delay>>16), byte(delay>>8), byte(delay)), tag.Data...)
			want = append(want, tag)
		}
		got, err := VideoTags(nil, body)
		require.NoError(t, err)
		require.Equal(t, want, got)
	})
}

func FuzzTags(f *testing.F) {
	f.Add([]byte("\x17\x01\x00\x00\x00abc"))
	f.Add([]byte("\x97\x00\x00\x06\x21avc1\x00\x00\x00\x04abcd"))
	f.Add([]byte("\x95\x11Opus\x00\x00\x00\x01a"))
	f.Fuzz(func(t *testing.T, body []byte) {
		video, _ := VideoTags(nil, body)
		audio, _ := AudioTags(nil, body)
		for _, tag := range append(video, audio...) {
			require.True(t, bytes.Contains(body, tag.Data))
			require.NotEmpty(t, tag.Codec)
		}
	})
}
