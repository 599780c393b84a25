// Package hlsclient follows another server's HLS stream as a player does: it chooses a variant, reloads its playlists,
// and hands over each segment once, whole and decrypted. It opens only HTTP URLs, and no error repeats one.
package hlsclient

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"slices"
	"strings"
	"time"

	"golang.org/x/net/http/httpproxy"
)

const (
	// idleTimeout is how long a server may send nothing, and fetchTimeout how long a playlist or segment may take.
	idleTimeout  = 45 * time.Second
	fetchTimeout = 5 * time.Minute

	maxPlaylistSize = 16 << 20
	maxSegmentSize  = 256 << 20 // 20 s at 100 Mbit/s

	// userAgent names ffmpeg's library as well, since some servers admit only the players that they know.
	userAgent = "Reeltree (compatible; Lavf)"
)

// ErrUnsupported says that the server needs something that only ffmpeg's own client can do.
var ErrUnsupported = errors.New("the source needs ffmpeg's own client")

var errIdle = fmt.Errorf("nothing came for %s", idleTimeout)

// statusError is an answer other than success.
type statusError int

func (e statusError) Error() string {
	return fmt.Sprintf("the server answered %d %s", int(e), http.StatusText(int(e)))
}

// isRefusal reports whether the server has said that something is missing or forbidden, as opposed to failing.
func isRefusal(err error) bool {
	var status statusError
	return errors.As(err, &status) && status/100 == 4
}

// IsAbsent reports whether the server has said that it has no such thing, or no longer has.
func IsAbsent(err error) bool {
	status, _ := errors.AsType[statusError](err)
	return status == http.StatusNotFound || status == http.StatusGone
}

// Client makes the requests of one visit to a source, and keeps its cookies. It must be closed.
type Client struct {
	http *http.Client
}

// New returns a client that takes its proxy from the environment.
func New() *Client {
	proxies := httpproxy.FromEnvironment()
	proxies.HTTPSProxy = cmp.Or(proxies.HTTPSProxy, proxies.HTTPProxy) // ffmpeg uses http_proxy for both
	proxyFor := proxies.ProxyFunc()
	transport := &http.Transport{
		Proxy:           func(r *http.Request) (*url.URL, error) { return proxyFor(r.URL) },
		TLSClientConfig: lenientTLS(),
		IdleConnTimeout: idleTimeout,
	}
	jar, _ := cookiejar.New(nil) // it never fails
	return &Client{http: &http.Client{Transport: transport, Jar: jar, CheckRedirect: checkRedirect}}
}

// lenientTLS accepts what ffmpeg does for the other protocols. Cameras and encoders sign their own certificates, and
// many know only old ciphers.
func lenientTLS() *tls.Config {
	var ciphers []uint16
	for _, suite := range slices.Concat(tls.CipherSuites(), tls.InsecureCipherSuites()) {
		ciphers = append(ciphers, suite.ID)
	}
	return &tls.Config{InsecureSkipVerify: true, MinVersion: tls.VersionTLS10, CipherSuites: ciphers}
}

func checkRedirect(next *http.Request, earlier []*http.Request) error {
	const maxRedirects = 10
	if len(earlier) > maxRedirects {
		return fmt.Errorf("more than %d redirects", maxRedirects)
	}
	next.Header.Del("Referer") // it would tell the next server any key in the URL
	first := earlier[0].URL
	if next.URL.User == nil && next.URL.Host == first.Host {
		next.URL.User = first.User // so that what the playlist names is asked for with the password too
	}
	return nil
}

// Close ends the connections that are kept for further requests.
func (c *Client) Close() { c.http.CloseIdleConnections() }

// Body is an answer that is being read. A read fails if the server sends nothing for too long.
type Body struct {
	URL    *url.URL // after redirects
	Length int64    // -1 if the server did not say

	partial bool // it is the range that was asked for
	body    io.ReadCloser
	ctx     context.Context
	cancel  context.CancelCauseFunc
}

