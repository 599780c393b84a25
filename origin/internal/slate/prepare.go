package slate

import (
	"context"
	"slices"
	"time"

	"reeltree/internal/recording"
	"reeltree/internal/timeline"
)

// retryInterval is how long after a failure the cards of a stream are tried again.
const retryInterval = 10 * time.Second

// deck is a card for each rendition of a broadcast. They all have one layout. It is immutable.
type deck struct {
	target  time.Duration
	cards   map[string]*card
	formats map[string]timeline.Format // what each was made for
}

// suits reports whether the deck has a card that can follow each live rendition.
func (d *deck) suits(air recording.Air) bool {
	unsuited := func(x recording.LiveRendition) bool {
		return d.cards[x.Name] == nil || !d.formats[x.Name].SameTracks(x.Format)
	}
	return d.target == air.Target && !slices.ContainsFunc(air.Renditions, unsuited)
}

// preparer keeps a stream's deck up to date with its renditions.
type preparer struct {
	stream *stream
	cards  *cards

	done        recording.Air // what the deck was made for
	retryAt     time.Time
	lastFailure string
}

// prepare makes a new deck if the broadcast has changed.
func (p *preparer) prepare(ctx context.Context) {
	air, live := p.stream.store.Air(p.stream.name)
	unchanged := air.Target == p.done.Target && slices.Equal(air.Renditions, p.done.Renditions)
	if !live || unchanged || time.Now().Before(p.retryAt) {
		return
	}
	made, err := p.makeDeck(ctx, air)
	if err == nil {
		p.done = air
		p.stream.deck.Store(made)
		p.stream.log.Debug("the slate is ready")
		return
	}
	p.retryAt = time.Now().Add(retryInterval)
	if ctx.Err() == nil && err.Error() != p.lastFailure {
		p.lastFailure = err.Error()
		p.stream.log.Warn("cannot make a slate for this stream; trying again", "err", err)
	}
}

func (p *preparer) makeDeck(ctx context.Context, air recording.Air) (*deck, error) {
	d := &deck{target: air.Target, cards: map[string]*card{}, formats: map[string]timeline.Format{}}
	frameRate := frameRateFor(air.Renditions, p.cards.file.length > 0)
	for _, x := range air.Renditions {
		segment, err := p.stream.store.NewestSegment(ctx, p.stream.name, x.Name)
		if err != nil {
			return nil, err
		}
		f, err := formatFor(segment, x.Format.Bandwidth, air.Target, frameRate)
		if err != nil {
			return nil, err
		}
		if d.cards[x.Name], err = p.cards.get(ctx, f); err != nil {
			return nil, err
		}
		d.formats[x.Name] = x.Format
	}
	return d, nil
}
