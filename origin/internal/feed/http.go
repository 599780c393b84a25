package feed

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"time"

	"reeltree/origin/internal/hlsclient"
)

const (
	// sniffSize is enough of an answer to tell a playlist or a manifest from media.
	sniffSize = 64

	// The head of an endless stream is probed after firstLook, and again after twice as long each time until all its
	// tracks have shown. That ends at lastLook or maxHeadSize.
	firstLook   = time.Second
	lastLook    = 16 * time.Second
	maxHeadSize = 32 << 20
)

// readHTTP asks for the URL, and goes by what answers: HLS, another manifest, a file or an endless stream.
func (p *Pull) readHTTP(ctx context.Context) error {
	client := hlsclient.New()
	defer client.Close()
	err := p.readAnswer(ctx, client)
	if errors.Is(err, hlsclient.ErrUnsupported) {
		return p.readManifest(ctx, client)
	}
	return err
}

func (p *Pull) readAnswer(ctx context.Context, client *hlsclient.Client) error {
	body, err := client.Open(ctx, p.remote.url)
	if err != nil {
		return err
	}
	defer body.Close()
	answer := bufio.NewReader(body)
	head, err := answer.Peek(sniffSize)
	switch {
	case len(head) == 0 && errors.Is(err, io.EOF):
		return errors.New("the server's answer is empty")
	case len(head) == 0:
		return err
	case hlsclient.IsPlaylist(head):
		document, err := hlsclient.ReadDocument(answer, body.URL)
		if err != nil {
			return err
		}
		return p.readHLS(ctx, client, document)
	case bytes.HasPrefix(bytes.TrimLeft(head, "\uFEFF \t\r\n"), []byte("<")): // DASH, which is XML
		return hlsclient.ErrUnsupported
	case body.Length >= 0 && needsSeeking(head):
		body.Close()
		return p.readFile(ctx)
	}
	return p.readStream(ctx, answer)
}

// needsSeeking reports whether media is in a format that may have its index at the end: MP4, QuickTime or AVI.
func needsSeeking(head []byte) bool {
	if len(head) < 8 {
		return false
	}
	switch string(head[4:8]) {
	case "ftyp", "moov", "mdat", "wide", "free":
		return true
	}
	return bytes.HasPrefix(head, []byte("RIFF"))
}

// readManifest leaves all requests to ffmpeg. It would read an ended playlist, or the tail of one that has stalled,
// again and again, so a digest is kept of the playlist as it was then.
func (p *Pull) readManifest(ctx context.Context, client *hlsclient.Client) error {
	played := p.bookmark.get().Digest
	if played != "" && played == client.Digest(ctx, p.remote.url) {
		return ErrEnded
	}
	err := p.readDirect(ctx, bestTracks, httpTimeout)
	if err == nil || errors.Is(err, errSilent) {
		p.bookmark.set(hlsclient.Bookmark{Digest: client.Digest(ctx, p.remote.url)})
	}
	return err
}

// readFile has ffmpeg read a file from a server, where it can seek.
func (p *Pull) readFile(ctx context.Context) error {
	input := p.remote.input(longAnalysis)
	found, err := probe(ctx, input, nil)
	if err != nil {
		return err
	}
	pl := newPlan(found)
	if pl.isEmpty() {
		return errNoTracks
	}
	if err := pl.checkEdits(ctx, input, found); err != nil {
		return err
	}
	pl.report(found, p.notices)
	_, frames, err := p.startPlan(ctx, pl, job{input: input, interleave: fileInterleave, timeout: httpTimeout})
	if err != nil {
		return err
	}
	return p.record(frames)
}

// readStream records an answer that is media, such as MPEG-TS, FLV or Icecast's, without asking for it again.
func (p *Pull) readStream(ctx context.Context, answer io.Reader) error {
	head, found, err := probeHead(ctx, answer)
	if err != nil {
		return hlsclient.ErrUnsupported // it may describe a stream that is elsewhere, as SDP does
	}
	pl := newPlan(found)
	if pl.isEmpty() {
		return errNoTracks
	}
	if p.convert.video {
		pl.videoReason = cmp.Or(pl.videoReason, openGOPReason)
	}
	pl.report(found, p.notices)
	j := job{
		input:      pipeInput(len(head), lastLook),
		interleave: fileInterleave,
		timeout:    busyTimeout,
		mayJump:    pl.mayJump,
	}
	if !found.isFormat("mov") {
		j.interleave = liveInterleave
	}
	process, frames, err := p.startPlan(ctx, pl, j)
	if err != nil {
		return err
	}
	broken := make(chan error, 1)
	go func() {
		_, err := io.Copy(process.stdin, io.MultiReader(bytes.NewReader(head), answer))
		broken <- err
		_ = process.stdin.Close()
	}()
	if err := p.record(newQueue(ctx, frames, readAhead)); err != nil {
		return err
	}
	return <-broken
}

// probeHead reads as much of a stream as it takes to know its tracks.
func probeHead(ctx context.Context, stream io.Reader) (head []byte, found *probed, err error) {
	began := time.Now()
	chunk := make([]byte, 32<<10)
	for look := firstLook; ; look *= 2 {
		var readErr error
		for readErr == nil && len(head) < maxHeadSize && time.Since(began) < look {
			var n int
			n, readErr = stream.Read(chunk)
			head = append(head, chunk[:n]...)
		}
		found, err = probe(ctx, pipeInput(len(head), lastLook), head)
		isLast := readErr != nil || len(head) >= maxHeadSize || look >= lastLook
		isKnown := err == nil && !found.lacksDeclaredTrack() && len(found.Streams) >= flvTracks(head)
		if isLast || isKnown {
			return head, found, err
		}
	}
}

// flvTracks returns how many tracks the header of an FLV stream promises. ffprobe lists only those that have begun.
func flvTracks(head []byte) (count int) {
	const flagsAt, hasVideo, hasSound = 4, 0x01, 0x04
	if len(head) <= flagsAt || !bytes.HasPrefix(head, []byte("FLV")) {
		return 0
	}
	for _, flag := range []byte{hasVideo, hasSound} {
		if head[flagsAt]&flag != 0 {
			count++
		}
	}
	return count
}
