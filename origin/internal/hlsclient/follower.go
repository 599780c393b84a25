package hlsclient

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/url"
	"time"
)

const (
	// A playlist is given up when it lists nothing new for stallTimeout, or cannot be read for outageTimeout. Both
	// are at least patientTargets target durations.
	stallTimeout   = 45 * time.Second
	outageTimeout  = 5 * time.Second
	patientTargets = 3

	// A segment is skipped after this many tries, retryPause apart: fewer if the server refuses it than if it fails.
	triesIfRefused = 3
	triesIfFailing = 10
	retryPause     = 500 * time.Millisecond
)

// Segment is one segment of a playlist.
type Segment struct {
	Init     []byte // the init section that goes before it, if any
	Data     []byte // nil if the playlist marks it as a gap, or if it could not be had
	Duration time.Duration
	// NewClock says that its timestamps and formats need not follow on: there was a discontinuity, or a restart.
	NewClock bool
	// Position is where to go on from once it is recorded. It is zero if a later visit should try it again.
	Position Position
}

// Follower reads one media playlist's segments in order. It is for one goroutine.
type Follower struct {
	client   *Client
	url      *url.URL
	log      *slog.Logger
	segments segmentReader

	list     *playlist
	loadedAt time.Time
	at       Position
	next     int64 // the number of the segment to take, if placed
	placed   bool
	verified bool // the playlist is known to be of the broadcast that the position is in
	newClock bool // the next segment does not follow on
}

func (c *Client) newFollower(u *url.URL, d Document, from Position, log *slog.Logger) (*Follower, error) {
	list, err := parsePlaylist(d)
	if err != nil {
		return nil, err
	}
	for _, e := range list.entries {
		if !canDecrypt(e.key) {
			return nil, ErrUnsupported
		}
	}
	return &Follower{
		client:   c,
		url:      u,
		log:      log,
		segments: segmentReader{client: c},
		list:     list,
		loadedAt: time.Now(),
		at:       from,
		next:     from.Number + 1,
		placed:   from.isSet(),
	}, nil
}

// Position returns how far the playlist has been read.
func (f *Follower) Position() Position { return f.at }

// Target returns the playlist's target duration.
func (f *Follower) Target() time.Duration { return f.list.target }

// SkipListed takes all that is listed for read.
func (f *Follower) SkipListed() {
	if len(f.list.entries) > 0 {
		last, _ := f.list.find(f.list.last())
		f.at = Position{Number: last.number, Name: last.name()}
		f.next = last.number + 1
		f.placed = true
	}
}

// skipToLastClock has a newcomer to a live playlist begin no earlier than its last discontinuity, so that picture and
// sound, whose playlists may be cut differently, begin on the same side of it.
func (f *Follower) skipToLastClock() {
	if f.placed || f.list.ended {
		return
	}
	for _, e := range f.list.entries {
		if e.discontinuity && e.number > f.list.start() {
			f.next = e.number
			f.placed = true
		}
	}
}

// HasNew reports whether the playlist, as it was first read, lists a segment that has not been taken. Call it once,
// before Next.
func (f *Follower) HasNew(ctx context.Context) bool {
	f.locate(ctx)
	_, listed := f.list.find(f.next)
	return listed
}

// Next waits for the next segment. It returns io.EOF after the last of a playlist that has ended.
func (f *Follower) Next(ctx context.Context) (Segment, error) {
	began := time.Now()
	patience := max(stallTimeout, patientTargets*f.list.target)
	tries := 0
	for ctx.Err() == nil {
		e, listed := f.list.find(f.next)
		wait := f.list.target/2 - time.Since(f.loadedAt) // half, as after a reload that found no change
		switch {
		case listed:
			tries++
			segment, err := f.take(ctx, e, tries)
			if !errors.Is(err, errTryAgain) {
				return segment, err
			}
			wait = retryPause
		case f.list.ended:
			return Segment{}, io.EOF
		case f.loadedAt.Sub(began) > patience:
			return Segment{}, fmt.Errorf("the playlist has listed nothing new for %s", patience)
		}
		if err := f.reload(ctx, wait); err != nil {
			return Segment{}, err
		}
	}
	return Segment{}, context.Cause(ctx)
}

