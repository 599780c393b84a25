package media_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/internal/format/media"
	"reeltree/internal/testkit"
)

// pictures encodes two seconds of ten pictures each, with a keyframe at each second.
func pictures(t testing.TB, options string) (list []media.Frame) {
	const input = "-f lavfi -i testsrc2=s=160x96:r=10:d=2 -pix_fmt yuv420p -c:v libx264 -g 10 -sc_threshold 0 "
	source := media.NewDemuxer(strings.NewReader(testkit.FFmpeg(t, input+options+" -f mpegts -")))
	for {
		f, err := source.ReadFrame()
		if err != nil {
			return list
		}
		if f.Data != nil {
			list = append(list, f)
		}
	}
}

func entries(list []media.Frame) (found []media.Entry) {
	for _, f := range list {
		if entry := media.EntryOf(f); entry != media.NoEntry {
			found = append(found, entry)
		}
	}
	return found
}

const (
	unmarkedOpenGOP = "-x264-params open-gop=1 -bsf:v filter_units=remove_types=6"
	hevc            = "-c:v libx265 -x265-params log-level=none"
)

func TestEntries(t *testing.T) {
	for options, second := range map[string]media.Entry{
		"":                        media.CleanEntry,
		"-x264-params open-gop=1": media.OpenEntry,
		unmarkedOpenGOP:           media.OpenEntry,
		"-intra-refresh 1":        media.GradualEntry,
		hevc:                      media.CleanEntry,
	} {
		assert.Equal(t, []media.Entry{media.CleanEntry, second}, entries(pictures(t, options)), options)
	}
}

func TestAKeyframesFlagIsCheckedAgainstItsPicture(t *testing.T) {
	keys := 0
	for i, f := range pictures(t, unmarkedOpenGOP) {
		f.Key = true
		confirmed := media.ConfirmKey(f)
		if !confirmed.Key {
			continue
		}
		keys++
		assert.Equal(t, i > 0, len(confirmed.Data) > len(f.Data), "only the one that is no IDR gets a recovery point")
		assert.Equal(t, confirmed, media.ConfirmKey(confirmed))
	}
	assert.Equal(t, 2, keys)
}

func TestColourAndFields(t *testing.T) {
	for options, want := range map[string]string{
		"-profile:v baseline":                                  "8-bit 4:2:0 phones",
		"-pix_fmt yuv422p":                                     "8-bit 4:2:2",
		"-pix_fmt yuv444p":                                     "8-bit 4:4:4",
		"-flags +ilme+ildct":                                   "8-bit 4:2:0 phones interlaced",
		"-pix_fmt yuv420p10le -color_trc smpte2084":            "10-bit 4:2:0 HDR",
		hevc + " -pix_fmt yuv420p10le -color_trc arib-std-b67": "10-bit 4:2:0 phones HDR",
	} {
		track := media.Describe(pictures(t, "-frames:v 1 "+options)[0])
		got := fmt.Sprintf("%d-bit %s", track.Depth, track.Chroma)
		for i, set := range []bool{track.PlaysOnPhones(), track.Interlaced, track.HDR()} {
			if set {
				got += []string{" phones", " interlaced", " HDR"}[i]
			}
		}
		assert.Equal(t, want, got, options)
	}
}

func TestCaptions(t *testing.T) {
	f := pictures(t, "-frames:v 1")[0]
	assert.False(t, media.HasCaptions(f))
	const captions = "\x00\x00\x01\x06\x04\x0e\xb5\x00\x31GA94\x03\x41\xff\xfc\x80\x80\xff\x80"
	f.Data = slices.Concat([]byte(captions), f.Data)
	assert.True(t, media.HasCaptions(f))
}

func FuzzPicture(f *testing.F) {
	f.Add(pictures(f, "-crf 51 -x264-params open-gop=1")[0].Data)
	f.Add([]byte("\x00\x00\x01\x06\x06\x01\xc4\x80\x00\x00\x01\x41\x88"))
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, codec := range []media.Codec{media.H264, media.HEVC} {
			picture := media.Frame{Codec: codec, Key: true, Data: data}
			confirmed := media.ConfirmKey(picture)
			require.Equal(t, media.EntryOf(picture), media.EntryOf(confirmed))
			require.Equal(t, media.HasCaptions(picture), media.HasCaptions(confirmed))
		}
	})
}
