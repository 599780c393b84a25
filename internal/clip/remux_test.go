package clip

import (
	"bytes"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/internal/base/fault"
	"reeltree/internal/format/hls"
	"reeltree/internal/testkit"
	"reeltree/internal/timeline"
)

// play decodes a clip, and returns the numbers of the pictures that a player shows.
func play(t *testing.T, clip []byte) (shown []int) {
	path := filepath.Join(t.TempDir(), "clip.mp4")
	require.NoError(t, os.WriteFile(path, clip, 0o600))
	raw := testkit.FFmpeg(t, "-i", path, "-vf", "crop=2:2", "-fps_mode", "passthrough", "-f", "rawvideo", "-")
	const pictureSize = 6 // four bytes of brightness and two of colour
	for picture := range slices.Chunk([]byte(raw), pictureSize) {
		shown = append(shown, int(picture[0]))
	}
	return shown
}

// numbers returns from, and the numbers after it that are below to.
func numbers(from, to int) (list []int) {
	for n := from; n < to; n++ {
		list = append(list, n)
	}
	return list
}

func TestAClipShowsJustItsRangeAndHasItsIndexFirst(t *testing.T) {
	f := newFixture(t, usual, usual, usual)
	clip := f.mustDownload(f.pictures(13, 26))
	assert.Equal(t, numbers(13, 26), play(t, clip))
	assert.Contains(t, string(clip), "mp4a", "it has sound")
	beforeMedia, _, _ := bytes.Cut(clip, []byte("mdat"))
	assert.Contains(t, string(beforeMedia), "moov")
}

func TestAClipOfAKeptStreamIsTheSameWhateverItsTimestamps(t *testing.T) {
	f := newFixture(t, usual, usual)
	want := f.mustDownload(f.pictures(3, 16))
	// Timestamps wrap, so to be far behind media time is also to be ahead of it.
	const shift = 6 * time.Hour
	for i := range f.segments {
		f.segments[i].Start += shift
	}
	shifted := f.pictures(3, 16)
	shifted.From += shift
	shifted.To += shift
	assert.True(t, bytes.Equal(want, f.mustDownload(shifted)))
}

func TestAClipCrossesADiscontinuityWithoutASeam(t *testing.T) {
	for name, after := range map[string]format{
		"the same format":  usual,
		"a larger picture": {side: 64, sampleRate: usual.sampleRate},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, usual, after)
			f.segments[1].Discontinuity = true
			assert.Equal(t, numbers(5, 15), play(t, f.mustDownload(f.pictures(5, 15))))
		})
	}
}

func TestAClipThatStartsExactlyOnAPictureKeepsIt(t *testing.T) {
	for _, sampleRate := range []int{48000, 44100} {
		each := format{side: usual.side, sampleRate: sampleRate}
		f := newFixture(t, each, each)
		for _, from := range []int{0, 3, 10, 17} {
			assert.Equal(t, numbers(from, 20), play(t, f.mustDownload(f.pictures(from, 20))), sampleRate)
		}
	}
}

func TestAClipHidesWholeSegmentsThatLeadUpToIt(t *testing.T) {
	f := newFixture(t, usual, usual, usual)
	r := f.pictures(23, 28)
	r.Segments = f.segments
	assert.Equal(t, numbers(23, 28), play(t, f.mustDownload(r)))
}

func TestPicturesCarryTheirParameterSetsOnlyWhereThoseChange(t *testing.T) {
	testkit.Slow(t, "it runs ffmpeg some thirty times")
	const (
		x264 = "-c:v libx264 -qp 0"
		x265 = "-c:v libx265 -preset ultrafast -x265-params log-level=none:lossless=1:bframes=0"
	)
	for name, c := range map[string]struct {
		first, second format
		entry         string
	}{
		"H.264":             {format{side: 64, encoder: x264}, format{side: 64, encoder: x264}, "avc1"},
		"H.264, other sets": {format{side: 64, encoder: x264}, format{side: 64, encoder: x264 + " -coder 0"}, "avc3"},
		"HEVC":              {format{side: 64, encoder: x265}, format{side: 64, encoder: x265}, "hvc1"},
		"HEVC, other sets":  {format{side: 64, encoder: x265}, format{side: 64, encoder: x265 + ":ctu=16"}, "hev1"},
		"HEVC, larger":      {format{side: 64, encoder: x265}, format{side: 128, encoder: x265}, "hev1"},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, c.first, c.second, c.first)
			for i := range f.segments {
				f.segments[i].Discontinuity = false
			}
			clip := f.mustDownload(f.pictures(5, 25))
			_, descriptions, _ := bytes.Cut(clip, []byte("stsd"))
			const beforeType = 12 // the version, the count of descriptions, and the size of the first
			assert.Equal(t, c.entry, string(descriptions[beforeType:beforeType+4]))
			assert.Equal(t, numbers(5, 25), play(t, clip))
		})
	}
}

func TestAClipCannotCrossAChangeOfSound(t *testing.T) {
	for name, after := range map[string]format{
		"another sample rate": {side: usual.side, sampleRate: 44100},
		"no sound":            {side: usual.side},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, usual, after)
			_, err := f.download(t.Context(), f.pictures(5, 15))
			assert.Equal(t, http.StatusConflict, fault.Status(err))
			assert.ErrorContains(t, err, "format changes at 1")
			assert.Empty(t, f.onDisk())
			f.mustDownload(f.pictures(10, 15)) // a clip may begin at the change
		})
	}
}

func TestEncryptedSegmentsGiveTheSameClipAndEachKeyIsReadOnce(t *testing.T) {
	plain := newFixture(t, usual, usual, usual)
	f := newFixture(t, usual, usual, usual)
	for i, keyNumber := range []int64{0, 0, 2} {
		s := &f.segments[i]
		s.Key = timeline.Key{Used: true, Number: keyNumber}
		key := hls.Key{1, byte(keyNumber)}
		f.files[s.Key.FileName()] = key[:]
		f.files[s.FileName()] = key.Encrypt(s.Number, f.files[s.FileName()])
	}
	assert.Equal(t, plain.mustDownload(plain.pictures(0, 30)), f.mustDownload(f.pictures(0, 30)))
	assert.Equal(t, 1, f.readsOf("0.key"))
	assert.Equal(t, 1, f.readsOf("2.key"))
}

func TestASegmentThatCannotBeReadFailsTheClipUntilItCan(t *testing.T) {
	f := newFixture(t, usual, usual, usual)
	r := f.pictures(0, 30)
	// There are more failures than slots for exports, so the last download shows that each gave its slot back.
	for _, name := range []string{"0.ts", "1.ts", "2.ts"} {
		data := f.files[name]
		delete(f.files, name)
		_, err := f.download(t.Context(), r)
		assert.Equal(t, http.StatusGone, fault.Status(err), name)
		assert.ErrorContains(t, err, name+" has expired")
		assert.Empty(t, f.onDisk(), name)
		f.files[name] = data
	}
	assert.Equal(t, numbers(0, 30), play(t, f.mustDownload(r)))
}

func TestASegmentThatIsNotMediaFailsWithFFmpegsComplaint(t *testing.T) {
	f := newFixture(t, usual)
	f.files["0.ts"] = testkit.SegmentBytes(0)
	_, err := f.download(t.Context(), f.pictures(0, 10))
	assert.ErrorContains(t, err, "ffmpeg: exit status")
	assert.Empty(t, f.onDisk())
}
