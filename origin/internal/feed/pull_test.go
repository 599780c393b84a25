package feed

import (
	"context"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/internal/format/media"
	"reeltree/internal/testkit"
	"reeltree/internal/testkit/machine"
)

// puller is a pull that records into memory.
type puller struct {
	*Pull
	log      *testkit.Log
	frames   []media.Frame
	bookmark string
}

func newPuller(t *testing.T, url, bookmark string) *puller {
	remote, err := NewRemote(url)
	require.NoError(t, err)
	p := &puller{log: testkit.NewLog(t, "pull")}
	p.Pull = NewPull(remote, PullOptions{
		Segment: testSegment,
		Log:     p.log.Logger(),
		Record: func(source media.Source) error {
			frames, err := readAll(source)
			p.frames = append(p.frames, frames...)
			return err
		},
		Bookmark:     bookmark,
		SaveBookmark: func(text string) { p.bookmark = text },
	})
	return p
}

func serve(t *testing.T, handler http.Handler) string {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

// pullFolder pulls a file of a folder to its end.
func pullFolder(t *testing.T, dir, name string) *puller {
	t.Helper()
	p := newPuller(t, serve(t, http.FileServer(http.Dir(dir)))+"/"+name, "")
	require.Equal(t, ErrEnded, p.Read(t.Context()))
	return p
}

func write(t *testing.T, dir, name, text string) {
	require.NoError(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
}

// joinPlaylists writes a playlist of the segments of others, with a discontinuity between one and the next.
func joinPlaylists(t *testing.T, dir, name string, parts ...string) {
	var bodies []string
	for _, part := range parts {
		text, err := os.ReadFile(filepath.Join(dir, part+".m3u8"))
		require.NoError(t, err)
		_, body, _ := strings.Cut(string(text), "#EXT-X-PLAYLIST-TYPE:VOD\n")
		bodies = append(bodies, strings.TrimSuffix(body, "#EXT-X-ENDLIST\n"))
	}
	const header = "#EXTM3U\n#EXT-X-TARGETDURATION:2\n"
	write(t, dir, name, header+strings.Join(bodies, "#EXT-X-DISCONTINUITY\n")+"#EXT-X-ENDLIST\n")
}

const (
	show      = picture + tone + "-t 4 " + x264
	toHLS     = "-hls_time 2 -hls_playlist_type vod "
	fragments = "-hls_segment_type fmp4 -hls_fmp4_init_filename "
)

func TestAPullRecordsWhatAPlayerPlays(t *testing.T) {
	testkit.Slow(t, "it encodes and decodes each source")
	const secondSound = picture + tone + "-f lavfi -i sine=f=880:r=16000 -t 4 -map 0 -map 1 -map 2 -ac:a:1 6 " + x264
	for name, c := range map[string]struct {
		options string
		said    []string
	}{
		"an open GOP, and 5.1(side)": {
			options: show + openGOP + "-ar 16000 -af aformat=channel_layouts=5.1(side) ",
			said:    []string{"has an open GOP", "converted to AAC"},
		},
		"4:2:2 and MP2": {
			options: show + "-pix_fmt yuv422p -c:a mp2 ",
			said:    []string{"8-bit 4:2:2", "is mp2"},
		},
		"stereo first and 5.1 second": {
			options: secondSound,
			said:    []string{"further sound tracks"},
		},
		"HEVC in byte ranges of fMP4": {
			options: show + "-c:v libx265 -x265-params log-level=none -hls_segment_type fmp4 -hls_flags single_file ",
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			generate(t, dir, c.options+toHLS+"DIR/s.m3u8")
			p := pullFolder(t, dir, "s.m3u8")
			assertShows(t, dir+"/s.m3u8", p.frames, true)
			assertSaidOnce(t, p.log, c.said...)
		})
	}
}

func TestAnAdBreakIsRecordedInItsPlace(t *testing.T) {
	testkit.Slow(t, "it encodes and decodes each source")
	const ad = "-f lavfi -i smptebars=s=128x96:r=10 -f lavfi -i sine=f=880:r=16000 -t 2 " + x264
	for name, c := range map[string]struct{ show, ad string }{
		"other PIDs":                {ad: "-bf 2 -hls_segment_options mpegts_start_pid=481 "},
		"a new init section":        {show: fragments + "show.mp4 ", ad: fragments + "ad.mp4 "},
		"another codec and silence": {ad: "-c:v mpeg2video -an "},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			generate(t, dir, show+c.show+toHLS+"DIR/show.m3u8", ad+c.ad+toHLS+"DIR/ad.m3u8")
			joinPlaylists(t, dir, "s.m3u8", "show", "ad", "show")
			frames := pullFolder(t, dir, "s.m3u8").frames
			assertPlayable(t, frames)
			assertShowAdShow(t, frames)
			pictures, _ := split(frames)
			assertShows(t, dir+"/ad.m3u8", pictures[40:60], false)
		})
	}
}

