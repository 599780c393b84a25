package link

import (
	"bytes"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptrace"
	"net/url"
	"strings"
	"sync/atomic"
	"time"

	"reeltree/internal/base/congestion"
	"reeltree/internal/base/fault"
	"reeltree/internal/format/pagefile"
	"reeltree/internal/overlay/route"
	"reeltree/internal/timeline"
)

const (
	dialTimeout = 3 * time.Second
	// patience is how long a parent may be silent, beyond any wait that it was asked for.
	patience = 8 * time.Second
	// routesWait is how long a poll for routes is held: a little over a beat, so that the beat answers it.
	routesWait = route.BeatInterval + 150*time.Millisecond
	// maxJSONSize holds the page index of a year of ten renditions.
	maxJSONSize = 32 << 20
	// maxErrorSize is how much of a refusal's text is passed on.
	maxErrorSize = 512
	// idleConnections lets a busy edge keep a connection for each fetch that it runs at once.
	idleConnections = 256
)

// Parent is a client of one parent. Its errors carry a status: the parent's own 404, 410 or 429, and otherwise 502.
type Parent struct {
	url    *url.URL
	keys   []string
	client *http.Client

	arrivals arrivals
}

// ParseURL reads a parent's address. A bare host and port mean HTTP.
func ParseURL(raw string) (*url.URL, error) {
	raw = strings.TrimSpace(raw)
	if !strings.Contains(raw, "://") {
		raw = "http://" + raw
	}
	u, err := url.Parse(raw)
	if err != nil || !isNodeURL(u) {
		// The text is not repeated, as it may hold a password.
		return nil, errors.New("a node is named by its HTTP address, such as http://origin.example:8080")
	}
	return u, nil
}

func isNodeURL(u *url.URL) bool {
	isHTTP := u.Scheme == "http" || u.Scheme == "https"
	return isHTTP && u.Hostname() != "" && u.RawQuery == ""
}

