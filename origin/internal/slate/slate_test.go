package slate

import (
	"bytes"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/internal/format/media"
	"reeltree/internal/recording"
	"reeltree/internal/testkit"
	"reeltree/internal/timeline"
	"reeltree/origin/internal/ingest"
	"reeltree/origin/internal/ladder"
	"reeltree/origin/internal/notice"
)

const (
	redSquare = "-f lavfi -i color=red:s=64x64 -frames:v 1 -f image2 -update 1 -c:v png"
	// jingle is 3 s long, and has a tone in its first second only.
	jingle = "-f lavfi -i testsrc2=s=128x72:r=30:d=3 -f lavfi -i sine=d=1 -c:v mpeg4 -c:a pcm_s16le -f matroska"

	h264AndAAC = "-c:v libx264 -preset veryfast -pix_fmt yuv420p -g 50 -c:a aac -aac_coder fast"
)

func load(t *testing.T, options string) *File {
	path := filepath.Join(t.TempDir(), "file")
	testkit.FFmpeg(t, options, path)
	f, err := Load(t.Context(), path, t.TempDir(), time.Minute)
	require.NoError(t, err)
	return f
}

// studio is the stream "s" and its slate, on a clock that the test moves.
type studio struct {
	*stream
	t     *testing.T
	dir   string
	log   *testkit.Log
	cards *cards
}

func newStudio(t *testing.T, file *File, writer recording.WriterOptions) *studio {
	s := &studio{t: t, dir: t.TempDir(), log: testkit.NewLog(t, "slate"), cards: newCards(file)}
	s.open(writer)
	t.Cleanup(func() { require.NoError(t, s.store.Close()) })
	return s
}

func (s *studio) open(writer recording.WriterOptions) {
	store, err := recording.Open(s.dir, s.log.Logger())
	require.NoError(s.t, err)
	s.stream = newStream("s", Options{Store: store, Writer: writer, Log: s.log.Logger()})
}

// publish records 2 s of a source as a rendition, or as rungs, and then has the cards made.
func (s *studio) publish(options, rendition string, rungs ...string) {
	const inputs = "-f lavfi -i testsrc2=s=160x90:r=25 -f lavfi -i sine=r=44100 -t 2 -threads 1 "
	ts := testkit.FFmpeg(s.t, inputs+options+" -f mpegts -")
	writer := s.writer
	writer.Shared = rendition != recording.MainRendition
	w, err := s.store.Writer("s", writer)
	require.NoError(s.t, err)
	parsed, err := ladder.Parse(rungs)
	require.NoError(s.t, err)
	require.NoError(s.t, ingest.Record(media.NewDemuxer(strings.NewReader(ts)), w, ingest.Options{
		Segment:   2 * time.Second,
		Rendition: rendition,
		Ladder:    parsed,
		Encoder:   ladder.Software,
		Log:       s.log.Logger(),
		Notices:   notice.NewBoard(s.log.Logger()),
	}))
	w.Close()
	s.prepare()
}

func (s *studio) prepare() {
	(&preparer{stream: s.stream, cards: s.cards}).prepare(s.t.Context())
	require.NotContains(s.t, s.log.String(), "cannot make a slate")
}

func (s *studio) air() recording.Air {
	air, live := s.store.Air("s")
	require.True(s.t, live)
	return air
}

// loss returns the moment from which the slate fills the hole.
func (s *studio) loss() time.Time {
	air := s.air()
	return holeStart(air, air.VacantSince)
}

func (s *studio) rendition(name string) *timeline.Rendition {
	r, err := s.store.Stream(s.t.Context(), "s", "")
	require.NoError(s.t, err)
	return r.Rendition(name)
}

func (s *studio) segments(name string, from int64) (list []timeline.Segment) {
	x := s.rendition(name)
	for segment, err := range x.Segments(s.t.Context(), from, x.End().Number) {
		require.NoError(s.t, err)
		list = append(list, segment)
	}
	return list
}

func (s *studio) newest(name string) []byte {
	data, err := s.store.NewestSegment(s.t.Context(), "s", name)
	require.NoError(s.t, err)
	return data
}

