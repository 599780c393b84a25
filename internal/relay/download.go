package relay

import (
	"context"
	"errors"
	"io"
	"time"

	"reeltree/internal/base/fault"
	"reeltree/internal/overlay"
	"reeltree/internal/overlay/link"
	"reeltree/internal/overlay/route"
	"reeltree/internal/relay/cache"
	"reeltree/internal/relay/pace"
	"reeltree/internal/timeline"
)

const (
	// A segment is live if it is among this many of a growing rendition's newest, or within liveReach of its end.
	liveSegments = 6
	liveReach    = 15 * time.Second

	// maxOldDownloads leaves the rest of the cache's fetches to live segments.
	maxOldDownloads = 448
	// maxSilences is how often an old segment is asked for again of a parent that keeps it waiting behind live ones.
	maxSilences = 3
)

func keyOf(f timeline.File) route.Key { return route.Key{Stream: f.Stream, Recording: f.Recording} }

// getter returns how a segment is downloaded: at once if it is live, and otherwise as the link has room.
func (r *Relay) getter(x *timeline.Rendition, f timeline.File, s timeline.Segment) cache.Getter {
	end := x.End()
	isNew := end.Number-s.Number <= liveSegments || end.Start-s.Start <= liveReach
	return func(ctx context.Context, offset int64) (cache.Body, error) {
		if isNew && !x.Ended {
			return r.downloadLive(ctx, f, s, offset)
		}
		return r.downloadOld(ctx, f, s.Size, offset)
	}
}

// download is one request for a file, or for a part of it. Reading it fails if the parent is replaced.
type download struct {
	io.ReadCloser
	done, spoiled func()
	follower      *follower // it may be nil
	read          int64
}

func (r *Relay) download(ctx context.Context, f timeline.File, part link.Part) (*download, error) {
	body, done, err := ask(ctx, r, keyOf(f), func(ctx context.Context, parent overlay.Lease) (*download, error) {
		content, err := parent.File(ctx, f, part)
		return &download{ReadCloser: content, spoiled: func() { r.node.Shun(keyOf(f), parent) }}, err
	})
	if err != nil {
		done()
		return nil, err
	}
	body.done = done
	body.follower = r.known(keyOf(f))
	return body, nil
}

func (d *download) Read(p []byte) (int, error) {
	n, err := d.ReadCloser.Read(p)
	d.read += int64(n)
	if d.follower != nil {
		d.follower.pulled.Add(n)
	}
	return n, err
}

func (d *download) Spoiled() { d.spoiled() }

func (d *download) Close() error {
	defer d.done()
	return d.ReadCloser.Close()
}

// liveDownload tells the queue when it is over.
type liveDownload struct {
	*download
	size int64
	over func(whole bool)
}

func (r *Relay) downloadLive(
	ctx context.Context, f timeline.File, s timeline.Segment, offset int64,
) (cache.Body, error) {
	over := r.pace.Live(ctx, f.Place, s)
	body, err := r.download(ctx, f, link.Part{Offset: offset})
	if err != nil {
		over(false)
		return nil, err
	}
	return liveDownload{download: body, size: s.Size, over: over}, nil
}

func (d liveDownload) Close() error {
	defer d.over(d.read == d.size)
	return d.download.Close()
}

// oldDownload reads a file in pieces, each of which waits for its turn.
type oldDownload struct {
	relay  *Relay
	ctx    context.Context
	file   timeline.File
	size   int64
	offset int64 // of the next byte to read

	turn  *pace.Turn // nil between pieces
	piece *download  // the latest

	silences int
}

func (r *Relay) downloadOld(ctx context.Context, f timeline.File, size, offset int64) (cache.Body, error) {
	d := &oldDownload{relay: r, ctx: ctx, file: f, size: size, offset: offset}
	err := fault.Busy("this node is fetching all the old segments that it can at once; try again")
	if r.oldDownloads.Add(1) <= maxOldDownloads {
		err = d.beginPiece()
	}
	if err != nil {
		_ = d.Close()
		return nil, err
	}
	return d, nil
}

func (d *oldDownload) beginPiece() error {
	for {
		turn, err := d.relay.pace.Old(d.ctx, d.size-d.offset)
		if err != nil {
			return err
		}
		part := link.Part{Offset: d.offset}
		if d.offset+turn.Size < d.size {
			part.Length = turn.Size
		}
		piece, err := d.relay.download(turn.Ctx, d.file, part)
		if err == nil {
			d.turn = turn
			d.piece = piece
			return nil
		}
		turn.Done()
		if !wasInterrupted(turn) && !d.isKeptWaiting(err) {
			return err
		}
	}
}

// isKeptWaiting reports whether a request has failed only because a parent that still answers polls is short of room on
// its own link.
func (d *oldDownload) isKeptWaiting(err error) bool {
	follower := d.relay.known(keyOf(d.file))
	if follower == nil || !errors.Is(err, link.ErrSilent) {
		return false
	}
	d.silences++
	latest := follower.feed.Latest()
	return latest != nil && !latest.Stale && d.silences <= maxSilences
}

func wasInterrupted(turn *pace.Turn) bool {
	return errors.Is(context.Cause(turn.Ctx), pace.ErrInterrupted)
}

func (d *oldDownload) Read(p []byte) (int, error) {
	if d.turn == nil {
		if err := d.beginPiece(); err != nil {
			return 0, err
		}
	}
	n, err := d.piece.Read(p)
	d.offset += int64(n)
	if err == nil || d.offset >= d.size {
		return n, err
	}
	pieceIsWhole := errors.Is(err, io.EOF) && d.piece.read == d.turn.Size
	if pieceIsWhole || wasInterrupted(d.turn) {
		d.endPiece()
		return n, nil
	}
	return n, err
}

func (d *oldDownload) endPiece() {
	if d.turn != nil {
		_ = d.piece.Close()
		d.turn.Done()
		d.turn = nil
	}
}

func (d *oldDownload) Spoiled() { d.piece.Spoiled() }

func (d *oldDownload) Close() error {
	d.endPiece()
	d.relay.oldDownloads.Add(-1)
	return nil
}
