package feed

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/internal/format/media"
	"reeltree/internal/testkit"
)

// channel probes a file, and returns its passes as fast as they can be read.
func channel(t *testing.T, path string) (*passes, *testkit.Log) {
	t.Helper()
	log := testkit.NewLog(t, "channel")
	file, err := Probe(t.Context(), path, testSegment, log.Logger())
	require.NoError(t, err)
	return &passes{ctx: t.Context(), file: file}, log
}

func onePass(t *testing.T, source media.Source) []media.Frame {
	t.Helper()
	frames, err := readAll(source)
	require.NoError(t, err)
	return frames
}

const plainFile = picture + tone + "-t 3 " + x264

var fileCases = map[string]struct {
	make   []string // the last writes the file
	silent bool
	said   []string
}{
	"the aspect ratio is in the container": {
		make: []string{plainFile + "-s 120x90 -aspect 4:3 DIR/a.mp4", "-i DIR/a.mp4 -c copy -aspect 16:9 DIR/f.mp4"},
	},
	"an open GOP, and AAC with a layout of its own": {
		make: []string{plainFile + openGOP + "-ac 2 -aac_pce 1 DIR/f.mkv"},
		said: []string{"has an open GOP", "a layout of its own"},
	},
	"intra refresh, and MP2": {
		make: []string{plainFile + "-x264-params intra-refresh=1 -c:a mp2 DIR/f.ts"},
		said: []string{"intra refresh", "is mp2"},
	},
	"10-bit 4:4:4 with odd sides, and MP3 at 8 kHz": {
		make: []string{plainFile + "-s 161x91 -pix_fmt yuv444p10le -c:a mp3 -ar 8000 DIR/f.mkv"},
		said: []string{"10-bit 4:4:4", "under 16 kHz"},
	},
	"interlaced, and AAC Main": {
		make: []string{plainFile + "-s 160x96 -vf interlace -flags +ilme+ildct -profile:a aac_main DIR/f.ts"},
		said: []string{"is interlaced", "a profile that browsers lack"},
	},
	"an edit list hides the beginning": {
		make: []string{plainFile + "DIR/a.mp4", "-ss 0.7 -i DIR/a.mp4 -c copy DIR/f.mp4"},
		said: []string{"video, since it has parts that an edit list hides"},
	},
	"sound is declared, and there is none": {
		make:   []string{picture + "-f lavfi -i sine=d=1 -t 3 " + x264 + "-af aselect=0 DIR/f.ts"},
		silent: true,
		said:   []string{"a track that it declares"},
	},
}

func TestAFileShowsWhatAPlayerDoes(t *testing.T) {
	testkit.Slow(t, "it encodes and decodes each file")
	for name, c := range fileCases {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			generate(t, dir, c.make...)
			last := c.make[len(c.make)-1]
			path := filepath.Join(dir, last[strings.LastIndex(last, "/"):])
			source, log := channel(t, path)
			assertShows(t, path, onePass(t, source), !c.silent)
			assertSaidOnce(t, log, c.said...)
		})
	}
}

func TestSeldomPicturesFillEverySegment(t *testing.T) {
	testkit.Slow(t, "it encodes each file")
	const onePicture = "-f lavfi -i testsrc2=s=160x90:r=10:d=0.1 "
	const song = "-f lavfi -i sine=r=16000:d=8 "
	for name, options := range map[string]string{
		"song.mp4":   onePicture + song + x264,
		"cover.mp3":  onePicture + song + "-map 0 -map 1 -c:v png -disposition:v attached_pic ",
		"slides.mp4": "-f lavfi -i testsrc2=s=160x90:r=1/4:d=8 " + x264,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			generate(t, dir, options+"DIR/"+name)
			source, _ := channel(t, filepath.Join(dir, name))
			frames := onePass(t, source)
			assertPlayable(t, frames)
			pictures, _ := split(frames)
			var keyframes []time.Duration
			for _, f := range pictures[:min(40, len(pictures))] {
				if f.Key {
					keyframes = append(keyframes, (f.PTS - pictures[0].PTS).Round(time.Millisecond))
				}
			}
			assert.Equal(t, []time.Duration{0, 2 * time.Second, 4 * time.Second, 6 * time.Second}, keyframes)
			assert.InDelta(t, 8*minSlideRate, len(pictures), 1)
		})
	}
}