// NewParent returns a client of the node at u.
func NewParent(u *url.URL, c Credentials) *Parent {
	return &Parent{url: u, keys: c.Keys, client: &http.Client{
		Transport: &http.Transport{
			Proxy:               http.ProxyFromEnvironment,
			DialContext:         congestion.Dial(&net.Dialer{Timeout: dialTimeout}),
			TLSClientConfig:     &tls.Config{RootCAs: c.Roots},
			MaxIdleConnsPerHost: idleConnections,
			IdleConnTimeout:     time.Minute,
		},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
}

func (p *Parent) String() string { return p.url.Scheme + "://" + p.url.Host + p.url.Path }

// Close drops idle connections.
func (p *Parent) Close() { p.client.CloseIdleConnections() }

// Status reads the parent's account of itself into status.
func (p *Parent) Status(ctx context.Context, status any) error {
	return p.getJSON(ctx, request{path: statusRoute}, status)
}

// Routes returns the parent's advert once it is newer than the last, or after a beat. It also returns the round trip,
// which is negative if the answer came behind this node's own downloads.
func (p *Parent) Routes(ctx context.Context, last Routes) (routes Routes, trip time.Duration, err error) {
	ctx, cancel := p.arrivals.withDeadline(ctx, routesWait+route.Timeout)
	defer cancel()
	var sent atomic.Pointer[time.Time] // opening a connection is no part of a round trip
	sent.Store(new(time.Now()))
	ctx = httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{
		GotConn: func(httptrace.GotConnInfo) { sent.Store(new(time.Now())) },
	})
	query := url.Values{"edition": {fmt.Sprint(last.Edition)}, "base": {fmt.Sprint(last.Serial)}}
	err = p.getJSON(ctx, request{path: routesRoute, query: query}, &routes)
	if err == nil {
		err = routes.complete(last.Advert)
	}
	trip = max(0, time.Since(*sent.Load())-routes.Held)
	if p.arrivals.within(trip) {
		trip = -1
	}
	return routes, trip, err
}

// Poll asks for a timeline.
type Poll struct {
	route.Key // with no recording, the parent chooses one
	Child     Child
	Have      *timeline.Recording // what the child has, or nil
	// If Version is the parent's current one, it holds its answer until that changes, for at most Wait.
	Version string
	Wait    time.Duration
}

// Update returns what a child lacks.
func (p *Parent) Update(ctx context.Context, poll Poll) (*Update, error) {
	query := url.Values{
		"only":    {poll.Recording},
		"child":   {poll.Child.Name},
		"version": {poll.Version},
		"wait":    {poll.Wait.String()},
	}
	if poll.Child.Insists {
		query.Set("insist", "")
	}
	if poll.Have != nil {
		query.Set("recording", poll.Have.ID)
		if c := poll.Have.Catalog; c != nil {
			query.Set("revision", fmt.Sprint(c.Revision))
		}
		for _, x := range poll.Have.Renditions {
			query.Add("next", fmt.Sprint(x.Name, ":", x.End().Number))
		}
	}
	var u Update
	err := p.getJSON(ctx, request{path: streamsRoute + "/" + poll.Stream, query: query, wait: poll.Wait}, &u)
	if err == nil && poll.Recording != "" && u.Recording != poll.Recording {
		err = fault.Upstream("the parent sent another recording than was asked for")
	}
	return &u, err
}

// Page fetches a closed page.
func (p *Parent) Page(ctx context.Context, place timeline.Place, index int64) (*timeline.Page, error) {
	name := timeline.File{Place: place, Number: index, Suffix: pageSuffix}.String()
	body, err := p.get(ctx, request{path: pagesRoute + name, bulk: true})
	if err != nil {
		return nil, err
	}
	defer body.Close()
	text, err := io.ReadAll(io.LimitReader(body, pagefile.MaxSize))
	if err != nil {
		return nil, unreachable(err)
	}
	page, err := pagefile.DecodeClosed(name, string(text), index)
	if err != nil {
		return nil, fault.Upstream("the parent sent a bad page: %v", err)
	}
	return page, nil
}

// Part is some of a file's bytes. The zero value is all of them.
type Part struct {
	Offset int64
	Length int64 // 0 runs to the end
}

// header returns the value of a Range header.
func (p Part) header() string {
	if p.Length == 0 {
		return fmt.Sprintf("bytes=%d-", p.Offset)
	}
	return fmt.Sprintf("bytes=%d-%d", p.Offset, p.Offset+p.Length-1)
}

// File starts to fetch a segment or key.
func (p *Parent) File(ctx context.Context, f timeline.File, part Part) (io.ReadCloser, error) {
	return p.get(ctx, request{path: FilesRoute + f.String(), part: part, bulk: true})
}

// Report passes a browser's report on, and returns the answer, for which the parent may wait.
func (p *Parent) Report(ctx context.Context, query url.Values, report []byte, wait time.Duration) ([]byte, error) {
	return p.read(ctx, request{path: reportRoute, query: query, wait: wait, body: report})
}

type request struct {
	body  []byte // makes it a POST
	path  string
	query url.Values
	wait  time.Duration // how long the parent may hold it
	part  Part
	bulk  bool // its answer may fill the link's queue
}

var errNotLink = fault.Upstream("the answer is not the link protocol; is that a Reeltree origin or edge?")

func (p *Parent) read(ctx context.Context, r request) ([]byte, error) {
	body, err := p.get(ctx, r)
	if err != nil {
		return nil, err
	}
	defer body.Close()
	text, err := io.ReadAll(io.LimitReader(body, maxJSONSize))
	if err != nil {
		return nil, unreachable(err)
	}
	return text, nil
}

func (p *Parent) getJSON(ctx context.Context, r request, into any) error {
	text, err := p.read(ctx, r)
	if err != nil {
		return err
	}
	if err := json.Unmarshal(text, into); err != nil {
		return errNotLink
	}
	return nil
}

// ErrSilent says that a parent has sent nothing for too long.
var ErrSilent = fmt.Errorf("no answer for %s", patience)

// get returns the body of a success. Reading it fails if the parent falls silent.
func (p *Parent) get(ctx context.Context, r request) (io.ReadCloser, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	body := &watchedBody{cancel: cancel, watchdog: time.AfterFunc(r.wait+patience, func() { cancel(ErrSilent) })}
	response, err := p.send(ctx, r) //nolint:bodyclose // body owns it
	if err != nil {
		body.stop()
		return nil, unreachable(err)
	}
	body.ReadCloser = response.Body
	success := http.StatusOK
	if r.bulk {
		body.arrivals = &p.arrivals
	}
	if r.part != (Part{}) {
		success = http.StatusPartialContent
	}
	if response.StatusCode == success {
		return body, nil
	}
	defer body.Close()
	message, _ := io.ReadAll(io.LimitReader(body, maxErrorSize))
	return nil, refusal(response, message)
}

// send signs a request and sends it.
func (p *Parent) send(ctx context.Context, r request) (*http.Response, error) {
	u := p.url.JoinPath(r.path)
	u.RawQuery = r.query.Encode()
	method := http.MethodGet
	if r.body != nil {
		method = http.MethodPost
	}
	request, err := http.NewRequestWithContext(ctx, method, u.String(), bytes.NewReader(r.body))
	if err != nil {
		return nil, err
	}
	if len(p.keys) > 0 {
		request.Header.Set(SignatureHeader, signature(p.keys[0], time.Now().Unix(), r.path+"?"+u.RawQuery))
	}
	if r.part != (Part{}) {
		request.Header.Set("Range", r.part.header())
	}
	return p.client.Do(request)
}

// refusal returns the error for an answer that is not a success, given the beginning of its body.
func refusal(response *http.Response, message []byte) error {
	status := response.StatusCode
	if response.Header.Get(protocolHeader) == "" {
		return fault.Upstream("the parent answered %d, and not as a Reeltree origin or edge does", status)
	}
	switch status {
	case http.StatusNotFound, http.StatusGone, http.StatusTooManyRequests:
		return fault.New(status, "%s", message)
	}
	return fault.Upstream("the parent answered %d: %s", status, message)
}

// unreachable keeps the cause for the log. Viewers see only the message, which names no address.
func unreachable(cause error) error {
	if e, ok := errors.AsType[*url.Error](cause); ok {
		cause = e.Err
	}
	return fmt.Errorf("%w: %w", fault.Upstream("this edge cannot reach its parent"), cause)
}

// watchedBody is a response's body whose request is cancelled when the parent has been silent for too long.
type watchedBody struct {
	io.ReadCloser
	watchdog *time.Timer
	cancel   context.CancelCauseFunc
	arrivals *arrivals // told of its bytes, unless nil
}

func (b *watchedBody) Read(p []byte) (int, error) {
	b.watchdog.Reset(patience)
	n, err := b.ReadCloser.Read(p)
	if n > 0 && b.arrivals != nil {
		b.arrivals.note()
	}
	return n, err
}

func (b *watchedBody) Close() error {
	defer b.stop()
	return b.ReadCloser.Close()
}

func (b *watchedBody) stop() {
	b.watchdog.Stop()
	b.cancel(nil)
}
