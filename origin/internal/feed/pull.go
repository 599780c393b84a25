package feed

import (
	"context"
	"errors"
	"io"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"

	"reeltree/internal/format/media"
)

const (
	// How long a source may send no frame.
	streamTimeout = 15 * time.Second
	hlsTimeout    = 45 * time.Second // it arrives a whole segment at a time

	// protocols leaves out files and pipes, which a playlist could otherwise name.
	protocols = "http,https,httpproxy,tcp,tls,crypto,data,rtmp,rtmps,rtsp,rtsps,rtp,srtp,udp,srt"
)

var schemes = []string{"http", "https", "rtmp", "rtmps", "rtsp", "rtsps", "srt"}

// Remote is a stream on another server.
type Remote struct {
	url     *url.URL
	raw     string
	convert conversion // learned from earlier connections

	// Played is a digest of an HLS source's playlist as it was when it had last been read to its end.
	Played string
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

func (r *Remote) isHLS() bool { return strings.HasPrefix(r.url.Scheme, "http") }

var (
	// ErrEnded says that the source has ended, and has all been recorded.
	ErrEnded = errors.New("the source has ended")
	// ErrConverting says that the source has a codec that must be converted, which the next connection will do.
	ErrConverting = errors.New("the source has a codec that HLS cannot carry; converting it")
)

// Read connects, and hands the frames to record until the source fails or ctx ends. It always returns why.
func (r *Remote) Read(ctx context.Context, segment time.Duration, record func(media.Source) error) error {
	input := []string{"-protocol_whitelist", protocols, "-analyzeduration", "2M"}
	timeout := streamTimeout
	switch {
	case r.isHLS():
		// ffmpeg would read an ended playlist, or the tail of one that has stalled, again and again.
		if r.Played != "" && r.Played == playlistDigest(ctx, r.url) {
			return ErrEnded
		}
		timeout = hlsTimeout
	case strings.HasPrefix(r.url.Scheme, "rtsp"):
		input = append(input, "-rtsp_transport", "tcp")
	}
	p, err := start(ctx, timeout, input, []string{"-i", r.raw}, r.convert.options(segment))
	if err != nil {
		return err
	}
	defer p.close()
	err = record(&connection{process: p, remote: r})
	video, audio, _ := p.Found()
	hadTracks := video || audio
	readToEnd := err == nil || errors.Is(err, errSilent)
	if r.isHLS() && hadTracks && readToEnd {
		r.Played = playlistDigest(ctx, r.url)
	}
	if err != nil {
		return r.redact(err)
	}
	return ErrEnded
}

// connection notices tracks that were left out for their codec.
type connection struct {
	*process
	remote *Remote
}

func (c *connection) ReadFrame() (media.Frame, error) {
	f, err := c.process.ReadFrame()
	video, audio, others := c.Found()
	if !others {
		return f, err
	}
	needed := conversion{
		video: c.remote.convert.video || !video,
		audio: c.remote.convert.audio || !audio,
	}
	if needed != c.remote.convert {
		c.remote.convert = needed
		return media.Frame{}, ErrConverting
	}
	return f, err
}

var anyURL = regexp.MustCompile(`[a-z]+://\S*`)

// redact takes URLs and their parts out of what ffmpeg said.
func (r *Remote) redact(err error) error {
	if errors.Is(err, ErrConverting) || errors.Is(err, io.EOF) {
		return err
	}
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
