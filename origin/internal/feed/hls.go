package feed

import (
	"context"
	"errors"
	"io"
	"sync"
	"time"

	"reeltree/internal/format/media"
	"reeltree/origin/internal/hlsclient"
)

// drainTimeout is how long the segments that have been fetched may take to be recorded, once a pull is told to stop.
// The bookmark is past them, so they would be lost.
const drainTimeout = 3 * time.Second

// readHLS follows a playlist from the bookmark on.
func (p *Pull) readHLS(ctx context.Context, client *hlsclient.Client, document hlsclient.Document) error {
	from := p.bookmark.get()
	choice, err := client.Choose(ctx, p.remote.url, document, from, p.log)
	if err != nil {
		return err
	}
	followers := []*hlsclient.Follower{choice.Main}
	if choice.Sound != nil {
		followers = append(followers, choice.Sound)
	}
	isPlayed := from.Digest != "" && from.Digest == client.Digest(ctx, p.remote.url)
	hasNew := false
	var positions [2]hlsclient.Position
	for i, follower := range followers {
		if isPlayed {
			follower.SkipListed()
		}
		hasNew = follower.HasNew(ctx) || hasNew
		positions[i] = follower.Position()
	}
	p.bookmark.set(hlsclient.Bookmark{Main: positions[0], Sound: positions[1]})
	if !hasNew {
		return ErrEnded
	}
	if choice.OtherSound {
		noteDropped(p.notices, furtherSound)
	}
	if choice.HasSubtitles {
		noteDropped(p.notices, subtitles)
	}
	defer func() { p.bookmark.set(p.bookmark.get()) }()
	return p.recordChoice(ctx, choice)
}

// recordChoice records until the playlists end, one of them fails, or ctx ends. It then finishes what it has fetched.
func (p *Pull) recordChoice(ctx context.Context, choice hlsclient.Choice) error {
	fetching, stopFetching := context.WithCancelCause(ctx)
	defer stopFetching(nil)
	running, stopRunning := context.WithCancel(context.WithoutCancel(ctx))
	defer stopRunning()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(drainTimeout, stopRunning) })()

	open := func(follower *hlsclient.Follower, carries content) media.Source {
		r := &rendition{
			settings: p.settings,
			ctx:      running,
			carries:  carries,
			target:   follower.Target(),
			fetch: func() (hlsclient.Segment, error) {
				segment, err := follower.Next(fetching)
				if segment.Position != (hlsclient.Position{}) {
					p.bookmark.advance(carries == onlySound, segment.Position)
				}
				return segment, err
			},
		}
		return sourceFunc(func() (media.Frame, error) {
			f, err := r.ReadFrame()
			if err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, errNewClock) {
				stopFetching(err)
			}
			return f, err
		})
	}
	var frames media.Source
	if choice.Sound == nil {
		frames = open(choice.Main, bothTracks)
	} else {
		frames = mergeLazily(running, open(choice.Main, onlyVideo), open(choice.Sound, onlySound))
	}
	return p.record(withBitrate(&splicer{source: frames}, choice.Bitrate))
}

// mergeLazily reads neither source until a frame is asked for, so that no segment is used up if recording cannot begin.
func mergeLazily(ctx context.Context, video, sound media.Source) media.Source {
	merged := sync.OnceValue(func() *merger {
		return newMerger(ctx, newLane(ctx, video, noReadAhead, nil), newLane(ctx, sound, noReadAhead, nil))
	})
	return sourceFunc(func() (media.Frame, error) { return merged().ReadFrame() })
}

// withBitrate announces a variant's bitrate, if it is known, as that of the video. The sound is a small part of it.
func withBitrate(source media.Source, bitrate int) media.Source {
	return sourceFunc(func() (media.Frame, error) {
		f, err := source.ReadFrame()
		if f.Data == nil && f.Codec.IsVideo() && bitrate > 0 {
			f.Announced.Bitrate = bitrate
		}
		return f, err
	})
}
