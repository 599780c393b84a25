package front

import (
	"bufio"
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"reeltree/internal/base/fault"
	"reeltree/internal/delivery/audience"
	"reeltree/internal/testkit"
)

const testOverflow = 3

var large = strings.Repeat("0123456789", 2_000_000)

// found is a handover that counts its release.
type found struct{ unreleased *atomic.Int64 }

func (f found) Release() { f.unreleased.Add(-1) }

// start returns a front that answers /hit, /watched, /body and /file itself, and begins on /found. net/http answers the
// rest with "slow".
func start(t testing.TB, limit int) *Front {
	path := filepath.Join(t.TempDir(), "file")
	require.NoError(t, os.WriteFile(path, []byte(large), 0o600))
	l, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	header := func(size int) []byte { return fmt.Appendf(nil, "HTTP/1.1 200 OK\r\nContent-Length: %d\r\n", size) }
	f := New(l, Options{Limit: limit})
	f.overflow.size = testOverflow
	var unreleased atomic.Int64
	handler := func(r Request) (Hit, Handover) {
		switch r.Path {
		case "/hit":
			return Hit{Header: header(3), Body: []byte("hit")}, nil
		case "/watched":
			r.Context.Done() // as anything that may wait does
			return Hit{Header: header(7), Body: []byte("watched")}, nil
		case "/body":
			return Hit{Header: header(len(large)), Body: []byte(large)}, nil
		case "/file":
			file, err := os.Open(path)
			assert.NoError(t, err)
			kept := f.Keep(r.Query, file, int64(len(large)), nil, audience.Piece{})
			return Hit{Header: header(len(large)), File: kept}, nil
		case "/found":
			r.Context.Done()
			unreleased.Add(1)
			return Hit{}, found{&unreleased}
		}
		return Hit{}, nil
	}
	slow := func(w http.ResponseWriter, r *http.Request) {
		admitted := HasRoom(r) || r.URL.Path == "/child" && Reserve(r)
		if !admitted {
			w.Header().Set("Connection", "close")
			fault.Write(w, ErrFull)
			return
		}
		if r.URL.Path == "/wait" {
			<-r.Context().Done()
		}
		if handover := TakeHandover(r); handover != nil {
			defer handover.Release()
			fmt.Fprint(w, "handed on")
		} else {
			fmt.Fprint(w, "slow")
		}
	}
	server := &http.Server{MaxHeaderBytes: 32 << 10, Handler: http.HandlerFunc(slow)}
	Attach(server)
	go f.Run(handler)
	go server.Serve(f) //nolint:errcheck // it ends with Close
	t.Cleanup(func() {
		_ = server.Close()
		_ = f.Close()
		f.Finish(time.Now())
		assert.Zero(t, f.count.Load()+f.pinned.Load())
		assert.Empty(t, f.overflow.extras)
		assert.Zero(t, unreleased.Load(), "each handover is released once")
	})
	return f
}

type client struct {
	net.Conn
	in *bufio.Reader
}

func dial(t require.TestingT, f *Front) client {
	c, err := net.Dial("tcp", f.Addr().String())
	require.NoError(t, err)
	require.NoError(t, c.SetDeadline(time.Now().Add(testkit.Patience)))
	return client{c, bufio.NewReader(c)}
}

func get(path string, header ...string) string {
	return "GET " + path + " HTTP/1.1\r\nHost: a\r\n" + strings.Join(append(header, "\r\n"), "\r\n")
}

