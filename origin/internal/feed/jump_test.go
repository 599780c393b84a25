package feed

import (
	"encoding/binary"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"reeltree/internal/format/media"
	"reeltree/internal/testkit"
)

// assertEndsInStep checks that both tracks end at a time.
func assertEndsInStep(t *testing.T, frames []media.Frame, seconds float64) {
	t.Helper()
	pictures, sound := split(frames)
	assert.InDelta(t, seconds, pictures[len(pictures)-1].PTS.Seconds(), 0.3, "pictures")
	assert.InDelta(t, seconds, sound[len(sound)-1].PTS.Seconds(), 0.3, "sound")
}

func TestSoundIsInStepAfterALongHoleInMPEGTS(t *testing.T) {
	testkit.Slow(t, "it encodes a source")
	t.Parallel()
	dir := t.TempDir()
	generate(t, dir,
		picture+tone+"-t 18 "+x264+`-af aselect=not(between(t\,2\,15)) DIR/f.ts`,
		"-i DIR/f.ts -copyts -c copy "+toHLS+"DIR/s.m3u8")
	source, _ := channel(t, dir+"/f.ts")
	assertEndsInStep(t, onePass(t, source), 18)
	assertEndsInStep(t, pullFolder(t, dir, "s.m3u8").frames, 18)
	assertEndsInStep(t, pullFolder(t, dir, "f.ts").frames, 18)
}

func TestAJumpInAFileThatIsConvertedIsClosed(t *testing.T) {
	testkit.Slow(t, "it encodes a file")
	t.Parallel()
	dir := t.TempDir()
	const broadcast = picture + tone + "-t 2 -r 25 -c:v mpeg2video -c:a mp2 "
	generate(t, dir,
		broadcast+"DIR/a.ts",
		broadcast+"-output_ts_offset 5000 DIR/b.ts")
	first, err := os.ReadFile(dir + "/a.ts")
	require.NoError(t, err)
	second, err := os.ReadFile(dir + "/b.ts")
	require.NoError(t, err)
	write(t, dir, "f.ts", string(first)+string(second))
	source, _ := channel(t, dir+"/f.ts")
	frames := onePass(t, source)
	assertEndsInStep(t, frames, 4)
	for _, f := range frames {
		require.Less(t, f.PTS, 5*time.Second)
	}
}

func TestJumpsThatAPlaylistDoesNotMarkAreClosed(t *testing.T) {
	testkit.Slow(t, "it encodes each source")
	const later = "-output_ts_offset 5000 "
	for name, c := range map[string]struct {
		options  string
		separate bool
	}{
		"MPEG-TS":        {},
		"fMP4":           {options: "-hls_segment_options movflags=+frag_discont " + fragments + "init.mp4 "},
		"separate sound": {separate: true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			if c.separate {
				generate(t, dir, show+"-an "+toHLS+"DIR/a.m3u8 -t 4 -vn "+x264+toHLS+"DIR/b.m3u8")
				joinUnmarked(t, dir, "video.m3u8", "a", "a", "a")
				joinUnmarked(t, dir, "sound.m3u8", "b", "b", "b")
				write(t, dir, "s.m3u8", "#EXTM3U\n"+`#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",URI="sound.m3u8"`+
					"\n"+`#EXT-X-STREAM-INF:BANDWIDTH=300000,AUDIO="a"`+"\nvideo.m3u8\n")
			} else {
				generate(t, dir, show+later+c.options+toHLS+"DIR/b.m3u8", show+c.options+toHLS+"DIR/a.m3u8")
				joinUnmarked(t, dir, "s.m3u8", "a", "b", "a")
			}
			frames := pullFolder(t, dir, "s.m3u8").frames
			pictures, _ := split(frames)
			assert.Equal(t, 120, len(pictures))
			assertEndsInStep(t, frames, 12.1)
		})
	}
}

// joinUnmarked is joinPlaylists without the discontinuities.
func joinUnmarked(t *testing.T, dir, name string, parts ...string) {
	joinPlaylists(t, dir, name, parts...)
	text, err := os.ReadFile(dir + "/" + name)
	require.NoError(t, err)
	write(t, dir, name, strings.ReplaceAll(string(text), "#EXT-X-DISCONTINUITY\n", ""))
}

func TestLittleOfAPartsSoundComesBeforeItsFirstPicture(t *testing.T) {
	part := slices.Concat(picturesFrom(0, time.Second), soundFrom(0, time.Second))
	slices.SortStableFunc(part, func(a, b item) int { return int(a.frame.DTS - b.frame.DTS) })
	frames, err := readAll(&splicer{source: script(0, part, newClock, part)})
	require.NoError(t, err)
	at := slices.IndexFunc(frames, func(f media.Frame) bool { return isPicture(f) && f.PTS >= time.Second })
	require.True(t, isSound(frames[at-1]))
	assert.GreaterOrEqual(t, frames[at-1].PTS, time.Second)
	assert.LessOrEqual(t, frames[at-1].PTS, time.Second+2*soundStep)
}

func TestAFragmentGivesItsTrackAndTime(t *testing.T) {
	box := func(kind string, parts ...[]byte) []byte {
		body := slices.Concat(parts...)
		return slices.Concat(binary.BigEndian.AppendUint32(nil, uint32(8+len(body))), []byte(kind), body)
	}
	rapid.Check(t, func(t *rapid.T) {
		track := rapid.Uint32Min(1).Draw(t, "track")
		start := rapid.Uint64().Draw(t, "start")
		other := box("free", rapid.SliceOf(rapid.Byte()).Draw(t, "another box"))
		header := box("tfhd", binary.BigEndian.AppendUint32([]byte{0, 0, 0, 0}, track))
		decodeTime := box("tfdt", binary.BigEndian.AppendUint64([]byte{1, 0, 0, 0}, start))
		segment := slices.Concat(other, box("moof", other, box("traf", header, other, decodeTime)))
		gotTrack, gotStart := fragmentStart(segment)
		assert.Equal(t, track, gotTrack)
		assert.Equal(t, start, gotStart)
		gotTrack, _ = fragmentStart(segment[:rapid.IntRange(0, len(segment)-1).Draw(t, "cut")])
		assert.Zero(t, gotTrack)
	})
}
