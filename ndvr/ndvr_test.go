package ndvr_test

import (
	"bytes"
	"fmt"
	"net/http"
	"os"
	"path"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"reeltree/internal/format/hls"
	"reeltree/internal/testkit"
	"reeltree/internal/testkit/testnode"
	"reeltree/ndvr"
)

type server struct {
	t        *testing.T
	dir, url string
	log      *testkit.Log
}

func start(t *testing.T, location string) *server {
	t.Parallel()
	s := &server{t: t, dir: filepath.Join(t.TempDir(), "hls"), log: testkit.NewLog(t, "ndvr")}
	require.NoError(t, os.Mkdir(s.dir, 0o700))
	n, err := ndvr.New(ndvr.Config{HTTP: "127.0.0.1:0", Dir: s.dir, TSLocation: location, Log: s.log.Logger()})
	require.NoError(t, err)
	s.url = n.URL()
	testnode.Serve(t, n.Run)
	return s
}

// write replaces a file by rename, as most segmenters do.
func (s *server) write(name string, content []byte) {
	name = filepath.Join(s.dir, name)
	require.NoError(s.t, os.MkdirAll(filepath.Dir(name), 0o700))
	require.NoError(s.t, os.WriteFile(name+".tmp", content, 0o600))
	require.NoError(s.t, os.Rename(name+".tmp", name))
}

func (s *server) get(path string) testkit.Response { return testkit.Get(s.url + path) }

// names returns the last element of each URI in the answer.
func (s *server) names(route string) string {
	var names []string
	for _, uri := range s.get(route).URIs() {
		names = append(names, path.Base(uri))
	}
	return strings.Join(names, " ")
}

func (s *server) await(route, names string) {
	s.t.Helper()
	testkit.Eventually(s.t, route+" lists "+names, func() bool { return s.names(route) == names })
}

func TestTheMultivariantPlaylistIsMeasuredFromTheFiles(t *testing.T) {
	s := start(t, "")
	for _, container := range []string{"mpegts", "fmp4"} {
		require.NoError(t, os.Mkdir(filepath.Join(s.dir, container), 0o700))
		testkit.FFmpeg(t, "-f lavfi -i testsrc2=s=160x90:r=30000/1001 -t 3 -c:v libx264 -preset ultrafast -g 30 "+
			"-hls_time 1 -hls_segment_type "+container, filepath.Join(s.dir, container, "index.m3u8"))
		var size int
		for _, segment := range s.get("/dvr/" + container).URIs() {
			size += len(testkit.Get(segment).Body)
		}
		_, tag, _ := strings.Cut(s.get("/hls/"+container+".m3u8").Body, "#EXT-X-STREAM-INF")
		assert.Contains(t, tag, "RESOLUTION=160x90,FRAME-RATE=29.970\n", container)
		average, err := strconv.Atoi(hls.Attribute(tag, "AVERAGE-BANDWIDTH"))
		require.NoError(t, err, tag)
		assert.InEpsilon(t, size*8/3, average, 0.01, container)
	}
}

func TestTimeCountsFromTheFirstSegmentSeenAndWhatHasLeftIsExpired(t *testing.T) {
	s := start(t, "")
	assert.Equal(t, http.StatusNotFound, s.get("/dvr/a/b").Status)
	s.write("a/b.m3u8", testkit.ForeignPlaylist(100, 3))
	assert.Equal(t, "s101.ts", s.names("/dvr/a/b?start=2&duration=2"))

	s.write("a/b.m3u8", testkit.ForeignPlaylist(102, 3))
	s.await("/dvr/a/b.m3u8?start=2&duration=6", "s102.ts s103.ts")
	assert.Equal(t, http.StatusGone, s.get("/dvr/a/b?duration=4").Status)
	assert.Equal(t, "s104.ts", s.names("/dvr/a/b?start=2026-01-31T20:03:28Z"))
	assert.Equal(t, "./b?start=7", s.get("/dvr/a/b?start=-3").Header.Get("Location"))

	s.write("a/b.m3u8", testkit.ForeignPlaylist(110, 3)) // five came and went unseen
	s.await("/dvr/a/b?start=22&duration=2", "s111.ts")
	assert.Contains(t, s.get("/").Body, `href="watch/a/b"`)
}

