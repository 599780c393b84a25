package hlsclient

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// inMemory answers requests without a socket, so that tests can run on a fake clock.
type inMemory http.HandlerFunc

func (h inMemory) RoundTrip(r *http.Request) (*http.Response, error) {
	w := httptest.NewRecorder()
	h(w, r)
	response := w.Result()
	response.Request = r
	return response, nil
}

func choose(t *testing.T, client *Client, address string, from Bookmark) (Choice, error) {
	t.Helper()
	u, err := url.Parse(address)
	require.NoError(t, err)
	d, err := client.fetchDocument(t.Context(), u)
	if err != nil {
		return Choice{}, err
	}
	return client.Choose(t.Context(), u, d, from, slog.New(slog.DiscardHandler))
}

// readToEnd returns each segment's bytes as a word. A bar stands before a new clock, and a dash for no bytes.
func readToEnd(t *testing.T, f *Follower) (string, error) {
	var words []string
	f.HasNew(t.Context())
	for {
		segment, err := f.Next(t.Context())
		if errors.Is(err, io.EOF) {
			return strings.Join(words, " "), nil
		}
		if err != nil {
			return strings.Join(words, " "), err
		}
		if segment.NewClock {
			words = append(words, "|")
		}
		if segment.Data == nil {
			segment.Data = []byte("-")
		}
		words = append(words, string(segment.Init)+string(segment.Data))
	}
}

// window is a live playlist at one moment. Its segment N is "N.ts", and holds the name of the broadcast and N.
type window struct {
	broadcast   string
	first, last int
	ended       bool
	prefix      string // of the segments' names
	missing     string // a segment that is not found
	down        bool
}

func (w window) serve(out http.ResponseWriter, r *http.Request) {
	name := strings.TrimPrefix(r.URL.Path[1:], w.prefix)
	switch {
	case w.down, name == w.missing:
		http.NotFound(out, r)
	case name != "s.m3u8":
		fmt.Fprint(out, w.broadcast, strings.TrimSuffix(name, ".ts"))
	default:
		fmt.Fprintf(out, "#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXT-X-MEDIA-SEQUENCE:%d\n", w.first)
		for n := w.first; n <= w.last; n++ {
			fmt.Fprintf(out, "#EXTINF:2,\n%s%d.ts?signed=%d\n", w.prefix, n, time.Now().Unix())
		}
		if w.ended {
			fmt.Fprintln(out, "#EXT-X-ENDLIST")
		}
	}
}

// followWindows follows a server that shows each window for two seconds, and the last for good.
func followWindows(t *testing.T, from Position, windows ...window) *Follower {
	began := time.Now()
	client := New()
	client.http.Transport = inMemory(func(w http.ResponseWriter, r *http.Request) {
		windows[min(int(time.Since(began)/(2*time.Second)), len(windows)-1)].serve(w, r)
	})
	choice, err := choose(t, client, "http://source.test/s.m3u8", Bookmark{Main: from})
	require.NoError(t, err)
	return choice.Main
}

func a(first, last int) window { return window{broadcast: "a", first: first, last: last} }
func b(first, last int) window { return window{broadcast: "b", first: first, last: last} }

func ended(w window) window {
	w.ended = true
	return w
}

func prefixed(prefix string, w window) window {
	w.prefix = prefix
	return w
}

func TestFollowingALivePlaylist(t *testing.T) {
	for name, c := range map[string]struct {
		windows []window
		want    string
	}{
		"it begins three from the end": {[]window{a(0, 9), ended(a(1, 10))}, "a7 a8 a9 a10"},
		"a restart from 0": {
			[]window{a(20, 22), b(0, 0), b(0, 1), ended(b(0, 2))}, "a20 a21 a22 | b0 b1 b2",
		},
		"a restart soon after the start": {
			[]window{a(0, 2), b(0, 0), b(0, 1), b(0, 2), ended(b(0, 3))}, "a0 a1 a2 | b0 b1 b2 b3",
		},
		"a restart that has caught up": {[]window{a(0, 1), b(0, 0), ended(b(0, 2))}, "a0 a1 | b0 b1 b2"},
		"a restart under other names":  {[]window{a(0, 1), ended(prefixed("x", b(0, 1)))}, "a0 a1 | b0 b1"},
		"old copies from a cache": {
			[]window{a(20, 22), a(18, 20), a(19, 21), ended(a(21, 23))}, "a20 a21 a22 a23",
		},
		"an old copy of a young playlist": {[]window{a(0, 2), a(0, 1), ended(a(0, 3))}, "a0 a1 a2 a3"},
		"names that change": {
			[]window{a(0, 1), prefixed("x", a(0, 2)), ended(prefixed("y", a(0, 3)))}, "a0 a1 a2 a3",
		},
		"a short outage":        {[]window{a(0, 1), {down: true}, {down: true}, ended(a(0, 3))}, "a0 a1 a2 a3"},
		"segments that went by": {[]window{a(0, 1), ended(a(5, 6))}, "a0 a1 | a5 a6"},
		"a missing segment":     {[]window{{broadcast: "a", last: 2, ended: true, missing: "1.ts"}}, "a0 - a2"},
		"far behind":            {[]window{a(0, 0), a(0, 999), ended(a(0, 999))}, "a0 | a997 a998 a999"},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				got, err := readToEnd(t, followWindows(t, Position{}, c.windows...))
				require.NoError(t, err)
				assert.Equal(t, c.want, got)
			})
		})
	}
}

func TestGoingOnFromABookmark(t *testing.T) {
	for name, c := range map[string]struct {
		then window
		want string
	}{
		"nothing is new":              {ended(a(0, 2)), ""},
		"it has grown":                {ended(a(1, 4)), "a3 a4"},
		"this visit has other names":  {ended(prefixed("x", a(1, 4))), "a3 a4"},
		"a longer one has its place":  {ended(b(0, 3)), "| b0 b1 b2 b3"},
		"a shorter one has its place": {ended(b(0, 1)), "| b0 b1"},
	} {
		t.Run(name, func(t *testing.T) {
			first := followWindows(t, Position{}, ended(a(0, 2)))
			_, err := readToEnd(t, first)
			require.NoError(t, err)
			saved := ParseBookmark(Bookmark{Main: first.Position()}.String())
			got, err := readToEnd(t, followWindows(t, saved.Main, c.then))
			require.NoError(t, err)
			assert.Equal(t, c.want, got)
		})
	}
}

func TestWaitsAreBounded(t *testing.T) {
	for want, then := range map[string]window{"nothing new for 45s": a(0, 0), "404": {down: true}} {
		synctest.Test(t, func(t *testing.T) {
			began := time.Now()
			_, err := readToEnd(t, followWindows(t, Position{}, a(0, 0), then))
			assert.ErrorContains(t, err, want)
			assert.Less(t, time.Since(began), time.Minute)
		})
	}
}