// Open asks for a URL. The body must be closed.
func (c *Client) Open(ctx context.Context, u *url.URL) (*Body, error) {
	return c.open(ctx, resource{url: u})
}

func (c *Client) open(ctx context.Context, r resource) (*Body, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	idle := time.AfterFunc(idleTimeout, func() { cancel(errIdle) })
	defer idle.Stop()
	response, err := c.ask(ctx, r) //nolint:bodyclose // Body.Close does
	if err != nil {
		err = cmp.Or(context.Cause(ctx), err)
		cancel(nil)
		return nil, err
	}
	return &Body{
		URL:     response.Request.URL,
		Length:  response.ContentLength,
		partial: response.StatusCode == http.StatusPartialContent,
		body:    response.Body,
		ctx:     ctx,
		cancel:  cancel,
	}, nil
}

// ask returns a successful response.
func (c *Client) ask(ctx context.Context, r resource) (*http.Response, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, r.url.String(), nil)
	if err != nil {
		return nil, errBadURI
	}
	request.Header.Set("User-Agent", userAgent)
	request.Header.Set("Accept", "*/*")
	if r.length > 0 {
		request.Header.Set("Range", fmt.Sprintf("bytes=%d-%d", r.offset, r.offset+r.length-1))
	}
	response, err := c.http.Do(request)
	if err != nil {
		return nil, withoutURL(err)
	}
	if response.StatusCode/100 == 2 {
		return response, nil
	}
	_ = response.Body.Close()
	challenges := strings.ToLower(strings.Join(response.Header.Values("WWW-Authenticate"), " "))
	if r.url.User != nil && strings.Contains(challenges, "digest ") {
		return nil, ErrUnsupported
	}
	return nil, statusError(response.StatusCode)
}

// withoutURL returns why a request failed, in words that hold no URL.
func withoutURL(err error) error {
	failed, isWrapped := errors.AsType[*url.Error](err)
	if isWrapped {
		err = failed.Err
	}
	text := err.Error()
	switch {
	case strings.Contains(text, "malformed"): // SHOUTcast answers "ICY 200 OK", and cameras write loose headers
		return ErrUnsupported
	case strings.Contains(text, "Location header"):
		return errors.New("the server redirects to something that is no URL")
	}
	return err
}

func (b *Body) Read(p []byte) (int, error) {
	idle := time.AfterFunc(idleTimeout, func() { b.cancel(errIdle) })
	defer idle.Stop()
	n, err := b.body.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		err = cmp.Or(context.Cause(b.ctx), err)
	}
	return n, err
}

// Close ends the request.
func (b *Body) Close() {
	_ = b.body.Close()
	b.cancel(nil)
}

// fetch returns all of a resource, and the URL that it came from after redirects.
func (c *Client) fetch(ctx context.Context, r resource, limit int64) ([]byte, *url.URL, error) {
	if r.url.Scheme == "data" {
		data, err := decodeDataURL(r.url)
		return data, r.url, err
	}
	ctx, cancel := context.WithTimeout(ctx, fetchTimeout)
	defer cancel()
	body, err := c.open(ctx, r)
	if err != nil {
		return nil, nil, err
	}
	defer body.Close()
	var wanted io.Reader = body
	if r.length > 0 && !body.partial { // a server may ignore Range, and send the whole file
		_, _ = io.CopyN(io.Discard, body, r.offset) // if this fails, so does reading on
		wanted = io.LimitReader(body, r.length)
	}
	data, err := readAtMost(wanted, limit)
	if err == nil && int64(len(data)) < r.length {
		err = errors.New("the file ends within the byte range")
	}
	return data, body.URL, err
}

func readAtMost(r io.Reader, limit int64) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(r, limit+1))
	if int64(len(data)) > limit {
		return nil, fmt.Errorf("it is larger than the %d bytes that it may be", limit)
	}
	return data, err
}
