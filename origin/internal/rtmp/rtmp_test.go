package rtmp

import (
	"bytes"
	"io"
	"net"
	"net/url"
	"testing"
	"time"

	"reeltree/internal/format/media"

	"github.com/abema/go-mp4"
	"github.com/bluenviron/gortmplib/pkg/bytecounter"
	"github.com/bluenviron/gortmplib/pkg/message"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	_ "reeltree/internal/testkit" // seeds rapid
)

func TestTheKeyIsFoundWhereverEncodersPutIt(t *testing.T) {
	for joined, want := range map[string]Target{
		"rtmp://h/live/../x":            {"..", ""},
		"rtmp://h/live/s":               {"s", ""},
		"rtmp://h/a/b/s?key=k+1":        {"s", "k+1"},
		"rtmp://h/live?key=k/s":         {"s", "k"},
		"rtmp://h/live?key=k/s?key=k":   {"s", "k"},
		"rtmp://h/live?x=1/s?key=k":     {"s", "k"},
		"rtmp://h/live//s?a=b&key=k%20": {"s", "k"},
	} {
		u, err := url.Parse(joined)
		require.NoError(t, err)
		assert.Equal(t, want, parseTarget(u), joined)
	}
}

func TestTheClockRunsOnPastItsEnd(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		period := rapid.SampledFrom([]int64{1 << 31, 1 << 32}).Draw(t, "period")
		ms := period - rapid.Int64Range(1, 5000).Draw(t, "before")
		var d decoder
		offset := d.unwrap(time.Duration(ms)*time.Millisecond) - time.Duration(ms)*time.Millisecond
		for _, step := range rapid.SliceOf(rapid.Int64Range(-100, 1<<30-1)).Draw(t, "steps") {
			ms += step
			wrapped := time.Duration(ms%period) * time.Millisecond
			require.Equal(t, time.Duration(ms)*time.Millisecond+offset, d.unwrap(wrapped))
		}
	})
}

var avcHeader = &message.Video{
	Codec: message.CodecH264,
	Type:  message.VideoTypeConfig,
	AVCConfig: &mp4.AVCDecoderConfiguration{
		AnyTypeBox:                 mp4.AnyTypeBox{Type: mp4.BoxTypeAvcC()},
		LengthSizeMinusOne:         1,
		NumOfSequenceParameterSets: 1,
		NumOfPictureParameterSets:  1,
		SequenceParameterSets:      []mp4.AVCParameterSet{{Length: 2, NALUnit: []byte{0x67, 1}}},
		PictureParameterSets:       []mp4.AVCParameterSet{{Length: 2, NALUnit: []byte{0x68, 2}}},
	},
}

func TestAKeyframeGetsOneDelimiterAndItsParameterSets(t *testing.T) {
	var d decoder
	announcement, err := d.decode(avcHeader)
	require.NoError(t, err)
	assert.Equal(t, media.Frame{Codec: media.H264}, announcement)
	f, err := d.decode(&message.Video{
		Type:     message.VideoTypeAU,
		DTS:      time.Second,
		PTSDelta: time.Second,
		AU: []byte{
			0, 2, 9, 0x10, // the encoder's own delimiter
			0, 0, // an empty unit
			0, 2, 0x65, 3, // a slice of a keyframe
		},
	})
	require.NoError(t, err)
	assert.Equal(t, media.Frame{
		Codec: media.H264,
		Key:   true,
		DTS:   time.Second,
		PTS:   2 * time.Second,
		Data: []byte{
			0, 0, 0, 1, 9, 0xf0, // delimiter
			0, 0, 0, 1, 0x67, 1, // SPS
			0, 0, 0, 1, 0x68, 2, // PPS
			0, 0, 0, 1, 0x65, 3, // slice
		},
	}, f)
}

func TestRepliesWaitUntilWeHaveCaughtUp(t *testing.T) {
	ours, theirs := net.Pipe()
	defer theirs.Close()
	c := newConn(ours)
	c.accepted = true
	c.expectFrame()
	_, err := c.Write([]byte("ack")) // a pipe has no buffer, so this would block if it were sent
	require.NoError(t, err)
	go func() { _, _ = c.Read(make([]byte, 1)) }()
	got := make([]byte, 3)
	_, err = io.ReadFull(theirs, got)
	require.NoError(t, err)
	assert.Equal(t, "ack", string(got))
}

func FuzzMessages(f *testing.F) {
	var seed bytes.Buffer
	w := message.NewWriter(&seed, bytecounter.NewWriter(io.Discard), false)
	header := *avcHeader
	header.ChunkStreamID = 6
	require.NoError(f, w.Write(&header))
	require.NoError(f, w.Write(&message.Video{
		ChunkStreamID: 6,
		Codec:         message.CodecH264,
		Type:          message.VideoTypeAU,
		AU:            []byte{0, 2, 0x65, 3},
	}))
	require.NoError(f, w.Write(&message.Audio{
		ChunkStreamID: 4,
		Codec:         message.CodecMPEG1Audio,
		AU:            []byte{0xff, 0xfb, 0x90, 0, 0},
	}))
	f.Add(seed.Bytes())
	f.Fuzz(func(t *testing.T, wire []byte) {
		in := bytecounter.NewReader(bytes.NewReader(wire))
		messages := message.NewReader(in, in, func(uint32) error { return nil })
		var d decoder
		for {
			msg, err := messages.Read()
			if err != nil {
				return
			}
			if frame, err := d.decode(msg); err == nil && frame.Data != nil {
				require.Contains(t, []media.Codec{0, frame.Codec}, media.Describe(frame).Codec)
			}
		}
	})
}