func TestADiscontinuityThatSlidesOutIsCountedThoughTheWriterDoesNot(t *testing.T) {
	s := start(t, "")
	plain := testkit.ForeignPlaylist(0, 3)
	s.write("s.m3u8", bytes.ReplaceAll(plain, []byte("s0.ts\n"), []byte("s0.ts\n#EXT-X-DISCONTINUITY\n")))
	s.await("/dvr/s", "s0.ts s1.ts s2.ts")
	s.write("s.m3u8", testkit.ForeignPlaylist(2, 2))
	s.await("/dvr/s", "s2.ts s3.ts")
	assert.Contains(t, s.get("/dvr/s").Body, "#EXT-X-DISCONTINUITY-SEQUENCE:1\n")
}

func TestAWriterThatStartsAgainMakesANewRecordingWithNewURLs(t *testing.T) {
	testkit.Slow(t, "a playlist that is cut short or missing is believed only after half a second")
	s := start(t, "")
	s.write("s0.ts", []byte("old"))
	s.write("s.m3u8", testkit.ForeignPlaylist(0, 3))
	old := s.get("/dvr/s?duration=2").URIs()[0]
	assert.Equal(t, "old", testkit.Get(old).Body)

	s.write("s0.ts", []byte("new"))
	s.write("s.m3u8", testkit.ForeignPlaylist(0, 1))
	s.await("/dvr/s", "s0.ts")
	assert.Equal(t, "new", testkit.Get(s.get("/dvr/s?duration=2").URIs()[0]).Body)
	testkit.Eventually(t, "the old URL is gone", func() bool {
		r := testkit.Get(old)
		require.NotEqual(t, "new", r.Body)
		return r.Status == http.StatusNotFound
	})

	require.NoError(t, os.Remove(filepath.Join(s.dir, "s.m3u8")))
	testkit.Eventually(t, "it is gone", func() bool { return s.get("/dvr/s").Status == http.StatusNotFound })
	s.write("s.m3u8", testkit.ForeignPlaylist(7, 1))
	s.await("/dvr/s?duration=1", "s7.ts")
}

func TestARerunThatWritesTheSamePlaylistIsNoticedByItsSegments(t *testing.T) {
	s := start(t, "")
	s.write("s1.ts", []byte("first run"))
	s.write("s.m3u8", testkit.ForeignPlaylist(0, 3))
	old := s.get("/dvr/s").URIs()[1]
	s.write("s1.ts", []byte("second run"))
	s.write("s.m3u8", testkit.ForeignPlaylist(0, 4))
	s.await("/dvr/s", "s0.ts s1.ts s2.ts s3.ts")
	assert.NotEqual(t, old, s.get("/dvr/s").URIs()[1])
}

func TestABrokenFileNamesItsLineAndSparesTheOthers(t *testing.T) {
	s := start(t, "")
	s.write("good.m3u8", testkit.ForeignPlaylist(0, 1))
	s.write("sub/bad.m3u8", append(testkit.ForeignPlaylist(0, 1), "#EXTINF:two,\n"...))
	r := s.get("/dvr/sub/bad")
	assert.Equal(t, http.StatusBadGateway, r.Status)
	assert.Equal(t, "sub/bad.m3u8:7: #EXTINF must be a number of seconds, a day at most; got \"two\"\n", r.Body)
	assert.Equal(t, "s0.ts", s.names("/dvr/good"))

	s.write("sub/bad.m3u8", testkit.ForeignPlaylist(0, 2))
	s.await("/dvr/sub/bad", "s0.ts s1.ts")
	assert.Equal(t, 1, strings.Count(s.log.String(), "bad.m3u8:7"))
}

func TestEveryWayOfSavingReadsTheSame(t *testing.T) {
	s := start(t, "/p")
	clean := testkit.ForeignPlaylist(0, 3)
	s.write("clean.m3u8", clean)
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().Bytes(clean)
	require.NoError(t, err)
	for i, content := range [][]byte{
		wide,
		append([]byte("\uFEFF"), clean...),
		bytes.TrimSpace(clean),
		bytes.ReplaceAll(clean, []byte("\n"), []byte(" \r\n\r\n ")),
		bytes.ReplaceAll(clean, []byte("\n"), []byte("\r")),
	} {
		s.write(fmt.Sprint(i, ".m3u8"), content)
		assert.Equal(t, s.get("/dvr/clean").Body, s.get(fmt.Sprint("/dvr/", i)).Body, i)
	}
}