func (c client) read(t require.TestingT) (int, string) {
	response, err := http.ReadResponse(c.in, nil)
	require.NoError(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	return response.StatusCode, string(body)
}

func (c client) ask(t require.TestingT, request string) string {
	_, _ = io.WriteString(c, request)
	_, body := c.read(t)
	return body
}

func TestRequestsAreAnsweredInOrderHoweverTheyArrive(t *testing.T) {
	f := start(t, 0)
	answers := map[string]string{
		get("/hit"):                    "hit",
		get("/watched"):                "watched",
		get("/other"):                  "slow",
		get("/found"):                  "handed on",
		get("/hit", "Range: bytes=0-"): "slow",
	}
	requests := slices.Sorted(maps.Keys(answers))
	rapid.Check(t, func(t *rapid.T) {
		c := dial(t, f)
		defer c.Close()
		sent := rapid.SliceOfN(rapid.SampledFrom(requests), 1, 150).Draw(t, "requests")
		for wire := strings.Join(sent, ""); wire != ""; {
			n := min(len(wire), rapid.SampledFrom([]int{1, 7, 40, 5000}).Draw(t, "part"))
			_, err := io.WriteString(c, wire[:n])
			require.NoError(t, err)
			wire = wire[n:]
		}
		for _, request := range sent {
			_, body := c.read(t)
			require.Equal(t, answers[request], body)
		}
	})
}

func TestUnusualRequestsGoToNetHTTP(t *testing.T) {
	f := start(t, 0)
	for request, want := range map[string]int{
		"GET /hit HTTP/1.0\r\n\r\n":                              200,
		"GET /hit HTTP/1.1\nHost: a\n\n":                         200,
		get("/hit", "Cookie: "+strings.Repeat("a", 8000)):        200,
		get("/hit", "Content-Length: 4") + "GET ":                200,
		get("/hit", "Transfer-Encoding: chunked") + "0\r\n\r\n":  200,
		get("/hit", "Cookie: "+strings.Repeat("a", 100_000)):     431,
		"GET /hit HTTP/1.1\r\n\r\n":                              400,
		"\x16\x03\x01 this is TLS\r\n":                           400,
		get("/hit", "Content-Length: 1", "Content-Length: 2222"): 400,
		get("/found", "Expect: nothing"):                         417, // net/http's handler never gets the handover
	} {
		c := dial(t, f)
		_, _ = io.WriteString(c, request)
		status, body := c.read(t)
		assert.Equal(t, want, status, "%.60q", request)
		assert.NotEqual(t, "hit", body)
		require.NoError(t, c.Close())
	}
}

func TestSlowReadersAndIdleSocketsHoldUpNobody(t *testing.T) {
	f := start(t, 0)
	var slow []client
	for i := range 20 {
		idle := dial(t, f)
		defer idle.Close()
		slow = append(slow, dial(t, f))
		defer slow[i].Close()
		_, _ = io.WriteString(slow[i], get([]string{"/file?a", fmt.Sprint("/file?", i), "/body"}[min(i%8, 2)%3]))
	}
	c := dial(t, f)
	defer c.Close()
	assert.True(t, large == c.ask(t, get("/file")))
	for _, s := range slow[:3] {
		_, body := s.read(t)
		assert.True(t, large == body)
		assert.Equal(t, "hit", s.ask(t, get("/hit")))
	}
}

func TestPastTheLimitNewcomersAreRefusedAndTheRestCarryOn(t *testing.T) {
	f := start(t, 2)
	watching := dial(t, f)
	leaving := dial(t, f)
	defer watching.Close()
	assert.Equal(t, "hit", watching.ask(t, get("/hit")))
	_, _ = io.WriteString(leaving, get("/wait"))

	address := "http://" + f.Addr().String() + "/hit"
	refused := testkit.Get(address)
	assert.Equal(t, http.StatusServiceUnavailable, refused.Status)
	assert.Equal(t, ErrFull.Error()+"\n", refused.Body)
	assert.Equal(t, "slow", watching.ask(t, get("/other")))

	require.NoError(t, leaving.Close())
	testkit.Eventually(t, "its place is free", func() bool { return testkit.Get(address).Body == "hit" })
}

func TestSilentNewcomersKeepNoChildOutOfABoundedReserve(t *testing.T) {
	f := start(t, 1)
	connect := func() client {
		c := dial(t, f)
		t.Cleanup(func() { _ = c.Close() })
		return c
	}
	viewer := connect()
	require.Equal(t, "hit", viewer.ask(t, get("/hit")))
	var children []client
	for i := range testOverflow {
		oldest := connect()
		for range testOverflow {
			connect()
		}
		_, err := oldest.in.ReadByte()
		require.ErrorIs(t, err, io.EOF, "it has made way")
		children = append(children, connect())
		require.Equal(t, "slow", children[i].ask(t, get("/child")))
	}
	assert.Contains(t, connect().ask(t, get("/child")), ErrFull.Error())
	for _, child := range children {
		assert.Equal(t, "slow", child.ask(t, get("/child")))
	}
	assert.Contains(t, children[0].ask(t, get("/other")), ErrFull.Error(), "the reserve is not for viewing")
}

func FuzzRequests(f *testing.F) {
	f.Add(get("/hit") + get("/other", "Range: bytes=0-") + get("/found") + get("/watched"))
	front := start(f, 0)
	f.Fuzz(func(t *testing.T, wire string) {
		c := dial(t, front)
		defer c.Close()
		_, _ = io.WriteString(c, wire)
		_ = c.Conn.(*net.TCPConn).CloseWrite()
		_, err := io.Copy(io.Discard, c)
		require.NotErrorIs(t, err, os.ErrDeadlineExceeded, "the connection ends")
	})
}
