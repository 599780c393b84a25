package abrproxy

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/miekg/dns"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/abrproxy/internal/chunklog"
	"reeltree/internal/testkit"
	"reeltree/internal/testkit/testnode"
)

type running struct {
	url, chunks string
	log         *testkit.Log
	stop        func()
}

func start(t *testing.T, c Config) running {
	log := testkit.NewLog(t, "proxy")
	c.Listen = "127.0.0.1:0"
	c.Log = log.Logger()
	c.ChunkLog = filepath.Join(t.TempDir(), "log")
	p, err := New(c)
	require.NoError(t, err)
	return running{url: p.URL(), chunks: c.ChunkLog, log: log, stop: testnode.Serve(t, p.Run)}
}

// site serves the given files. Any other path is its own content, and padding.
func site(t *testing.T, files map[string]string) string {
	s := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		content, ok := files[r.URL.Path]
		if !ok {
			content = r.URL.Path + "\n" + strings.Repeat(".", 100_000)
		}
		http.ServeContent(w, r, "", time.Time{}, strings.NewReader(content))
	}))
	t.Cleanup(s.Close)
	return s.URL
}

func firstLine(r testkit.Response) string {
	line, _, _ := strings.Cut(r.Body, "\n")
	return line
}

func TestHDS(t *testing.T) {
	p := start(t, Config{Alpha: 0.75, Upstream: site(t, map[string]string{
		"/vod/a.f4m": "\uFEFF<?xml version='1.0' encoding='latin1'?><manifest><!-- <media bitrate='1'/> -->" +
			"<media\n url='20' bitrate = '20'/><media bitrate=\"10\"></media></manifest>",
		"/other/b.f4m": "<manifest/>",
	})})
	get := func(path string, header ...string) string {
		return firstLine(testkit.Get(p.url+path, append(header, "Connection", "close")...))
	}
	assert.Equal(t, "/vod/999Seg1-Frag1", get("/vod/999Seg1-Frag1"), "its manifest is unknown")
	assert.Equal(t, "/vod/a_nolist.f4m", get("/vod/a.f4m?x=1"))
	assert.Equal(t, "/vod/a_nolist.f4m", get("/vod/a_nolist.f4m"))
	assert.Equal(t, "/vod/10Seg1-Frag1", get("/vod/999Seg1-Frag1"))
	assert.Equal(t, "/vod/20Seg1-Frag2", get("/vod/999Seg1-Frag2"))
	assert.Equal(t, "10Seg1-Frag1", get("/vod/999Seg1-Frag1", "Range", "bytes=5-"), "the rest of the same bytes")
	assert.Equal(t, "/v", get("/vod/999Seg1-Frag3", "Range", "bytes=0-1"), "too little to be measured")
	assert.Equal(t, "/vod/10Seg1-Frag3", get("/vod/999Seg1-Frag3", "User-Agent", "another viewer"))
	assert.Contains(t, testkit.Get(p.url+"/other/b.f4m").Header.Get("Reeltree-Abr"), "no <media> element")

	chunks, err := chunklog.Read(p.chunks)
	require.NoError(t, err)
	require.Len(t, chunks, 4)
	c := chunks[0]
	assert.InEpsilon(t, 800, c.Throughput*c.Duration, 0.05)
	assert.InDelta(t, 0.75*c.Throughput+0.25*10, c.Estimate, 0.02)
	assert.InDelta(t, 0.75*chunks[1].Throughput+0.25*c.Estimate, chunks[1].Estimate, 0.02)
	assert.Equal(t, "10 127.0.0.1 /vod/10Seg1-Frag1", fmt.Sprint(c.Bitrate, " ", c.Server, " ", c.Name))
}

const (
	twoVariants = "#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=20000\nhi/i.m3u8\n#EXT-X-STREAM-INF:BANDWIDTH=10000\nlo/i.m3u8"
	head        = "#EXTM3U\n#EXT-X-TARGETDURATION:2\n"
	twoSegments = "#EXTINF:2,\na.ts\n#EXTINF:2,\nb.ts?key=secret\n#EXT-X-ENDLIST\n"
)

