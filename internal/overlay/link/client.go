package link

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"

	"reeltree/internal/fault"
	"reeltree/internal/pagefile"
	"reeltree/internal/timeline"
)

const (
	dialTimeout = 3 * time.Second
	// patience is how long a parent may be silent, beyond any wait that it was asked for.
	patience = 8 * time.Second
	// maxJSONSize holds the page index of a year of ten renditions.
	maxJSONSize = 32 << 20
	// idleConnections lets a busy edge keep a connection for each fetch that it runs at once.
	idleConnections = 256
)

// Parent is a client of one parent. Its errors carry a status: the parent's own 404 or 410, and otherwise 502.
type Parent struct {
	url    *url.URL
	client *http.Client
}

// ParseURL reads a parent's address. A bare host and port mean HTTP.
func ParseURL(raw string) (*url.URL, error) {
	if raw = strings.TrimSpace(raw); !strings.Contains(raw, "://") {
		raw = "http://" + raw
	}
	u, err := url.Parse(raw)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" || u.RawQuery != "" {
		// The text is not repeated, as it may hold a password.
		return nil, errors.New("a parent is the HTTP address of an origin or edge, such as http://origin.example:8080")
	}
	return u, nil
}

// NewParent returns a client of the node at u.
func NewParent(u *url.URL) *Parent {
	return &Parent{url: u, client: &http.Client{
		Transport: &http.Transport{
			Proxy:               http.ProxyFromEnvironment,
			DialContext:         (&net.Dialer{Timeout: dialTimeout}).DialContext,
			MaxIdleConnsPerHost: idleConnections,
			IdleConnTimeout:     time.Minute,
		},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
}

func (p *Parent) String() string { return p.url.Scheme + "://" + p.url.Host + p.url.Path }

// Close drops idle connections.
func (p *Parent) Close() { p.client.CloseIdleConnections() }

// Streams lists the parent's streams.
func (p *Parent) Streams(ctx context.Context) (summaries []timeline.Summary, err error) {
	return summaries, p.getJSON(ctx, streamsRoute, nil, 0, &summaries)
}

// Update returns what a child lacks that has old, which may be nil. If version is the parent's current one, the
// parent holds its answer until that changes, for at most wait.
func (p *Parent) Update(ctx context.Context, stream string, old *timeline.Recording, version string, wait time.Duration) (*Update, error) {
	query := url.Values{"version": {version}, "wait": {wait.String()}}
	if old != nil {
		query.Set("recording", old.ID)
		for _, x := range old.Renditions {
			query.Add("next", fmt.Sprint(x.Name, ":", x.End().Number))
		}
	}
	if version == "" {
		wait = 0
	}
	var u Update
	return &u, p.getJSON(ctx, streamsRoute+"/"+stream, query, wait, &u)
}

// Page fetches a closed page.
func (p *Parent) Page(ctx context.Context, place timeline.Place, index int64) (*timeline.Page, error) {
	name := timeline.File{Place: place, Number: index, Suffix: pageSuffix}.String()
	body, err := p.get(ctx, pagesRoute+name, nil, 0)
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

// File starts to fetch a segment or key.
func (p *Parent) File(ctx context.Context, f timeline.File) (io.ReadCloser, error) {
	return p.get(ctx, filesRoute+f.String(), nil, 0)
}

func (p *Parent) getJSON(ctx context.Context, path string, query url.Values, wait time.Duration, into any) error {
	body, err := p.get(ctx, path, query, wait)
	if err != nil {
		return err
	}
	defer body.Close()
	text, err := io.ReadAll(io.LimitReader(body, maxJSONSize))
	if err != nil {
		return unreachable(err)
	}
	if err := json.Unmarshal(text, into); err != nil {
		return fault.Upstream("the parent's answer is not the link protocol; is it a Reeltree origin or edge?")
	}
	return nil
}

var errSilent = fmt.Errorf("no answer for %s", patience)

// get returns the body of a 200. Reading it fails if the parent falls silent.
func (p *Parent) get(ctx context.Context, path string, query url.Values, wait time.Duration) (io.ReadCloser, error) {
	u := p.url.JoinPath(path)
	u.RawQuery = query.Encode()
	ctx, cancel := context.WithCancelCause(ctx)
	body := &watchedBody{cancel: cancel, watchdog: time.AfterFunc(wait+patience, func() { cancel(errSilent) })}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, u.String(), nil)
	var response *http.Response
	if err == nil {
		response, err = p.client.Do(request) //nolint:bodyclose // body owns it
	}
	if err != nil {
		body.stop()
		return nil, unreachable(err)
	}
	body.ReadCloser = response.Body
	if response.StatusCode == http.StatusOK {
		return body, nil
	}
	defer body.Close()
	said, _ := io.ReadAll(io.LimitReader(body, 512))
	ours := response.Header.Get(protocolHeader) != "" || strings.HasPrefix(path, filesRoute)
	switch status := response.StatusCode; {
	case ours && (status == http.StatusNotFound || status == http.StatusGone):
		return nil, fault.New(status, "%s", said)
	case ours:
		return nil, fault.Upstream("the parent answered %d: %s", status, said)
	default:
		return nil, fault.Upstream("the parent answered %d, and not as a Reeltree origin or edge does", status)
	}
}

// unreachable keeps the cause for the log. Viewers see only the message, which names no address.
func unreachable(cause error) error {
	if e, ok := errors.AsType[*url.Error](cause); ok {
		cause = e.Err
	}
	return fmt.Errorf("%w: %w", fault.Upstream("this edge cannot reach its parent"), cause)
}

type watchedBody struct {
	io.ReadCloser
	watchdog *time.Timer
	cancel   context.CancelCauseFunc
}

func (b *watchedBody) Read(p []byte) (int, error) {
	b.watchdog.Reset(patience)
	return b.ReadCloser.Read(p)
}

func (b *watchedBody) Close() error {
	defer b.stop()
	return b.ReadCloser.Close()
}

func (b *watchedBody) stop() {
	b.watchdog.Stop()
	b.cancel(nil)
}
