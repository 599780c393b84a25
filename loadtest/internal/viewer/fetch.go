package viewer

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"time"

	"github.com/klauspost/compress/gzip"

	"reeltree/internal/base/textfile"
	"reeltree/internal/format/hls"
	"reeltree/internal/format/media"
	"reeltree/loadtest/internal/report"
)

const (
	maxPlaylistSize = 32 << 20
	maxSegmentSize  = 1 << 30
)

// playlist is a media playlist, or if it has variants, a multivariant one.
type playlist struct {
	url      *url.URL // what its URIs are relative to
	variants []hls.Variant
	segments []segment
	target   time.Duration
	ended    bool
}

type segment struct {
	number    int64
	duration  time.Duration
	uri       string
	byteRange string // as a header line
	key, init string // the tags in force
	gap       bool
}

// next returns the number after the playlist's last segment.
func (p *playlist) next() int64 {
	if len(p.segments) == 0 {
		return 0
	}
	return p.segments[len(p.segments)-1].number + 1
}

// timed makes a request and reports it, unless the run has ended under it.
func (v *Viewer) timed(kind *report.Kind, request func() (int64, error)) (time.Duration, error) {
	began := time.Now()
	size, err := request()
	took := time.Since(began)
	if v.ctx.Err() != nil {
		return took, v.ctx.Err()
	}
	v.Collector.Request(*kind, took, size, cause(err))
	return took, err
}

var decompressors = sync.Pool{New: func() any { return new(gzip.Reader) }}

func (v *Viewer) fetchPlaylist(u *url.URL) (p *playlist, err error) {
	kind := report.Playlist
	_, err = v.timed(&kind, func() (int64, error) {
		var raw []byte
		limited := &io.LimitedReader{N: maxPlaylistSize}
		from, err := v.client.get(u, "Accept-Encoding: gzip\r\n", func(r *http.Response) (err error) {
			var body io.Reader = limited
			if limited.R = r.Body; r.Header.Get("Content-Encoding") == "gzip" {
				z := decompressors.Get().(*gzip.Reader)
				defer decompressors.Put(z)
				if body, err = io.LimitReader(z, maxPlaylistSize), z.Reset(limited); err != nil {
					return err
				}
			}
			raw, err = io.ReadAll(body)
			return err
		})
		if err == nil {
			if p, err = parsePlaylist(raw, from); err == nil && p.variants != nil {
				kind = report.Multivariant
			}
		}
		return maxPlaylistSize - limited.N, err
	})
	return p, err
}

func parsePlaylist(raw []byte, from *url.URL) (*playlist, error) {
	const errMalformed = failure("malformed")
	text := string(raw)
	if !textfile.Plain(raw) {
		text = textfile.Decode(raw)
	}
	p := &playlist{url: from}
	var parser hls.Parser
	var key, section string
	for line := range strings.Lines(text) {
		s, err := parser.Feed(line)
		if errors.Is(err, hls.ErrMultivariant) {
			if m, err := hls.ParseMultivariant(text + "\n"); err == nil && m.Variants() != nil {
				return &playlist{url: from, variants: m.Variants()}, nil
			}
		}
		if err != nil {
			return nil, errMalformed
		} else if s == nil {
			continue
		}
		next := segment{number: s.Number, duration: s.Duration, uri: s.URI}
		for _, tag := range s.Tags {
			switch hls.TagName(tag) {
			case hls.TagKey:
				key = tag
			case hls.TagMap:
				section = tag
			case hls.TagGap:
				next.gap = true
			}
		}
		if next.key, next.init = key, section; s.Length > 0 {
			next.byteRange = rangeHeader(s.Offset, s.Length)
		}
		p.segments, p.target = append(p.segments, next), max(p.target, s.Duration.Round(time.Second))
	}
	if parser.Line == 0 {
		return nil, errMalformed
	}
	p.target, p.ended = max(p.target, time.Duration(parser.Header.Target)*time.Second, time.Second), parser.Ended
	return p, nil
}

func rangeHeader(offset, length int64) string {
	return fmt.Sprintf("Range: bytes=%d-%d\r\n", offset, offset+length-1)
}

var buffers = sync.Pool{New: func() any { return new([128 << 10]byte) }}

// fetchFile downloads a file and throws it away. One that is shorter than its server said, or than its own format
// allows, is truncated.
func (v *Viewer) fetchFile(kind report.Kind, base *url.URL, uri, byteRange string, encrypted bool) (size int64, took time.Duration, err error) {
	took, err = v.timed(&kind, func() (int64, error) {
		u, err := base.Parse(uri)
		if err != nil {
			return 0, failure("malformed URI")
		}
		_, err = v.client.get(u, byteRange, func(r *http.Response) error {
			buffer := buffers.Get().(*[128 << 10]byte)
			defer buffers.Put(buffer)
			unit := int64(1)
			for size = 0; size < maxSegmentSize; {
				n, err := r.Body.Read(buffer[:])
				if encrypted {
					unit = int64(len(hls.Key{}))
				} else if size == 0 && n > 0 && buffer[0] == 'G' && kind == report.Segment { // the sync byte of MPEG-TS
					unit = media.PacketSize
				}
				if size += int64(n); err == io.EOF && (size == 0 || size%unit != 0) {
					return errTruncated
				} else if err == io.EOF {
					return nil
				} else if err != nil {
					return err
				}
			}
			return failure("over 1 GiB")
		})
		return size, err
	})
	return size, took, err
}
