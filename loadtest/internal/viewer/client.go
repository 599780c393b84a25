package viewer

import (
	"bufio"
	"cmp"
	"context"
	"crypto/tls"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

const (
	requestTimeout = 20 * time.Second
	maxRedirects   = 5
	// failoverPeriod is how long a viewer stays away from its own server after that has failed.
	failoverPeriod = 10 * time.Second

	// connectionWait is how long a request waits for the viewer's connection. Opening a second at once would double
	// the connections at every hiccup, and run the tester out of descriptors just when the server is busiest.
	connectionWait = time.Second
)

// client is one viewer's connection. It opens a second only while a slow request has that one.
//
// net/http's client would cost each viewer two more goroutines and two buffers, and the tester would then be the
// first to run out.
type client struct {
	ctx      context.Context
	header   []byte // further lines for each request
	tls      *tls.Config
	servers  []*url.URL   // those that may stand in for each other
	skipped  atomic.Int32 // how many servers, from its own on, have failed
	returnAt atomic.Int64 // when it tries its own again, in Unix nanoseconds

	turn chan struct{} // holds a token while a request is under way

	mu   sync.Mutex
	idle *connection
}

type connection struct {
	net.Conn
	server string
	forget func() bool // stops it from being closed with the run
}

func (c *connection) close() {
	c.forget()
	_ = c.Close()
}

var readers = sync.Pool{New: func() any { return bufio.NewReaderSize(nil, 4<<10) }}

// get asks for a URL and hands a successful response to read. It returns where the response came from.
func (c *client) get(u *url.URL, header string, read func(*http.Response) error) (*url.URL, error) {
	for range maxRedirects + 1 {
		var next *url.URL
		err := c.failOver(u, header, func(r *http.Response) (err error) {
			if r.StatusCode == http.StatusOK || r.StatusCode == http.StatusPartialContent {
				return read(r)
			}
			_, _ = io.CopyN(io.Discard, r.Body, 64<<10)
			if location := r.Header.Get("Location"); r.StatusCode/100 == 3 && location != "" {
				if next, err = u.Parse(location); err == nil {
					return nil
				}
			}
			return failure(fmt.Sprint("HTTP ", r.StatusCode))
		})
		if next == nil {
			return u, err
		}
		u = next
	}
	return u, failure("too many redirects")
}

// failOver is exchange, repeated at the next server if one is down. The viewer stays with that for
// failoverPeriod, and then tries its own again, or all would end up on whichever server fails least.
func (c *client) failOver(u *url.URL, header string, read func(*http.Response) error) (err error) {
	own := slices.IndexFunc(c.servers, func(s *url.URL) bool { return s.Scheme == u.Scheme && s.Host == u.Host })
	if own < 0 {
		return c.exchange(u, header, read)
	}
	if time.Now().UnixNano() > c.returnAt.Load() {
		c.skipped.Store(0)
	}
	for range c.servers {
		skipped := c.skipped.Load()
		server := c.servers[(own+int(skipped))%len(c.servers)]
		at := *u
		at.Scheme = server.Scheme
		at.Host = server.Host
		err = c.exchange(&at, header, read)
		if !isServerDown(err) || c.ctx.Err() != nil {
			break
		}
		c.returnAt.Store(time.Now().Add(jitter(failoverPeriod)).UnixNano())
		c.skipped.CompareAndSwap(skipped, skipped+1)
	}
	return err
}

// isServerDown reports whether a request got no answer, or a 5xx.
func isServerDown(err error) bool {
	if answer, ok := errors.AsType[failure](err); ok {
		return strings.HasPrefix(string(answer), "HTTP 5")
	}
	return err != nil
}

func (c *client) exchange(u *url.URL, header string, read func(*http.Response) error) error {
	select {
	case c.turn <- struct{}{}:
		defer func() { <-c.turn }()
	case <-time.After(connectionWait):
	}
	in := readers.Get().(*bufio.Reader)
	defer readers.Put(in)
	for {
		conn, reused, err := c.connect(u)
		if err != nil {
			return err
		}
		_ = conn.SetDeadline(time.Now().Add(requestTimeout))
		in.Reset(conn)
		if _, err = conn.Write(c.request(u, header)); err == nil {
			_, err = in.Peek(1)
		}
		if err != nil {
			conn.close()
			if reused && !isTimeout(err) && c.ctx.Err() == nil {
				continue // the server had closed it while it was idle
			}
			return err
		}
		response, err := http.ReadResponse(in, nil) //nolint:bodyclose // closing would read it to its end
		if err != nil {
			conn.close()
			return errors.Join(failure("malformed response"), err)
		}
		err = read(response)
		_, refused := errors.AsType[failure](err)
		reusable := (err == nil || refused) && !response.Close
		if reusable && atEnd(response.Body) && in.Buffered() == 0 {
			c.keep(conn)
		} else {
			conn.close()
		}
		return err
	}
}

func atEnd(body io.Reader) bool {
	n, err := body.Read(make([]byte, 1))
	return n == 0 && err == io.EOF
}

func (c *client) request(u *url.URL, header string) []byte {
	b := make([]byte, 0, 256)
	b = append(b, "GET "+u.RequestURI()+" HTTP/1.1\r\n"...)
	b = append(b, "Host: "+u.Host+"\r\n"...)
	b = append(b, "User-Agent: reeltree-loadtest\r\n"...)
	b = append(b, header...)
	if u.User != nil {
		password, _ := u.User.Password()
		credentials := base64.StdEncoding.EncodeToString([]byte(u.User.Username() + ":" + password))
		b = append(b, "Authorization: Basic "+credentials+"\r\n"...)
	}
	b = append(b, c.header...)
	return append(b, "\r\n"...)
}

func (c *client) connect(u *url.URL) (conn *connection, reused bool, err error) {
	server := u.Scheme + "://" + u.Host
	c.mu.Lock()
	if c.idle != nil && c.idle.server == server {
		conn = c.idle
		c.idle = nil
	}
	c.mu.Unlock()
	if conn != nil {
		return conn, true, nil
	}
	dialer := &net.Dialer{Timeout: requestTimeout, KeepAlive: -1}
	var raw net.Conn
	switch u.Scheme {
	case "http":
		raw, err = dialer.DialContext(c.ctx, "tcp", net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), "80")))
	case "https":
		secure := &tls.Dialer{NetDialer: dialer, Config: c.tls}
		raw, err = secure.DialContext(c.ctx, "tcp", net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), "443")))
	default:
		err = failure("not an HTTP URL")
	}
	if err != nil {
		return nil, false, err
	}
	forget := context.AfterFunc(c.ctx, func() { _ = raw.Close() })
	return &connection{Conn: raw, server: server, forget: forget}, false, nil
}

func (c *client) keep(conn *connection) {
	c.mu.Lock()
	old := c.idle
	c.idle = conn
	c.mu.Unlock()
	if old != nil {
		old.close()
	}
}