// assertShowAdShow checks for 4 s, 2 s and 4 s of pictures, the last of which have their sound.
func assertShowAdShow(t *testing.T, frames []media.Frame) {
	t.Helper()
	pictures, sound := split(frames)
	require.Equal(t, 100, len(pictures))
	assert.Equal(t, 128, media.Describe(pictures[40]).Width)
	assert.Equal(t, pictures[0].Data, pictures[60].Data)
	assert.InDelta(t, 9.9, pictures[99].PTS.Seconds(), 0.25)
	assert.InDelta(t, pictures[99].PTS.Seconds()+0.07, sound[len(sound)-1].PTS.Seconds(), 0.04, "in step")
}

func TestSeparateSoundStaysInStepAcrossABreak(t *testing.T) {
	testkit.Slow(t, "it encodes four playlists")
	t.Parallel()
	dir := t.TempDir()
	const nearTheWrap = "-output_ts_offset 95440 "
	generate(t, dir,
		show+"-an "+nearTheWrap+toHLS+"DIR/show.m3u8 -t 4 -vn "+x264+nearTheWrap+toHLS+"DIR/showsound.m3u8",
		picture+tone+"-t 2 "+x264+"-an -s 128x96 "+toHLS+"DIR/ad.m3u8 -t 2 -vn "+x264+toHLS+"DIR/adsound.m3u8")
	joinPlaylists(t, dir, "video.m3u8", "show", "ad", "show")
	joinPlaylists(t, dir, "sound.m3u8", "showsound", "adsound", "showsound")
	write(t, dir, "s.m3u8", `#EXTM3U
#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="other",URI="missing.m3u8"
#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="main",DEFAULT=YES,URI="sound.m3u8"
#EXT-X-STREAM-INF:BANDWIDTH=300000,AUDIO="a"
video.m3u8
`)
	p := pullFolder(t, dir, "s.m3u8")
	assertPlayable(t, p.frames)
	assertShowAdShow(t, p.frames)
	assertSaidOnce(t, p.log, "further sound tracks")
}

func TestAnOpenGOPInFragmentsIsJoinedMidway(t *testing.T) {
	testkit.Slow(t, "it encodes a source")
	t.Parallel()
	dir := t.TempDir()
	generate(t, dir, picture+"-t 6 "+x264+openGOP+"-hls_segment_type fmp4 -hls_list_size 2 DIR/s.m3u8")
	frames := pullFolder(t, dir, "s.m3u8").frames
	assertPlayable(t, frames)
	assert.Equal(t, 40, len(frames))
}

func TestPicturesThatNobodyCanDecodeLeaveTheSound(t *testing.T) {
	testkit.Slow(t, "it encodes a source")
	t.Parallel()
	dir := t.TempDir()
	const headersOnce = "-x264-params intra-refresh=1 -flags +global_header "
	generate(t, dir, show+headersOnce+"-hls_list_size 1 DIR/s.m3u8")
	p := pullFolder(t, dir, "s.m3u8")
	pictures, sound := split(p.frames)
	assert.Empty(t, pictures)
	assert.NotEmpty(t, sound)
	assertSaidOnce(t, p.log, "lack parameter sets")
}

func TestSoundThatBeginsInALaterSegmentIsTaken(t *testing.T) {
	testkit.Slow(t, "it encodes a source")
	t.Parallel()
	dir := t.TempDir()
	generate(t, dir, picture+"-itsoffset 2.5 "+tone+"-t 4 "+x264+toHLS+"DIR/s.m3u8")
	pictures, sound := split(pullFolder(t, dir, "s.m3u8").frames)
	assert.Equal(t, 40, len(pictures))
	assert.InDelta(t, 2.5, sound[0].PTS.Seconds(), 0.1)
}

func TestAnEncoderThatServesOneConnectionIsConvertedWithItsLateSound(t *testing.T) {
	testkit.Slow(t, "it reads a source in real time")
	t.Parallel()
	dir := t.TempDir()
	const lateSound = "-itsoffset 3 " + tone
	generate(t, dir, picture+lateSound+"-t 5 "+x264+openGOP+"DIR/s.flv")
	address, err := machine.FreeAddress()
	require.NoError(t, err)
	url := "rtmp://" + address + "/live/s"
	serveOnce := strings.Fields("-readrate 2 -i " + dir + "/s.flv -c copy -listen 1 -f flv " + url)
	encoder := exec.CommandContext(t.Context(), "ffmpeg", serveOnce...)
	require.NoError(t, encoder.Start())
	t.Cleanup(func() { _ = encoder.Wait() })
	p := newPuller(t, url, "")
	testkit.Eventually(t, "the encoder has been read", func() bool {
		_ = p.Read(t.Context()) // it is refused until the encoder listens
		return len(p.frames) > 0
	})
	assertShows(t, dir+"/s.flv", p.frames, true)
}