var errTryAgain = errors.New("the segment is to be tried again")

// take fetches a segment and moves on. After enough tries, it moves on without it.
func (f *Follower) take(ctx context.Context, e entry, tries int) (Segment, error) {
	segment, err := f.segments.read(ctx, f.list.url, e)
	switch {
	case err == nil:
		f.at = Position{Number: e.number, Name: e.name()}
		if segment.Data != nil {
			f.at.Content = digest(segment.Data)
		}
		segment.Position = f.at
	case ctx.Err() != nil:
		return Segment{}, context.Cause(ctx)
	case tries < triesAfter(err):
		return Segment{}, errTryAgain
	case errors.Is(err, errPrerequisite):
		return Segment{}, err // the segments after it would fail too
	default:
		f.log.Warn("skipping a segment of the source", "number", e.number, "err", err)
		segment.Duration = e.duration
		isOnlyOneLeft := f.list.ended && e.number == f.list.last() && e.number == f.at.Number+1
		if isOnlyOneLeft { // or else each later visit would try it again
			f.at = Position{Number: e.number, Name: e.name()}
			segment.Position = f.at
		}
	}
	segment.NewClock = f.newClock || e.discontinuity
	f.newClock = false
	f.verified = true
	f.next = e.number + 1
	return segment, nil
}

func triesAfter(err error) int {
	if isRefusal(err) || errors.Is(err, errBadURI) {
		return triesIfRefused
	}
	return triesIfFailing
}

// reload waits, and then reads the playlist again, trying on through a short outage.
func (f *Follower) reload(ctx context.Context, wait time.Duration) error {
	deadline := time.Now().Add(max(outageTimeout, patientTargets*f.list.target))
	for tries := 1; ; tries++ {
		select {
		case <-time.After(wait):
		case <-ctx.Done():
			return context.Cause(ctx)
		}
		list, err := f.load(ctx)
		if err == nil {
			f.list = list
			f.loadedAt = time.Now()
			f.locate(ctx)
			return nil
		}
		if tries >= triesIfRefused && time.Now().After(deadline) {
			return err
		}
		wait = retryPause
	}
}

func (f *Follower) load(ctx context.Context) (*playlist, error) {
	d, err := f.client.fetchDocument(ctx, f.url)
	if err != nil {
		return nil, err
	}
	return parsePlaylist(d)
}

// locate decides which segment of a playlist that has just been read comes next.
func (f *Follower) locate(ctx context.Context) {
	switch {
	case len(f.list.entries) == 0:
		return
	case !f.placed:
		f.next = f.list.start()
		f.placed = true
	case f.at.isSet() && f.restarted(ctx):
		f.log.Info("the source has restarted; following it from its first segment")
		f.at = Position{}
		f.next = f.list.entries[0].number
		f.newClock = true
		f.segments = segmentReader{client: f.client} // the same URLs may now hold other keys and init sections
	}
	reachable := f.list.reachable(f.next)
	if reachable > f.next {
		f.log.Warn("segments of the source went by before they could be read", "count", reachable-f.next)
		f.next = reachable
		f.newClock = true
	}
}

// restarted reports whether the playlist's numbers no longer mean what they did at the position.
func (f *Follower) restarted(ctx context.Context) bool {
	lag := f.at.Number - f.list.last()
	if lag > 0 {
		anew := f.list.numbersAnew(f.at)
		f.at.lagging = lag
		f.verified = false
		return anew
	}
	f.at.lagging = 0
	e, listed := f.list.find(f.at.Number)
	if !listed {
		return false
	}
	renamed := e.name() != f.at.Name
	nothingNew := lag == 0
	if !renamed && (f.verified || nothingNew) {
		return false
	}
	// Names prove nothing: a restarted source may use the old ones, and some servers give each visit its own.
	f.verified = true
	segment, err := f.segments.read(ctx, f.list.url, e)
	if err != nil || f.at.Content == "" {
		return renamed && ctx.Err() == nil
	}
	f.at.Name = e.name()
	return digest(segment.Data) != f.at.Content
}
