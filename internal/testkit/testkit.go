// Package testkit is what the tests of several packages share.
package testkit

import (
	"bytes"
	"flag"
	"io"
	"log/slog"
	"net/http"
	"net/url"
	"os/exec"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/grafov/m3u8"
	"github.com/stretchr/testify/require"
	_ "pgregory.net/rapid" // for its flags
)

// Property tests are repeatable unless a run asks otherwise with -rapid.seed.
func init() { _ = flag.Set("rapid.seed", "1") }

// Patience is how long a test waits for what should happen at once. It is no measure of speed.
const Patience = time.Minute

// Eventually waits until condition holds. It asks less often as time goes by, since asking takes the processor from
// what is being waited for.
func Eventually(t testing.TB, what string, condition func() bool) {
	t.Helper()
	began := time.Now()
	for !condition() {
		waited := time.Since(began)
		require.Less(t, waited, Patience, "gave up waiting until %s", what)
		time.Sleep(min(10*time.Millisecond+waited/5, 250*time.Millisecond))
	}
}

// Log collects what is written to it.
type Log struct {
	mu   sync.Mutex
	text bytes.Buffer
}

// NewLog returns a log that is shown if the test fails.
func NewLog(t testing.TB, name string) *Log {
	l := &Log{}
	t.Cleanup(func() {
		if text := l.String(); t.Failed() && text != "" {
			t.Logf("%s:\n%s", name, text[max(0, len(text)-8000):])
		}
	})
	return l
}

func (l *Log) Write(b []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(b)
}

func (l *Log) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.String()
}

// Logger returns a logger that writes to l.
func (l *Log) Logger() *slog.Logger { return slog.New(slog.NewTextHandler(l, nil)) }

// Await waits until the log contains text.
func (l *Log) Await(t testing.TB, text string) {
	t.Helper()
	Eventually(t, "the log says "+text, func() bool { return strings.Contains(l.String(), text) })
}

// Response is a whole HTTP response. Status is 0 if none came, and Err is set if its body broke off.
type Response struct {
	URL    *url.URL
	Status int
	Header http.Header
	Body   string
	Err    error
}

var client = &http.Client{
	Timeout:       Patience,
	Transport:     &http.Transport{DisableCompression: true, MaxIdleConnsPerHost: 64},
	CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
}

// Get asks for a URL, with header names and values in turn. It follows no redirect.
func Get(address string, header ...string) Response { return Do(http.MethodGet, address, header...) }

// Do is Get with another method.
func Do(method, address string, header ...string) Response {
	request, err := http.NewRequest(method, address, nil)
	if err != nil {
		return Response{Err: err}
	}
	for i := 0; i < len(header); i += 2 {
		request.Header.Set(header[i], header[i+1])
	}
	response, err := client.Do(request)
	if err != nil {
		return Response{URL: request.URL, Err: err}
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	return Response{
		URL:    request.URL,
		Status: response.StatusCode,
		Header: response.Header,
		Body:   string(body),
		Err:    err,
	}
}

// URIs returns the absolute URL of each segment or variant of a playlist.
func (r Response) URIs() (uris []string) {
	if r.Status != http.StatusOK {
		return nil
	}
	for line := range strings.Lines(r.Body) {
		uri, err := r.URL.Parse(strings.TrimSpace(line))
		if err == nil && line[0] != '#' {
			uris = append(uris, uri.String())
		}
	}
	return uris
}

// Media reads a media playlist with a parser that is not ours.
func Media(t require.TestingT, text string) (*m3u8.MediaPlaylist, []*m3u8.MediaSegment) {
	list, kind, err := m3u8.DecodeFrom(strings.NewReader(text), true)
	require.NoError(t, err, text)
	require.Equal(t, m3u8.MEDIA, kind, text)
	playlist := list.(*m3u8.MediaPlaylist)
	return playlist, playlist.Segments[:playlist.Count()]
}

// Run runs a tool to its end and returns its output. It fails the test if the tool complains at all.
func Run(t testing.TB, tool string, args ...string) string {
	t.Helper()
	var stdout, stderr bytes.Buffer
	cmd := exec.CommandContext(t.Context(), tool, args...)
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	require.NoError(t, cmd.Run(), "%s %q: %s", tool, args, &stderr)
	require.Empty(t, stderr.String(), "%s %q", tool, args)
	return stdout.String()
}

// FFmpeg runs ffmpeg with options separated by spaces, and then with args as they are.
func FFmpeg(t testing.TB, options string, args ...string) string {
	t.Helper()
	return Run(t, "ffmpeg", append(strings.Fields("-nostdin -y -v error "+options), args...)...)
}
