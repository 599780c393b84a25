package slate

import (
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"reeltree/internal/recording"
)

const (
	// A segment is listed half a target duration after its end, and at most maxHold. A source's first frames take a
	// while to show their format, and the slate must not have run past the moment when they arrived.
	maxHold = 1500 * time.Millisecond

	// maxCatchUp is how many target durations of lost time are made up for: all that a live player has in hand. One
	// that has stalled for longer would only be put further behind by more.
	maxCatchUp = 3

	// Dates that are more than maxLead ahead of the clock are those of a file or a backlog, and do not say how much
	// time has been lost.
	maxLead = time.Second

	// minHole is the least that is worth two discontinuities.
	minHole = 40 * time.Millisecond
	// minFrames is the least that a segment has. hls.js shows a lone picture for a thirtieth of a second.
	minFrames = 2
)

// stream is the slate's part in one live stream.
type stream struct {
	name    string
	store   *recording.Store
	writer  recording.WriterOptions
	log     *slog.Logger
	deck    atomic.Pointer[deck]
	showing atomic.Bool

	mu     sync.Mutex
	turn   *turn // nil while the broadcast has a source
	warned bool  // of a failure since the last segment
}

// turn is one stretch of the slate.
type turn struct {
	standIn *recording.StandIn
	reels   []*reel   // for each rendition
	piece   int       // the next to be listed
	reached time.Time // the moment up to which the hole is filled
}

func newStream(name string, o Options) *stream {
	s := &stream{name: name, store: o.Store, writer: o.Writer, log: o.Log.With("stream", name)}
	s.deck.Store(&deck{})
	return s
}

// keepUp lists the segments that are due, and reports whether the stream is still live.
func (s *stream) keepUp(now time.Time) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	air, live := s.store.Air(s.name)
	if !air.Vacant() {
		s.leave()
		return live
	}
	if s.enter(air, now) {
		s.listPieces(now.Add(-min(air.Target/2, maxHold)))
	}
	return true
}

// finish fills the hole up to a moment, with a last segment that is as short as that takes.
func (s *stream) finish(at time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	defer s.leave()
	air, _ := s.store.Air(s.name)
	if !air.Vacant() || !s.enter(air, at) || !s.listPieces(at) {
		return
	}
	// Rounding up costs viewers nothing of their buffers. The next hole is that much shorter, since dates follow on.
	if hole := at.Sub(s.turn.reached); hole >= minHole {
		step := s.turn.step()
		frames := int((hole + step - 1) / step)
		s.list(min(max(frames, minFrames), s.turn.nextFrames()))
	}
}

// enter makes sure of a turn that follows on from the end of a vacant broadcast. It fails while no card is ready.
func (s *stream) enter(air recording.Air, now time.Time) bool {
	if s.turn != nil && s.turn.standIn.Follows(air) {
		return true
	}
	s.turn = nil
	cards := s.deck.Load()
	if !cards.suits(air) {
		return false
	}
	standIn, err := s.store.StandIn(s.name, air, s.writer)
	if err != nil {
		return false // the recording has just been deleted
	}
	s.turn = &turn{standIn: standIn, reached: holeStart(air, now)}
	for _, x := range air.Renditions {
		hasSiblings := x.Name != recording.MainRendition
		s.turn.reels = append(s.turn.reels, newReel(cards.cards[x.Name], air.End.Start, hasSiblings))
	}
	return true
}

// holeStart returns the moment from which a vacant broadcast is to be filled.
func holeStart(air recording.Air, now time.Time) time.Time {
	lost := now.Sub(air.End.Clock)
	if air.End.Clock.Sub(air.VacantSince) > maxLead {
		lost = now.Sub(air.VacantSince)
	}
	// Counted back from now, the moment is on the monotonic clock.
	return now.Add(-min(lost, maxCatchUp*air.Target))
}

func (s *stream) leave() {
	s.turn = nil
	if s.showing.Swap(false) {
		s.log.Info("the slate is over")
	}
}

// listPieces lists the whole pieces that end by a moment, and reports whether the turn goes on.
func (s *stream) listPieces(until time.Time) bool {
	for {
		frames := s.turn.nextFrames()
		if until.Sub(s.turn.reached) < time.Duration(frames)*s.turn.step() {
			return true
		}
		if !s.list(frames) {
			return false
		}
	}
}

// list appends the beginning of the next piece, or all of it, and reports whether the turn goes on.
func (s *stream) list(frames int) bool {
	err := s.turn.append(frames)
	if err == nil {
		s.warned = false
		if !s.showing.Swap(true) {
			s.log.Info("the source is away; showing the slate")
		}
		return true
	}
	s.turn = nil
	if !errors.Is(err, recording.ErrNotVacant) && !s.warned {
		s.warned = true
		s.log.Warn("cannot record the slate; trying again", "err", err)
	}
	return false
}

func (t *turn) step() time.Duration { return t.reels[0].card.step() }

// nextFrames returns how many frames the next piece has.
func (t *turn) nextFrames() int {
	l := t.reels[0].card.layout
	return l.start(t.piece+1) - l.start(t.piece)
}

func (t *turn) append(frames int) error {
	slice := recording.Slice{Duration: time.Duration(frames) * t.step(), Arrived: t.reached}
	for _, r := range t.reels {
		segment, err := r.next(frames)
		if err != nil {
			return err
		}
		slice.Data = append(slice.Data, segment)
	}
	if err := t.standIn.Append(slice); err != nil {
		return err
	}
	t.piece++
	t.reached = t.reached.Add(slice.Duration)
	return nil
}
