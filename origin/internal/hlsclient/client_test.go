package hlsclient

import (
	"encoding/base64"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"reeltree/internal/format/hls"
)

// files serves texts by path, with ranges.
type files map[string]string

func (f files) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	text, ok := f[r.URL.Path]
	if !ok {
		http.NotFound(w, r)
		return
	}
	http.ServeContent(w, r, "", time.Time{}, strings.NewReader(text))
}

func playlistOf(lines ...string) string {
	return "#EXTM3U\n" + strings.Join(lines, "\n") + "\n#EXT-X-ENDLIST\n"
}

func read(t *testing.T, address string) (string, error) {
	t.Helper()
	client := New()
	defer client.Close()
	choice, err := choose(t, client, address, Bookmark{})
	if err != nil {
		return "", err
	}
	return readToEnd(t, choice.Main)
}

func TestKeysAndRanges(t *testing.T) {
	key := hls.Key([]byte("0123456789abcdef"))
	site := files{
		"/s.m3u8": playlistOf(
			`#EXT-X-KEY:METHOD=AES-128,URI="key"`,
			`#EXT-X-KEY:METHOD=SAMPLE-AES,URI="skd://x",KEYFORMAT="com.apple.streamingkeydelivery"`,
			"#EXTINF:2,", "100% a.ts",
			`#EXT-X-KEY:METHOD=AES-128,IV=0x2A,URI="data:;base64,`+base64.StdEncoding.EncodeToString(key[:])+`"`,
			"#EXT-X-PROGRAM-DATE-TIME:yesterday", "#EXTINF:-1", "b.ts",
			hls.NoKey, `#EXT-X-MAP:URI="all",BYTERANGE="2@1"`,
			"#EXTINF:2,", "#EXT-X-BYTERANGE:3@3", "all",
			"#EXTINF:2,", "#EXT-X-BYTERANGE:2", "all",
			"#EXTINF:2,", "#EXT-X-GAP", "none"),
		"/key":       string(key[:]),
		"/100% a.ts": string(key.Encrypt(0, []byte("first"))),
		"/b.ts":      string(key.Encrypt(42, []byte("second"))),
		"/all":       "0123456789",
	}
	for _, obeysRanges := range []bool{true, false} {
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if !obeysRanges {
				r.Header.Del("Range")
			}
			site.ServeHTTP(w, r)
		}))
		got, err := read(t, server.URL+"/s.m3u8")
		server.Close()
		require.NoError(t, err)
		assert.Equal(t, "first second 12345 1267 -", got)
	}
}

func TestPasswordCookieAndRedirectOverSelfSignedTLS(t *testing.T) {
	site := files{"/moved/s.m3u8": playlistOf("#EXTINF:2,", "a.ts"), "/moved/a.ts": "a"}
	server := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, password, _ := r.BasicAuth()
		switch {
		case password != "SECRET":
			w.WriteHeader(http.StatusUnauthorized)
		case r.URL.Path == "/s.m3u8":
			w.Header().Set("Set-Cookie", "visit=1")
			http.Redirect(w, r, "https://"+r.Host+"/moved/s.m3u8", http.StatusFound)
		case len(r.Cookies()) == 1:
			site.ServeHTTP(w, r)
		}
	}))
	defer server.Close()
	got, err := read(t, strings.Replace(server.URL, "//", "//user:SECRET@", 1)+"/s.m3u8")
	require.NoError(t, err)
	assert.Equal(t, "a", got)

	server.Close()
	_, err = read(t, server.URL+"/s.m3u8?token=SECRET")
	require.Error(t, err)
	assert.NotContains(t, err.Error(), "SECRET")
}

func TestTheProxyComesFromTheEnvironment(t *testing.T) {
	proxy := httptest.NewServer(files{"/s.m3u8": playlistOf("#EXTINF:2,", "a.ts"), "/a.ts": "a"})
	defer proxy.Close()
	for name, value := range map[string]string{"http_proxy": proxy.URL, "no_proxy": ""} {
		t.Setenv(name, value)
		t.Setenv(strings.ToUpper(name), value)
	}
	got, err := read(t, "http://source.test/s.m3u8")
	require.NoError(t, err)
	assert.Equal(t, "a", got)
}

func TestWhatIsLeftToFFmpeg(t *testing.T) {
	site := files{"/s.m3u8": playlistOf(`#EXT-X-KEY:METHOD=SAMPLE-AES,URI="key"`, "#EXTINF:2,", "a.ts")}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/digest" {
			w.Header().Set("WWW-Authenticate", `Digest realm="camera", nonce="1"`)
			w.WriteHeader(http.StatusUnauthorized)
			return
		}
		site.ServeHTTP(w, r)
	}))
	defer server.Close()
	for _, path := range []string{"/s.m3u8", "/digest"} {
		_, err := read(t, strings.Replace(server.URL, "//", "//user:password@", 1)+path)
		assert.ErrorIs(t, err, ErrUnsupported, path)
	}
}

var base = &url.URL{Scheme: "http", Host: "source.test", Path: "/s.m3u8"}

func TestOnlyHTTPIsOpened(t *testing.T) {
	for _, uri := range []string{"file:a.ts", "FILE:///a.ts", "pipe:0", "concat:a|b", "crypto+file:a", "rtmp://a/b"} {
		_, err := resolve(base, uri)
		assert.Equal(t, errBadURI, err, uri)
	}
}