func TestAnOpenGOPThatShowsLateIsConvertedFromThere(t *testing.T) {
	testkit.Slow(t, "it encodes a file that is longer than the trial")
	t.Parallel()
	dir := t.TempDir()
	generate(t, dir, picture+"-t 36 "+x264+openGOP+"-g 320 -s 64x36 DIR/f.mp4")
	path := filepath.Join(dir, "f.mp4")
	source, log := channel(t, path)
	require.False(t, source.file.Converts())
	assertShows(t, path, onePass(t, source), false)
	assert.True(t, source.file.Converts(), "later passes are converted whole")
	assertSaidOnce(t, log, "has an open GOP")
}

func TestAFlippedFileIsShownFlipped(t *testing.T) {
	testkit.Slow(t, "it encodes a file twice")
	t.Parallel()
	dir := t.TempDir()
	generate(t, dir, picture+"-t 0.5 "+x264+"DIR/f.mp4")
	path := filepath.Join(dir, "f.mp4")
	file, err := os.ReadFile(path)
	require.NoError(t, err)
	const verticalScaleAt = 60 // in the matrix of the track's header
	copy(file[bytes.Index(file, []byte("tkhd"))+verticalScaleAt:], "\xff\xff\x00\x00")
	write(t, dir, "f.mp4", string(file))
	source, log := channel(t, path)
	assertShows(t, path, onePass(t, source), false)
	assertSaidOnce(t, log, "flipped")
}

func TestHDRIsToneMapped(t *testing.T) {
	testkit.Slow(t, "it encodes a file twice")
	t.Parallel()
	dir := t.TempDir()
	const pq = "-pix_fmt yuv420p10le -color_trc smpte2084 " // with no word of its colours
	generate(t, dir, picture+"-t 0.5 "+x264+pq+"DIR/f.mp4")
	source, _ := channel(t, filepath.Join(dir, "f.mp4"))
	frames := onePass(t, source)
	assertPlayable(t, frames)
	assert.False(t, media.Describe(frames[0]).HDR())
}

func TestTracksAreChosenAsAPlayerDoes(t *testing.T) {
	const (
		video    = `"codec_type":"video","codec_name":"h264","width":160`
		stereo   = `"codec_type":"audio","codec_name":"aac","channels":2,"sample_rate":"48000"`
		surround = `"codec_type":"audio","codec_name":"aac","channels":6,"sample_rate":"48000"`
		empty    = `"codec_type":"audio","codec_name":"aac","channels":0,"sample_rate":"0"`
		flagged  = `,"disposition":{"default":1}`
	)
	for name, c := range map[string]struct {
		second, third string
		programs      string
		wantSound     int
	}{
		"the first":        {second: stereo, third: surround, wantSound: 1},
		"the default":      {second: surround, third: stereo + flagged, wantSound: 2},
		"not an empty one": {second: empty + flagged, third: stereo, wantSound: 2},
		"the picture's own": {
			second:    stereo,
			third:     stereo,
			programs:  `{"streams":[{"index":0},{"index":2}]}`,
			wantSound: 2,
		},
	} {
		answer := fmt.Sprintf(`{"streams":[{"index":0,%s},{"index":1,%s},{"index":2,%s}],"programs":[%s]}`,
			video, c.second, c.third, c.programs)
		var p probed
		require.NoError(t, json.Unmarshal([]byte(answer), &p))
		assert.Equal(t, c.wantSound, newPlan(&p).sound.Index, name)
	}
}

func TestTurnsOrFlips(t *testing.T) {
	matrix := func(a, b, c, d string) string {
		return "\n00000000: " + a + " " + b + " 0\n00000001: " + c + " " + d + " 0\n00000002: 0 0 1073741824\n"
	}
	assert.False(t, turnsOrFlips(""))
	assert.False(t, turnsOrFlips(matrix("65536", "0", "0", "65536")))
	assert.True(t, turnsOrFlips(matrix("0", "65536", "-65536", "0")), "a quarter turn")
	assert.True(t, turnsOrFlips(matrix("65536", "0", "0", "-65536")), "upside down, which ffprobe calls no rotation")
}