// save joins the unencrypted main rendition's segments from a number on, and returns the file.
func (s *studio) save(from int64) string {
	var ts bytes.Buffer
	base := strings.TrimPrefix(s.rendition("main").Base, timeline.FilesRoute)
	for _, segment := range s.segments("main", from) {
		file, err := s.store.Open(s.t.Context(), base+segment.FileName(), true)
		require.NoError(s.t, err)
		_, err = io.Copy(&ts, file.Content)
		require.NoError(s.t, err)
		require.NoError(s.t, file.Content.Close())
	}
	path := filepath.Join(s.t.TempDir(), "joined.ts")
	require.NoError(s.t, os.WriteFile(path, ts.Bytes(), 0o600))
	return path
}

func lengths(segments []timeline.Segment) (milliseconds []int64) {
	for _, s := range segments {
		milliseconds = append(milliseconds, s.Duration.Milliseconds())
	}
	return milliseconds
}

func tracksOf(segment []byte) media.Tracks {
	tracks := media.Probe(bytes.NewReader(segment))
	if tracks.Video.Codec == media.HEVC {
		tracks.Video.Name = tracks.Video.Name[:len("hvc1.1")] // the level may be lower
	}
	return tracks
}

func TestACardHasTheFormatOfItsStreamAndRaisesNothing(t *testing.T) {
	testkit.Slow(t, "it encodes many formats")
	picture := load(t, redSquare)
	clip := load(t, jingle)
	const hevc = "-c:v libx265 -preset ultrafast -x265-params log-level=none:pools=none -pix_fmt yuv420p10le"
	for name, row := range map[string]struct {
		file    *File
		options string
	}{
		"High and AAC":         {file: clip, options: h264AndAAC},
		"Baseline and 5.1":     {file: clip, options: h264AndAAC + " -profile:v baseline -ac 6 -ar 48000"},
		"Main, slow, no sound": {file: clip, options: h264AndAAC + " -profile:v main -r 6 -an"},
		"10-bit HEVC and MP3":  {file: picture, options: hevc + " -c:a libmp3lame"},
		"thin MP3 alone":       {file: picture, options: "-vn -c:a libmp3lame -b:a 32k"},
		"AAC alone":            {file: clip, options: "-vn -c:a aac -aac_coder fast"},
		"a still, thin source": {file: clip, options: h264AndAAC + " -vf drawbox=t=fill -af volume=0"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newStudio(t, row.file, recording.WriterOptions{})
			s.publish(row.options, "main")
			before := s.air()
			want := tracksOf(s.newest("main"))
			s.finish(s.loss().Add(4300 * time.Millisecond))

			after := s.air()
			assert.Equal(t, want, tracksOf(s.newest("main")))
			assert.Equal(t, before.Renditions[0].Format, after.Renditions[0].Format)
			assert.Equal(t, before.Target, after.Target)
			assert.Equal(t, before.End.Discontinuities+1, after.End.Discontinuities)
			assert.InDelta(t, 4.4, (after.End.Start - before.End.Start).Seconds(), 0.101)
			testkit.FFmpeg(t, "-xerror -threads 1", "-i", s.save(before.End.Number), "-f", "null", "-")
		})
	}
}

func TestAPictureIsFittedAndNotStretched(t *testing.T) {
	t.Parallel()
	s := newStudio(t, load(t, redSquare), recording.WriterOptions{})
	s.publish(h264AndAAC+" -an -vf scale=120:90,setsar=4/3", "main") // 16:9 on the screen
	first := s.air().End.Number
	s.finish(s.loss().Add(time.Second))
	assert.Equal(t, ratio{width: 4, height: 3}, pixelShape(s.newest("main")))

	const middleLine = "-frames:v 1 -vf scale=160:90,format=rgb24,crop=160:1:0:45 -f rawvideo -"
	line := testkit.FFmpeg(t, "-i "+s.save(first)+" "+middleLine)
	var red []int
	for x := range 160 {
		if line[3*x] > 230 && line[3*x+1] < 25 {
			red = append(red, x)
		}
	}
	require.NotEmpty(t, red)
	assert.InDelta(t, 90, len(red), 6, "a square is as wide as the picture is high")
	assert.InDelta(t, 35, red[0], 4, "it is in the middle")
}

