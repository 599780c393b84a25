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
			limited.R = r.Body
			raw, err = readPlaylist(limited, r.Header)
			return err
		})
		if err == nil {
			p, err = parsePlaylist(raw, from)
		}
		if err == nil && p.variants != nil {
			kind = report.Multivariant
		}
		return maxPlaylistSize - limited.N, err
	})
	return p, err
}

// readPlaylist reads a body, and decompresses it if need be.
func readPlaylist(body io.Reader, header http.Header) ([]byte, error) {
	if header.Get("Content-Encoding") != "gzip" {
		return io.ReadAll(body)
	}
	z := decompressors.Get().(*gzip.Reader)
	defer decompressors.Put(z)
	if err := z.Reset(body); err != nil {
		return nil, err
	}
	return io.ReadAll(io.LimitReader(z, maxPlaylistSize))
}

func parsePlaylist(raw []byte, from *url.URL) (*playlist, error) {
	const errMalformed = failure("malformed")
	text := string(raw)
	if !textfile.Plain(raw) {
		text = textfile.Decode(raw)
	}
	p := &playlist{url: from}
	var parser hls.Parser
	var key, initSection string
	for line := range strings.Lines(text) {
		s, err := parser.Feed(line)
		if errors.Is(err, hls.ErrMultivariant) {
			if m, err := hls.ParseMultivariant(text + "\n"); err == nil && m.Variants() != nil {
				return &playlist{url: from, variants: m.Variants()}, nil
			}
		}
		if err != nil {
			return nil, errMalformed
		}
		if s == nil {
			continue
		}
		next := segment{number: s.Number, duration: s.Duration, uri: s.URI}
		for _, tag := range s.Tags {
			switch hls.TagName(tag) {
			case hls.TagKey:
				key = tag
			case hls.TagMap:
				initSection = tag
			case hls.TagGap:
				next.gap = true
			}
		}
		next.key = key
		next.init = initSection
		if s.Length > 0 {
			next.byteRange = rangeHeader(s.Offset, s.Length)
		}
		p.segments = append(p.segments, next)
		p.target = max(p.target, s.Duration.Round(time.Second))
	}
	if parser.Line == 0 {
		return nil, errMalformed
	}
	p.target = max(p.target, time.Duration(parser.Header.Target)*time.Second, time.Second)
	p.ended = parser.Ended
	return p, nil
}

func rangeHeader(offset, length int64) string {
	return fmt.Sprintf("Range: bytes=%d-%d\r\n", offset, offset+length-1)
}

var buffers = sync.Pool{New: func() any { return new([128 << 10]byte) }}

// file is a segment, key or init section that a playlist names.
type file struct {
	kind      report.Kind
	uri       string
	byteRange string // as a header line
	encrypted bool
}

// fetchFile downloads a file and throws it away.
func (v *Viewer) fetchFile(base *url.URL, f file) (size int64, took time.Duration, err error) {
	took, err = v.timed(&f.kind, func() (int64, error) {
		u, err := base.Parse(f.uri)
		if err != nil {
			return 0, failure("malformed URI")
		}
		_, err = v.client.get(u, f.byteRange, func(r *http.Response) (err error) {
			size, err = f.discard(r.Body)
			return err
		})
		return size, err
	})
	return size, took, err
}

// discard reads the file's body. One that is shorter than its server said, or than its own format allows, is truncated.
func (f file) discard(body io.Reader) (size int64, err error) {
	const syncByte = 'G' // it begins each packet of MPEG-TS
	buffer := buffers.Get().(*[128 << 10]byte)
	defer buffers.Put(buffer)
	unit := int64(1) // the size must be a multiple of it
	if f.encrypted {
		unit = int64(len(hls.Key{}))
	}
	mayBeTS := f.kind == report.Segment && !f.encrypted
	for size < maxSegmentSize {
		n, err := body.Read(buffer[:])
		firstBytes := size == 0 && n > 0
		if mayBeTS && firstBytes && buffer[0] == syncByte {
			unit = media.PacketSize
		}
		size += int64(n)
		switch {
		case err == io.EOF && (size == 0 || size%unit != 0):
			return size, errTruncated
		case err == io.EOF:
			return size, nil
		case err != nil:
			return size, err
		}
	}
	return size, failure("over 1 GiB")
}