func TestHLSFromAnotherServer(t *testing.T) {
	const key = "#EXT-X-KEY:METHOD=AES-128,URI=\"/base/k\"\n"
	upstream := site(t, map[string]string{
		"/base/v/m.m3u8":    twoVariants,
		"/base/v/lo/i.m3u8": head + key + twoSegments,
		"/base/v/hi/all":    "0123456789",
		"/base/v/hi/i.m3u8": head + key +
			"#EXTINF:2,\n#EXT-X-BYTERANGE:4@0\nall\n#EXTINF:2.04,\n#EXT-X-BYTERANGE:3\nall\n#EXT-X-ENDLIST\n",
	}) + "/base/"
	p := start(t, Config{Alpha: 1, Upstream: upstream})
	variants := testkit.Get(p.url+"/v/m.m3u8", "Range", "bytes=0-").URIs()
	require.Len(t, variants, 1)
	media := testkit.Get(variants[0])
	assert.Contains(t, media.Body, `URI="./../../k"`)
	segments := media.URIs()
	require.Len(t, segments, 2)
	assert.Equal(t, "/base/v/lo/b.ts", firstLine(testkit.Get(segments[1])))
	again := testkit.Get(segments[1])
	assert.Equal(t, http.StatusOK, again.Status)
	assert.Equal(t, "456", again.Body)
	assert.Equal(t, "no-store", again.Header.Get("Cache-Control"))
	log, _ := os.ReadFile(p.chunks)
	assert.NotContains(t, string(log), "secret")

	restarted := start(t, Config{Alpha: 1, Upstream: upstream})
	sameSegment := strings.Replace(segments[0], p.url, restarted.url, 1)
	assert.Equal(t, "/base/v/lo/a.ts", firstLine(testkit.Get(sameSegment)))
}

func TestAViewerChangesRenditionOnlyAtAKeyframe(t *testing.T) {
	const media = head + "#EXTINF:2,\na.ts\n#REELTREE-DEPENDENT\n#EXTINF:2,\nb.ts\n#EXTINF:2,\nc.ts\n#EXT-X-ENDLIST\n"
	p := start(t, Config{Alpha: 1, Upstream: site(t, map[string]string{
		"/m.m3u8":    twoVariants,
		"/lo/i.m3u8": media,
		"/hi/i.m3u8": media,
	})})
	var got []string
	for _, segment := range testkit.Get(testkit.Get(p.url + "/m.m3u8").URIs()[0]).URIs() {
		got = append(got, firstLine(testkit.Get(segment)))
	}
	assert.Equal(t, []string{"/lo/a.ts", "/lo/b.ts", "/hi/c.ts"}, got)
}

func TestRenditionsThatCannotBeSwappedPassThrough(t *testing.T) {
	const plain = head + twoSegments
	twoCodecs := strings.NewReplacer("20000", `2,CODECS="hvc1.1"`, "10000", `1,CODECS="avc1.1"`).Replace(twoVariants)
	for why, c := range map[string]struct {
		multivariant, lo string
		hi               string // the same as lo if empty
	}{
		"different init sections": {twoVariants, head + "#EXT-X-MAP:URI=\"init.mp4\"\n" + twoSegments, ""},
		"different keys":          {twoVariants, head + "#EXT-X-KEY:METHOD=AES-128,URI=\"k\"\n" + twoSegments, ""},
		"different boundaries":    {twoVariants, plain, head + strings.Replace(twoSegments, ":2,", ":1.5,", 1)},
		"number their segments":   {twoVariants, plain, head + "#EXT-X-MEDIA-SEQUENCE:1\n" + twoSegments},
		"outside the upstream":    {twoVariants, head + "#EXTINF:2,\nhttp://other.invalid/a.ts\n", ""},
		"on another server":       {strings.Replace(twoVariants, "hi/", "//other.invalid/", 1), plain, ""},
		"different codecs":        {twoCodecs, "", ""},
	} {
		p := start(t, Config{Upstream: site(t, map[string]string{
			"/m.m3u8":    c.multivariant,
			"/lo/i.m3u8": c.lo,
			"/hi/i.m3u8": cmp.Or(c.hi, c.lo),
		})})
		r := testkit.Get(p.url + "/m.m3u8")
		assert.Equal(t, c.multivariant, r.Body)
		assert.Contains(t, r.Header.Get("Reeltree-Abr"), why)
		assert.Contains(t, p.log.String(), why)
	}
}