func TestTheBestVariantIsTakenWithItsOwnSound(t *testing.T) {
	site := files{"/s.m3u8": `#EXTM3U
#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="low",NAME="a",DEFAULT=YES,URI="low-sound"
#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="high",NAME="a",URI="commentary"
#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="high",NAME="b",DEFAULT=YES,URI="high-sound"
#EXT-X-STREAM-INF:BANDWIDTH=9000,CODECS="mp4a.40.2"
low-sound
#EXT-X-STREAM-INF:BANDWIDTH=1000,RESOLUTION=160x90,AUDIO="low"
low
#EXT-X-STREAM-INF:BANDWIDTH=8000,RESOLUTION=1280x720,AUDIO="high"
missing
#EXT-X-STREAM-INF:BANDWIDTH=3000,AVERAGE-BANDWIDTH=2500,RESOLUTION=640x360,AUDIO="high"
high`}
	for _, name := range []string{"/low", "/high", "/low-sound", "/high-sound", "/commentary"} {
		site[name] = playlistOf()
	}
	client := New()
	client.http.Transport = inMemory(site.ServeHTTP)
	choice, err := choose(t, client, base.String(), Bookmark{})
	require.NoError(t, err)
	assert.Equal(t, "/high", choice.Main.url.Path)
	assert.Equal(t, "/high-sound", choice.Sound.url.Path)
	assert.Equal(t, 2500, choice.Bitrate)
	assert.True(t, choice.OtherSound)
}

func TestEachEntryHasTheTagsInForce(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		first := rapid.Int64Range(0, 1<<40).Draw(t, "first")
		text := fmt.Sprintf("#EXTM3U\n#EXT-X-MEDIA-SEQUENCE:%d\n", first)
		var want []entry
		var e entry
		for i := range rapid.Int64Range(0, 20).Draw(t, "count") {
			if rapid.Bool().Draw(t, "new init section") {
				e.init = fmt.Sprintf(`#EXT-X-MAP:URI="%d"`, i)
				e.initKey = e.key
				text += e.init + "\n"
			}
			if rapid.Bool().Draw(t, "new key") {
				e.key = fmt.Sprintf(`#EXT-X-KEY:METHOD=AES-128,URI="%d"`, i)
				text += e.key + "\n"
			}
			e.number = first + i
			e.uri = fmt.Sprint(i)
			text += "#EXTINF:0,\n" + e.uri + "\n"
			want = append(want, e)
		}
		list, err := parsePlaylist(Document{text: text, url: base})
		require.NoError(t, err)
		require.Equal(t, want, list.entries)
	})
}

func FuzzPlaylist(f *testing.F) {
	f.Add(playlistOf(`#EXT-X-KEY:METHOD=AES-128,URI="data:,a",IV=0x1`, "#EXTINF:2,", "a.ts"))
	f.Add("#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=1,RESOLUTION=2x2\na.m3u8")
	f.Fuzz(func(t *testing.T, text string) {
		ParseBookmark(text)
		variants, renditions := parseMultivariant(text)
		for _, v := range variants {
			v.rank()
			soundURI(v.group(renditions, "AUDIO"))
		}
		list, err := parsePlaylist(Document{text: text, url: base})
		if err != nil {
			return
		}
		for _, e := range list.entries {
			_, listed := list.find(list.reachable(e.number))
			assert.True(t, listed)
			assert.Len(t, initVector(e.key, e.number), 16)
			if u, err := resolve(base, e.uri); err == nil {
				assert.Contains(t, []string{"http", "https", "data"}, u.Scheme)
				_, _ = decodeDataURL(u)
			}
		}
	})
}

func TestFaultsThatPlayersOverlook(t *testing.T) {
	const first, second = "#EXTINF:2,\na.ts", "#EXTINF:2,\nb.ts"
	for name, text := range map[string]string{
		"two playlists joined":   playlistOf(first, hls.TagFirst, "#EXT-X-MEDIA-SEQUENCE:0", second),
		"a second EXTINF":        playlistOf(first, "#EXTINF:2,", second),
		"stray text":             playlistOf(first, "the rest of a title", second),
		"a session's key":        playlistOf("#EXT-X-SESSION-KEY:METHOD=NONE", first, second),
		"no target duration":     playlistOf("#EXT-X-TARGETDURATION:", first, second),
		"only carriage returns":  strings.ReplaceAll(playlistOf(first, second), "\n", "\r"),
		"a zero byte at the end": playlistOf(first, second) + "\x00",
	} {
		server := httptest.NewServer(files{"/s.m3u8": text, "/a.ts": "a", "/b.ts": "b"})
		got, err := read(t, server.URL+"/s.m3u8")
		server.Close()
		assert.NoError(t, err, name)
		assert.Equal(t, "a b", got, name)
	}
}

func TestAVariantIsTakenWithoutSoundThatStaysMissing(t *testing.T) {
	site := files{"/video": playlistOf(), "/sound": playlistOf(), "/s.m3u8": `#EXTM3U
#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="a",URI="sound"
#EXT-X-STREAM-INF:BANDWIDTH=1000,AUDIO="a"
video`}
	for missingFor, hasSound := range map[time.Duration]bool{time.Second: true, time.Hour: false} {
		synctest.Test(t, func(t *testing.T) {
			began := time.Now()
			client := New()
			client.http.Transport = inMemory(func(w http.ResponseWriter, r *http.Request) {
				if r.URL.Path == "/sound" && time.Since(began) < missingFor {
					http.NotFound(w, r)
					return
				}
				site.ServeHTTP(w, r)
			})
			choice, err := choose(t, client, base.String(), Bookmark{})
			require.NoError(t, err)
			assert.Equal(t, hasSound, choice.Sound != nil)
		})
	}
}
