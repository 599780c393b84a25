package feed

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"reeltree/internal/format/media"
	"reeltree/origin/internal/hlsclient"
	"reeltree/origin/internal/notice"
)

var schemes = []string{"http", "https", "rtmp", "rtmps", "rtsp", "rtsps", "srt"}

var (
	// ErrEnded says that the source has ended, and has all been recorded.
	ErrEnded = errors.New("the source has ended")
	// ErrReconnect says that the source has a track which only a new connection can take. Nothing has failed.
	ErrReconnect = errors.New("connecting to the source again")
)

// Remote is the address of a stream on another server.
type Remote struct {
	url *url.URL
	raw string
}

// NewRemote checks a URL. Its error does not repeat it, since it may hold a password.
func NewRemote(raw string) (*Remote, error) {
	raw = strings.TrimSpace(raw)
	u, err := url.Parse(raw)
	if err != nil || u.Host == "" || !slices.Contains(schemes, u.Scheme) {
		return nil, errors.New(
			"a source is a URL that begins with http://, https://, rtmp://, rtmps://, rtsp://, rtsps:// or srt://")
	}
	return &Remote{url: u, raw: u.Scheme + raw[len(u.Scheme):]}, nil
}

// String leaves out all but the server, since a key may be anywhere else in the URL.
func (r *Remote) String() string { return r.url.Scheme + "://" + r.url.Host }

// PullOptions is what a Pull is made of.
type PullOptions struct {
	Segment time.Duration // between the keyframes of converted video
	Log     *slog.Logger
	// Record reads one connection's frames until they end.
	Record func(media.Source) error

	// Bookmark is how far an HLS source had been recorded, as SaveBookmark was last told.
	Bookmark     string
	SaveBookmark func(string)
}

// Pull records a remote stream, one connection after another. What it converts or leaves out, it logs once.
type Pull struct {
	settings
	remote   *Remote
	log      *slog.Logger
	record   func(media.Source) error
	bookmark *bookmark

	// What earlier connections have shown.
	convert       directConversion
	hasLateTrack  atomic.Bool
	hasEmptySound bool
	offAir        bool
}

// NewPull returns a pull that has yet to connect.
func NewPull(remote *Remote, o PullOptions) *Pull {
	return &Pull{
		settings: settings{segment: o.Segment, notices: notice.NewBoard(o.Log)},
		remote:   remote,
		log:      o.Log,
		record:   o.Record,
		bookmark: newBookmark(o.Bookmark, o.SaveBookmark),
	}
}

// Read connects, and records until the source fails or ctx ends. It always returns why.
func (p *Pull) Read(ctx context.Context) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var err error
	if strings.HasPrefix(p.remote.url.Scheme, "http") {
		err = p.readHTTP(ctx)
	} else {
		err = p.readLive(ctx)
	}
	p.offAir = errors.Is(err, ErrEnded) || hlsclient.IsAbsent(err)
	switch {
	case err == nil, errors.Is(err, ErrEnded):
		return ErrEnded
	case errors.Is(err, errNoParameterSets) && !p.convert.video:
		p.convert.video = true // the ffmpeg that reads the container has them
		return ErrReconnect
	case errors.Is(err, ErrReconnect):
		return ErrReconnect
	case errors.Is(err, io.EOF):
		return errors.New("the server closed the connection")
	}
	return p.remote.redact(err)
}

// OffAir reports whether the last Read found an HTTP source between shows: it listed nothing new, or its server had no
// such stream, as when the last show has expired. Such a Read is cheap for both sides.
func (p *Pull) OffAir() bool { return p.offAir }

var anyURL = regexp.MustCompile(`[a-z]+://\S*`)

// redact takes URLs and their parts out of what ffmpeg said.
func (r *Remote) redact(err error) error {
	text := anyURL.ReplaceAllString(strings.ReplaceAll(err.Error(), r.raw, "[URL]"), "[URL]")
	password, _ := r.url.User.Password()
	parts := append(strings.Split(r.url.Path, "/"), password)
	for _, values := range r.url.Query() {
		parts = append(parts, values...)
	}
	for _, part := range parts {
		const shortest = 6 // of what could be a secret; shorter parts are words of ffmpeg's own as well
		if len(part) >= shortest {
			text = strings.ReplaceAll(text, part, "[hidden]")
		}
	}
	return errors.New(text)
}