func TestLiveAndDVRFromOurOwnNode(t *testing.T) {
	origin := testnode.Start(t)
	stream := testnode.Publish(t, origin.Store, "s", 2*time.Second, "hi", "lo").Grow(30)
	p := start(t, Config{Alpha: 1, Upstream: origin.URL()})
	media := func(path string) testkit.Response {
		variants := testkit.Get(p.url+path, "Accept-Encoding", "br, gzip").URIs()
		require.Len(t, variants, 1)
		return testkit.Get(variants[0])
	}
	cut := media("/dvr/s?start=10&duration=4")
	assert.Equal(t, "10", cut.Header.Get("Reeltree-Start"))
	assert.Equal(t, string(testkit.SegmentBytes(6)), testkit.Get(cut.URIs()[1]).Body)
	assert.Equal(t, "./s.m3u8?start=50", testkit.Get(p.url+"/hls/s.m3u8?start=-10").Header.Get("Location"))

	live := media("/hls/s.m3u8")
	stream.Grow(3)
	testkit.Eventually(t, "the playlist moves on", func() bool {
		return strings.Contains(testkit.Get(live.URL.String()).Body, "\n32.ts")
	})
	assert.Equal(t, string(testkit.SegmentBytes(24)), testkit.Get(live.URIs()[0]).Body, "it has only just slid out")
}

func TestTheRestIsStreamedUnchangedAndOnlyToTheUpstream(t *testing.T) {
	proceed := make(chan struct{})
	s := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		w.Header().Set("Location", "http://"+r.Host+"/moved")
		w.WriteHeader(http.StatusCreated)
		fmt.Fprintln(w, r.Method, r.RequestURI, r.Header.Get("X-Own"), string(body))
		w.(http.Flusher).Flush()
		<-proceed
	}))
	defer s.Close()
	defer close(proceed)
	p := start(t, Config{Upstream: s.URL})
	ask := func(request string) string {
		c, err := net.Dial("tcp", strings.TrimPrefix(p.url, "http://"))
		require.NoError(t, err)
		defer c.Close()
		fmt.Fprint(c, request+" HTTP/1.1\r\nHost: other.invalid\r\nX-Own: mine\r\nContent-Length: 2\r\n\r\nhi")
		response, err := http.ReadResponse(bufio.NewReader(c), nil) //nolint:bodyclose // its connection is
		require.NoError(t, err)
		line, _ := bufio.NewReader(response.Body).ReadString('\n')
		return fmt.Sprint(response.StatusCode, " ", response.Header.Get("Location"), " ", line)
	}
	assert.Equal(t, "201 ./../moved PUT /a%2Fb/c?x=1;y mine hi\n", ask("PUT /a%2Fb/c?x=1;y"))
	assert.Equal(t, "201 ./moved GET /x mine hi\n", ask("GET http://other.invalid/x"))
	assert.Contains(t, ask("CONNECT other.invalid:443"), "405")
	assert.Contains(t, ask("GET /a/%2e%2e/b"), "400")
}

func TestDNSIsAskedForEachConnectionAndAfterAFailure(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprint(w, r.Host, " ", r.RemoteAddr)
	}))
	defer server.Close()
	udp, err := net.ListenPacket("udp", "127.0.0.1:0")
	require.NoError(t, err)
	var asked atomic.Int32
	answer := func(w dns.ResponseWriter, query *dns.Msg) {
		assert.Contains(t, w.RemoteAddr().String(), "127.0.0.7:")
		record, _ := dns.NewRR(fmt.Sprint("video.test. 60 A 127.0.0.", 1+asked.Add(1)%2)) // nothing is at the first
		reply := new(dns.Msg).SetReply(query)
		reply.Answer = []dns.RR{record}
		_ = w.WriteMsg(reply)
	}
	go dns.ActivateAndServe(nil, udp, dns.HandlerFunc(answer)) //nolint:errcheck // it ends with the socket
	_, port, _ := net.SplitHostPort(server.Listener.Addr().String())
	p := start(t, Config{Upstream: "video.test:" + port, DNS: udp.LocalAddr().String(), Bind: "127.0.0.7"})
	for range 2 {
		assert.Contains(t, testkit.Get(p.url, "Connection", "close").Body, "video.test:"+port+" 127.0.0.7:")
	}
	assert.EqualValues(t, 4, asked.Load())

	server.Close()
	r := testkit.Get(p.url, "Connection", "close")
	assert.Regexp(t, `^502 the proxy cannot reach its upstream server .* refused`, fmt.Sprint(r.Status, " ", r.Body))
	require.NoError(t, udp.Close())
	r = testkit.Get(p.url)
	assert.Regexp(t, `^502 the proxy cannot reach its DNS server`, fmt.Sprint(r.Status, " ", r.Body))
}