func TestACardIsLegibleAfterABlankPicture(t *testing.T) {
	testkit.Slow(t, "it encodes large pictures")
	t.Parallel()
	detailed := load(t, "-f lavfi -i testsrc2=s=1280x720 -frames:v 1 -f image2 -update 1 -c:v png")
	s := newStudio(t, detailed, recording.WriterOptions{})
	s.publish(h264AndAAC+" -an -vf fps=2,drawbox=t=fill,scale=1280:720", "main")
	first := s.air().End.Number
	s.finish(s.loss().Add(time.Second))
	shades := []byte(testkit.FFmpeg(t, "-i "+s.save(first)+" -frames:v 1 -s 16x9 -pix_fmt gray -f rawvideo -"))
	assert.Greater(t, slices.Max(shades)-slices.Min(shades), byte(100))
}

func TestAClipLoopsWithItsSoundInRealTime(t *testing.T) {
	t.Parallel()
	s := newStudio(t, load(t, jingle), recording.WriterOptions{})
	s.publish(h264AndAAC, "main")
	before := s.air().End
	loss := s.loss()
	for elapsed := time.Duration(0); elapsed <= 10*time.Second; elapsed += checkInterval {
		s.keepUp(loss.Add(elapsed))
		behind := elapsed - (s.air().End.Start - before.Start)
		require.True(t, behind >= 0 && behind < 3*time.Second, "after %s it is %s behind", elapsed, behind)
	}
	assert.True(t, s.showing.Load())
	s.finish(loss.Add(10150 * time.Millisecond))
	assert.False(t, s.showing.Load())
	assert.Equal(t, []int64{1480, 1520, 1480, 1520, 1480, 1520, 1160}, lengths(s.segments("main", before.Number)))

	file := s.save(before.Number)
	const rate = 1000
	samples := testkit.FFmpeg(t, "-i "+file+" -af aresample=8000,aeval=abs(val(0))*4 -ar 1000 -f u8 -")
	var heard []bool
	for second := range 10 {
		heard = append(heard, samples[second*rate+rate/2] > 140)
	}
	assert.Equal(t, []bool{true, false, false, true, false, false, true, false, false, true}, heard)
	start := testkit.Run(t, "ffprobe", "-v", "error", "-show_entries", "format=start_time", "-of", "csv=p=0", file)
	length, err := time.ParseDuration(strings.TrimSpace(start) + "s")
	require.NoError(t, err)
	assert.Equal(t, media.TimeBase+before.Start, length, "timestamps are media time")
}

func TestAnEncryptedLadderGetsItsSlateAfterARestart(t *testing.T) {
	testkit.Slow(t, "it transcodes a ladder")
	t.Parallel()
	encrypted := recording.WriterOptions{KeyRotation: 2}
	s := newStudio(t, load(t, redSquare), encrypted)
	s.publish(h264AndAAC, "main", "90p", "36p")
	require.NoError(t, s.store.Close())
	s.open(encrypted)
	s.prepare()
	before := s.air()
	wants := []media.Tracks{tracksOf(s.newest("90p")), tracksOf(s.newest("36p"))}

	now := time.Now().Add(time.Hour)
	s.keepUp(now)
	for i, name := range []string{"90p", "36p"} {
		segments := s.segments(name, before.End.Number)
		require.Equal(t, []int64{2000, 2000}, lengths(segments), "no more is made up for than players have in hand")
		assert.WithinDuration(t, now.Add(-6*time.Second), segments[0].Date, time.Millisecond)
		assert.True(t, segments[0].Discontinuity && segments[0].Key.Used)
		assert.Equal(t, wants[i], tracksOf(s.newest(name)))
	}
}