func TestPackedAudioIsPlacedByItsTag(t *testing.T) {
	testkit.Slow(t, "it encodes a source")
	t.Parallel()
	dir := t.TempDir()
	generate(t, dir, show+"-an -output_ts_offset 98.6 "+toHLS+"DIR/video.m3u8 -t 2 -vn DIR/sound.aac")
	sound, err := os.ReadFile(filepath.Join(dir, "sound.aac"))
	require.NoError(t, err)
	write(t, dir, "sound.aac", string(timestampTag(101*90_000))+string(sound))
	write(t, dir, "sound.m3u8", "#EXTM3U\n#EXTINF:2,\nsound.aac\n#EXT-X-ENDLIST\n")
	write(t, dir, "s.m3u8", `#EXTM3U
#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="main",URI="sound.m3u8"
#EXT-X-STREAM-INF:BANDWIDTH=300000,AUDIO="a"
video.m3u8
`)
	pictures, sounds := split(pullFolder(t, dir, "s.m3u8").frames)
	assert.InDelta(t, 1, (sounds[0].PTS - pictures[0].PTS).Seconds(), 0.001)
}

func TestAPullThatIsStoppedGoesOnWithNothingLostOrRepeated(t *testing.T) {
	testkit.Slow(t, "it encodes a source")
	t.Parallel()
	dir := t.TempDir()
	generate(t, dir, picture+"-t 8 "+x264+toHLS+"DIR/s.m3u8")
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	url := serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/s2.ts" && ctx.Err() == nil {
			stop()
			<-r.Context().Done()
		}
		http.FileServer(http.Dir(dir)).ServeHTTP(w, r)
	}))
	before := newPuller(t, url+"/s.m3u8", "")
	require.Error(t, before.Read(ctx))
	assert.Equal(t, 40, len(before.frames))

	after := newPuller(t, url+"/s.m3u8", before.bookmark)
	for range 2 {
		require.Equal(t, ErrEnded, after.Read(t.Context()))
		assert.Equal(t, 40, len(after.frames))
	}
	assert.NotEqual(t, before.frames[0].Data, after.frames[0].Data)
}

func TestADigestIsStillABookmark(t *testing.T) {
	dir := t.TempDir()
	write(t, dir, "s.m3u8", "#EXTM3U\n#EXTINF:2,\ns0.ts\n#EXT-X-ENDLIST\n")
	const digest = "caeed96b315507975a88a66e3e8fa37da92fe18e52f999f89c13b73fb2055432"
	p := newPuller(t, serve(t, http.FileServer(http.Dir(dir)))+"/s.m3u8", digest)
	p.record = func(media.Source) error { return assert.AnError }
	assert.Equal(t, ErrEnded, p.Read(t.Context()))
	assert.Equal(t, ErrEnded, p.Read(t.Context()))
}

func TestHTTPThatIsNotHLS(t *testing.T) {
	testkit.Slow(t, "it encodes a source")
	t.Parallel()
	dir := t.TempDir()
	generate(t, dir, show+"DIR/s.mp4", "-i DIR/s.mp4 -c copy -c:a ac3 DIR/s.ts -vn DIR/s.mp3")
	for name, wantPictures := range map[string]int{"s.mp4": 40, "s.ts": 40, "s.mp3": 0} {
		var requests atomic.Int32
		url := serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			requests.Add(1)
			http.ServeFile(w, r, filepath.Join(dir, name))
		}))
		p := newPuller(t, url+"/live", "")
		require.Equal(t, ErrEnded, p.Read(t.Context()), name)
		assertPlayable(t, p.frames)
		pictures, sound := split(p.frames)
		assert.Equal(t, wantPictures, len(pictures), name)
		assert.InDelta(t, 4, (sound[len(sound)-1].PTS - sound[0].PTS).Seconds(), 0.15, name)
		assert.True(t, requests.Load() == 1 || name == "s.mp4", "%s is asked for once", name)
	}
}

func TestWhatAConnectionMustConvert(t *testing.T) {
	const unknown = media.Codec(0)
	video := directConversion{video: true}
	sound := directConversion{sound: true}
	both := directConversion{video: true, sound: true}
	for _, c := range []struct {
		before directConversion
		listed []media.Codec
		want   directConversion
	}{
		{listed: []media.Codec{media.H264, media.AAC, unknown}},
		{listed: []media.Codec{media.AAC, unknown}},
		{listed: []media.Codec{media.HEVC}},
		{listed: []media.Codec{media.H264, unknown, media.AAC}, want: sound},
		{listed: []media.Codec{unknown, media.AAC}, want: video},
		{listed: []media.Codec{unknown, media.AAC}, before: video, want: both},
		{listed: []media.Codec{unknown}, want: both},
	} {
		assert.Equal(t, c.want, c.before.after(c.listed), "%d", c.listed)
	}
}