func TestPlot(t *testing.T) {
	dir := t.TempDir()
	for name, text := range map[string]string{
		"a":   "102 2 300 0 100 s a\n104 2 200 0 300 s a\n",
		"b":   "104 4 100 0 100 s b\n",
		"bad": "\n1 2 x 4 5 s c\n",
	} {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
	}
	var out strings.Builder
	c := PlotConfig{Logs: []string{dir + "/a", dir + "/b"}, Link: []string{"2=300", "0=700"}, Out: dir}
	require.NoError(t, Plot(c, &out))
	const summary = "utilisation: 70%\nfairness: 0.900\nswitches: 1\nchange of bitrate: 200 kbit/s in all\n"
	assert.Equal(t, summary, out.String())
	plots, _ := filepath.Glob(dir + "/*.svg")
	assert.Len(t, plots, 3)
	assert.ErrorContains(t, Plot(PlotConfig{Logs: []string{dir + "/bad"}}, &out), "bad:2: field 3 must be a number")
}

func TestAServerWithSessionsRedirectsAndARenditionThatHangs(t *testing.T) {
	var sessions atomic.Int32
	var hanging atomic.Bool
	s := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		at := r.URL.Path
		switch {
		case at == "/m.m3u8":
			fmt.Fprint(w, strings.ReplaceAll(twoVariants, "/i.", fmt.Sprintf("/%d/i.", sessions.Add(1))))
		case strings.HasPrefix(at, "/hi") && hanging.Load():
			<-r.Context().Done()
		case strings.HasSuffix(at, ".m3u8"):
			fmt.Fprint(w, head+"#EXTINF:2,\na.ts\n")
			if hanging.Load() {
				fmt.Fprint(w, "#EXTINF:2,\nb.ts\n")
			}
		case strings.HasSuffix(at, ".ts"):
			http.Redirect(w, r, at+".moved", http.StatusFound)
		default:
			fmt.Fprint(w, at)
		}
	}))
	defer s.Close()
	p := start(t, Config{Alpha: 1, Upstream: s.URL})
	first := testkit.Get(p.url + "/m.m3u8").URIs()[0]
	testkit.Get(p.url + "/m.m3u8")
	assert.Equal(t, "/lo/1/a.ts.moved", testkit.Get(testkit.Get(first).URIs()[0]).Body)
	hanging.Store(true)
	testkit.Eventually(t, "the playlist grows", func() bool { return len(testkit.Get(first).URIs()) == 2 })
	assert.Equal(t, "/lo/1/b.ts.moved", testkit.Get(testkit.Get(first).URIs()[1]).Body)
}

func TestAStreamWhoseNumbersGoBackIsGone(t *testing.T) {
	var first atomic.Int32
	first.Store(300)
	s := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		own := fmt.Sprintf("/%d/i.", first.Load())
		switch {
		case r.URL.Path == "/m.m3u8":
			fmt.Fprint(w, strings.ReplaceAll(twoVariants, "/i.", own))
		case strings.Contains(r.URL.Path, own):
			fmt.Fprintf(w, "%s#EXT-X-MEDIA-SEQUENCE:%d\n#EXTINF:2,\na.ts\n", head, first.Load())
		default:
			http.NotFound(w, r)
		}
	}))
	defer s.Close()
	p := start(t, Config{Alpha: 1, Upstream: s.URL})
	variant := testkit.Get(p.url + "/m.m3u8").URIs()[0]
	first.Store(301)
	testkit.Eventually(t, "it goes on under other URLs", func() bool {
		return strings.Contains(testkit.Get(variant).Body, "301.ts")
	})
	first.Store(100)
	testkit.Eventually(t, "it is gone", func() bool { return testkit.Get(variant).Status == http.StatusGone })
	p.log.Await(t, "replaced upstream")
	assert.Contains(t, testkit.Get(testkit.Get(p.url + "/m.m3u8").URIs()[0]).Body, "100.ts")
}