func TestVariantsShareASlateThatDoesNotPutOffTheEnd(t *testing.T) {
	t.Parallel()
	s := newStudio(t, load(t, redSquare), recording.WriterOptions{})
	s.publish(h264AndAAC+" -s 64x36", "lo")
	s.publish(h264AndAAC, "hi") // which leaves a gap at the end of lo
	before := s.air()
	loss := s.loss()
	s.keepUp(loss.Add(3 * time.Second))
	assert.Equal(t, 64, tracksOf(s.newest("lo")).Video.Width)
	assert.Equal(t, 160, tracksOf(s.newest("hi")).Video.Width)
	for _, name := range []string{"lo", "hi"} {
		assert.Equal(t, []int64{2000}, lengths(s.segments(name, before.End.Number)))
	}

	s.store.EndIdle(before.VacantSince)
	assert.False(t, s.keepUp(loss.Add(time.Minute)))
	assert.True(t, s.rendition("hi").Ended)
	assert.Equal(t, before.End.Number+1, s.rendition("hi").End().Number)
}

func TestASlateGivesWayToASourceAndToDeletion(t *testing.T) {
	t.Parallel()
	s := newStudio(t, load(t, redSquare), recording.WriterOptions{})
	s.publish(h264AndAAC, "main")
	loss := s.loss()
	s.keepUp(loss.Add(3 * time.Second))
	standIn := s.turn.standIn
	late := recording.Slice{Data: [][]byte{s.newest("main")}, Duration: time.Second}

	w, err := s.store.Writer("s", recording.WriterOptions{})
	require.NoError(t, err)
	_, err = w.Begin(time.Second, "main")
	require.NoError(t, err)
	require.ErrorIs(t, standIn.Append(late), recording.ErrNotVacant)
	end := s.air().End
	s.keepUp(loss.Add(time.Minute))
	assert.Equal(t, end, s.air().End)
	assert.False(t, s.showing.Load())

	w.Close()
	require.NoError(t, s.store.Delete("s"))
	require.ErrorIs(t, standIn.Append(late), recording.ErrNotVacant)
	assert.False(t, s.keepUp(loss.Add(time.Minute)))
}

func TestLikeStreamsShareOneCard(t *testing.T) {
	t.Parallel()
	s := newStudio(t, load(t, redSquare), recording.WriterOptions{})
	s.publish(h264AndAAC, "main")
	first := s.deck.Load().cards["main"]
	s.publish(h264AndAAC, "main")
	assert.Same(t, first, s.deck.Load().cards["main"])
}

func TestABadFileIsRefusedWithTheCause(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	picture := testkit.FFmpeg(t, redSquare+" -")
	for name, content := range map[string]string{
		"empty.png":           "",
		"notes.txt":           strings.Repeat("We will be back soon.\n", 100),
		"song.wav":            testkit.FFmpeg(t, "-f lavfi -i sine=d=0.2 -f wav -"),
		"torn.png":            picture[:50],
		"concat:-a b%03d|'.x": picture,
	} {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600))
	}
	for name, cause := range map[string]string{
		"missing.png": "no such file",
		".":           "is not a file",
		"empty.png":   "is empty",
		"notes.txt":   "is not a picture or a clip",
		"song.wav":    "it has no pictures",
		"torn.png":    "cannot be decoded",
	} {
		_, err := Load(t.Context(), filepath.Join(dir, name), t.TempDir(), time.Minute)
		assert.ErrorContains(t, err, cause, name)
	}
	_, err := Load(t.Context(), filepath.Join(dir, "concat:-a b%03d|'.x"), t.TempDir(), time.Minute)
	assert.NoError(t, err)
}

func TestNoPieceIsEmptyOrLongerThanTheTarget(t *testing.T) {
	for _, rate := range frameRates {
		for length := minLength; length < 25*time.Second; length += 170 * time.Millisecond {
			in := format{target: 2 * time.Second, frameRate: rate}
			l, _ := (&File{length: length, loops: true}).layoutFor(in)
			var sizes []int
			for piece := range 2 * l.pieces {
				sizes = append(sizes, l.start(piece+1)-l.start(piece))
			}
			require.GreaterOrEqual(t, slices.Min(sizes), rate, "%s at %d a second", length, rate)
			require.LessOrEqual(t, slices.Max(sizes), 2*rate, "%s at %d a second", length, rate)
		}
	}
}
