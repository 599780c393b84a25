package origin

import (
	"context"
	"errors"
	"math/rand/v2"
	"time"

	"reeltree/internal/format/media"
	"reeltree/origin/internal/channels"
	"reeltree/origin/internal/feed"
)

const (
	scanInterval = 500 * time.Millisecond

	// A source that fails is tried again after minRetry, and then after twice as long each time up to maxRetry.
	minRetry = 500 * time.Millisecond
	maxRetry = 15 * time.Second
	// maxOffAirRetry takes the place of maxRetry while a source is between shows. It is less than the three segments
	// that a live playlist lists at least, so the next show is found while its beginning is listed.
	maxOffAirRetry = 2 * time.Second
	// settledAfter is how long a source must have worked for its next failure to count as its first.
	settledAfter = 10 * time.Second
)

// retry calls attempt until ctx ends. It reports a failure only if it differs from the one before. offAir says
// whether the last attempt found the source between shows.
func retry(ctx context.Context, attempt func() error, offAir func() bool, report func(error)) {
	wait := minRetry
	lastFailure := ""
	for {
		began := time.Now()
		err := attempt()
		if ctx.Err() != nil {
			return
		}
		if time.Since(began) > settledAfter {
			wait = minRetry
			lastFailure = ""
		}
		if err.Error() != lastFailure {
			lastFailure = err.Error()
			report(err)
		}
		if offAir() {
			wait = min(wait, maxOffAirRetry)
		}
		select {
		case <-time.After(wait/2 + rand.N(wait/2)):
			wait = min(2*wait, maxRetry)
		case <-ctx.Done():
			return
		}
	}
}

// pull records another server's stream until ctx ends.
func (o *Origin) pull(ctx context.Context, stream, url string) {
	remote, _ := feed.NewRemote(url) // Validate has checked it
	log := o.config.Log.With("stream", stream, "source", remote.String())
	pull := feed.NewPull(remote, feed.PullOptions{
		Segment:      o.config.Segment,
		Log:          log,
		Record:       func(source media.Source) error { return o.sessions.RecordOwn(ctx, stream, source) },
		Bookmark:     o.store.Bookmark(stream),
		SaveBookmark: func(text string) { o.store.SetBookmark(stream, text) },
	})
	retry(ctx, func() error { return pull.Read(ctx) }, pull.OffAir, func(err error) {
		switch {
		case errors.Is(err, feed.ErrReconnect): // the pull has said why
		case errors.Is(err, feed.ErrEnded):
			log.Info(err.Error())
		default:
			log.Warn("cannot pull the source; trying again", "err", err)
		}
	})
}

// playMedia keeps a channel for each file in the media folder until ctx ends.
func (o *Origin) playMedia(ctx context.Context) {
	folder := channels.Folder{Dir: o.config.Media, Log: o.config.Log, Play: o.playFile}
	defer folder.Close()
	folder.Scan(ctx, time.Now())
	every(ctx, scanInterval, func(now time.Time) { folder.Scan(ctx, now) })
}

func (o *Origin) playFile(ctx context.Context, stream, path string) {
	log := o.config.Log.With("stream", stream, "file", path)
	file, err := feed.Probe(ctx, path, o.config.Segment, log)
	if err != nil {
		if ctx.Err() == nil {
			log.Warn("cannot play the file; it is left until it changes", "err", err)
		}
		return
	}
	log.Info("playing the file as a channel", "converting", file.Converts())
	stopped := o.store.Loop(stream)
	defer stopped()
	never := func() bool { return false }
	retry(ctx, func() error {
		playing, stop := context.WithCancel(ctx)
		defer stop()
		return o.sessions.RecordOwn(ctx, stream, file.Play(playing))
	}, never, func(err error) { log.Warn("the channel has failed; trying again", "err", err) })
}