func TestNothingIsServedButWhatPlaylistsNameInsideTheFolder(t *testing.T) {
	s := start(t, "")
	files := []string{
		"../outside.ts", "../outside.m3u8", "notes.txt", ".hidden/a.ts", "a b/ü.ts", "shared.ts", "other/a.ts",
	}
	for _, name := range files {
		s.write(name, testkit.ForeignPlaylist(0, 1))
	}
	require.NoError(t, os.Symlink("../outside.ts", filepath.Join(s.dir, "link.ts")))
	require.NoError(t, os.Symlink("../outside.m3u8", filepath.Join(s.dir, "link.m3u8")))
	require.NoError(t, syscall.Mkfifo(filepath.Join(s.dir, "pipe.ts"), 0o600))
	require.NoError(t, syscall.Mkfifo(filepath.Join(s.dir, "pipe.m3u8"), 0o600))
	s.write("a b/index.m3u8", []byte("#EXTM3U\n#EXTINF:2,\n%C3%BC.ts?v=1\n#EXTINF:2,\n../shared.ts\n"))

	uris := s.get("/dvr/a%20b").URIs()
	require.Len(t, uris, 2)
	for _, uri := range uris {
		r := testkit.Get(uri, "Range", "bytes=0-6")
		assert.Equal(t, "#EXTM3U", r.Body)
		assert.Contains(t, r.Header.Get("Cache-Control"), "immutable")
	}
	base := strings.TrimSuffix(uris[1], "shared.ts")
	refused := []string{
		"../outside.ts", "..%2Foutside.ts", "link.ts", "pipe.ts",
		"notes.txt", "other/a.ts", ".hidden/a.ts", "a%20b/index.m3u8", "a%20b",
	}
	for _, name := range refused {
		assert.Equal(t, http.StatusNotFound, testkit.Get(base+name).Status, name)
	}
	for _, name := range []string{"../outside", "..%2Foutside", "link", "pipe"} {
		assert.Equal(t, http.StatusNotFound, s.get("/dvr/"+name).Status, name)
	}
}

func TestMultivariantPlaylistsCarryTheQueryAndTheLocation(t *testing.T) {
	s := start(t, "https://cdn.example/hls")
	s.write("show/master.m3u8", []byte(`#EXTM3U
#EXT-X-SESSION-KEY:METHOD=AES-128,URI="k.key"
#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="English",URI="en/index.m3u8"
#EXT-X-MEDIA:TYPE=SUBTITLES,GROUP-ID="s",NAME="English",URI="../subs.m3u8"
#EXT-X-STREAM-INF:BANDWIDTH=900,AUDIO="a",SUBTITLES="s"
hi.m3u8?x=1
#EXT-X-STREAM-INF:BANDWIDTH=500
unwritten.m3u8
#EXT-X-STREAM-INF:BANDWIDTH=300
https://elsewhere.example/lo.m3u8
`))
	s.write("show/hi.m3u8", []byte(`#EXTM3U
#EXT-X-KEY:METHOD=AES-128,URI="k.key"
#EXT-X-MAP:URI="i.mp4"
#EXTINF:2,
0.m4s
#EXTINF:2,
1.m4s
`))
	s.write("show/en/index.m3u8", testkit.ForeignPlaylist(0, 3))
	s.write("subs.m3u8", testkit.ForeignPlaylist(0, 3))

	master := s.get("/dvr/show/master?start=2&duration=2")
	const sameCut = "../../dvr/show/master.m3u8?start=2&duration=2"
	assert.Equal(t, `#EXTM3U
#EXT-X-SESSION-KEY:METHOD=AES-128,URI="https://cdn.example/hls/show/k.key"
#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="English",URI="`+sameCut+`&rendition=show%2Fen%2Findex"
#EXT-X-MEDIA:TYPE=SUBTITLES,GROUP-ID="s",NAME="English",URI="`+sameCut+`&rendition=subs"
#EXT-X-STREAM-INF:BANDWIDTH=900,AUDIO="a",SUBTITLES="s"
`+sameCut+`&rendition=show%2Fhi
#EXT-X-STREAM-INF:BANDWIDTH=300
https://elsewhere.example/lo.m3u8
`, master.Body)
	variant := testkit.Get(master.URIs()[0])
	assert.Contains(t, variant.Body, `#EXT-X-KEY:METHOD=AES-128,URI="https://cdn.example/hls/show/k.key"
#EXT-X-MAP:URI="https://cdn.example/hls/show/i.mp4"
#EXTINF:2,
https://cdn.example/hls/show/1.m4s
`)
	audio := s.get("/dvr/show?window=1&rendition=show/en/index")
	assert.Equal(t, []string{"https://cdn.example/hls/show/en/s2.ts"}, audio.URIs())
	testkit.Eventually(t, "only the whole is listed", func() bool {
		list := s.get("/api/streams").Body
		return strings.Count(list, `"name"`) == 1 && strings.Contains(list, "show/master")
	})
}
