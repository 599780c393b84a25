package proxy

import (
	"crypto/sha256"
	"log/slog"
	"net"
	"net/http"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync"
	"time"

	"reeltree/abrproxy/internal/adapt"
	"reeltree/abrproxy/internal/upstream"
	"reeltree/internal/base/fault"
	"reeltree/internal/pop"
	"reeltree/internal/security/token"
)

// exchange is one request from a player.
type exchange struct {
	*Handler
	w     http.ResponseWriter
	r     *http.Request
	began time.Time
}

func hash(parts ...string) adapt.Key {
	sum := sha256.Sum256([]byte(strings.Join(parts, "\x00")))
	return adapt.Key(sum[:])
}

// viewerKey names this viewer's playing of a stream. A viewer is an address and a User-Agent, which outlast a
// connection.
func (x *exchange) viewerKey(stream string) adapt.Key {
	host, _, _ := net.SplitHostPort(x.r.RemoteAddr)
	return hash(host, x.r.UserAgent(), stream)
}

// credentials returns the player's headers that the proxy's own requests must have too.
func (x *exchange) credentials() http.Header {
	h := http.Header{"Via": {pop.ViaProxy}}
	for _, name := range []string{"Authorization", "Cookie", "User-Agent", "Origin", "Referer"} {
		if values := x.r.Header[name]; values != nil {
			h[name] = values
		}
	}
	return h
}

func (x *exchange) refuse(err error) {
	if x.r.Context().Err() == nil && fault.Status(err) == http.StatusBadGateway {
		x.Counts.Failures.Add(1)
		x.warn("request failed", "", err)
	}
	x.w.Header().Set("Access-Control-Allow-Origin", "*")
	fault.Write(x.w, err)
}

// passedThrough tells the player and the operator why a stream's bitrate is left alone.
func (x *exchange) passedThrough(h http.Header, why error) {
	h.Set(verdictHeader, "passed through: "+strings.Join(strings.Fields(why.Error()), " "))
	x.warn("stream passed through", token.Redact(x.r.URL.EscapedPath()), why)
}

// link returns the URI to give the player for a URL. One of the upstream's becomes a path on the proxy. It is relative
// to the player's request, so that it also works behind another proxy.
func (x *exchange) link(to *url.URL) string {
	if local, ours := x.Upstream.Local(to); ours {
		return x.root() + local[1:]
	}
	return to.String()
}

// root returns the relative path from the player's request to the proxy's root.
func (x *exchange) root() string {
	return "./" + strings.Repeat("../", strings.Count(x.r.URL.EscapedPath(), "/")-1)
}

// trip is a request to pass on.
type trip struct {
	to           *url.URL
	patience     time.Duration
	follow       bool                          // redirects within the upstream, with the patience for media
	editRequest  func(http.Header)             // may change the request's headers
	editResponse func(upstream.Response) error // may change the response
}

var forwardingHeaders = []string{"Forwarded", "X-Forwarded-For", "X-Forwarded-Host", "X-Forwarded-Proto"}

// forward passes the player's request on, and streams the answer back.
func (x *exchange) forward(t trip) {
	var response upstream.Response
	reverse := &httputil.ReverseProxy{
		Rewrite: func(p *httputil.ProxyRequest) {
			p.Out.URL = t.to
			for _, name := range forwardingHeaders { // ReverseProxy has taken them out
				if values := p.In.Header[name]; values != nil {
					p.Out.Header[name] = values
				}
			}
			p.Out.Header.Add("Via", pop.ViaProxy)
			if t.editRequest != nil {
				t.editRequest(p.Out.Header)
			}
		},
		Transport: roundTripper(func(r *http.Request) (_ *http.Response, err error) {
			if t.follow {
				response, err = x.Upstream.Follow(r)
			} else {
				response, err = x.Upstream.Do(r, t.patience)
			}
			return response.Response, err
		}),
		ModifyResponse: func(r *http.Response) error {
			unchanged := t.to.Path == x.r.URL.Path && !strings.Contains(r.Header.Get("Location"), "//")
			if to, err := r.Location(); err == nil && !unchanged {
				r.Header.Set("Location", x.link(to))
			}
			if r.Header["Content-Type"] == nil {
				x.w.Header()["Content-Type"] = nil // or net/http would guess one
			}
			if t.editResponse == nil {
				return nil
			}
			return t.editResponse(response)
		},
		ErrorHandler:  func(_ http.ResponseWriter, _ *http.Request, err error) { x.refuse(err) },
		ErrorLog:      slog.NewLogLogger(x.Log.Handler(), slog.LevelWarn),
		BufferPool:    buffers{},
		FlushInterval: 0, // eagerWriter flushes, without the timer that this would cost
	}
	reverse.ServeHTTP(x.eagerWriter(), x.r)
}

type roundTripper func(*http.Request) (*http.Response, error)

func (f roundTripper) RoundTrip(r *http.Request) (*http.Response, error) { return f(r) }

// eagerWriter sends each part as it comes, and gives up on a player that takes nothing.
type eagerWriter struct {
	http.ResponseWriter
	control *http.ResponseController
}

func (x *exchange) eagerWriter() eagerWriter {
	return eagerWriter{ResponseWriter: x.w, control: http.NewResponseController(x.w)}
}

func (w eagerWriter) Write(b []byte) (int, error) {
	const writeTimeout = 2 * time.Minute
	_ = w.control.SetWriteDeadline(time.Now().Add(writeTimeout))
	n, err := w.ResponseWriter.Write(b)
	if err == nil {
		err = w.control.Flush()
	}
	return n, err
}

func (w eagerWriter) Unwrap() http.ResponseWriter { return w.ResponseWriter }

// buffers is all the memory that a chunk passes through.
type buffers struct{}

type buffer [32 << 10]byte

var pool = sync.Pool{New: func() any { return new(buffer) }}

func (buffers) Get() []byte  { return pool.Get().(*buffer)[:] }
func (buffers) Put(b []byte) { pool.Put((*buffer)(b)) }
