package feed

import (
	"errors"
	"slices"
	"time"

	"reeltree/internal/format/media"
)

// errNewClock is no failure. A source returns it between two parts whose timestamps have nothing to do with each
// other, such as two passes of a file, or a programme and an advertisement. Reading goes on after it.
var errNewClock = errors.New("the source's clock begins anew")

const (
	// Sound may reach this far beyond either end of a part's pictures and be cut, so that the pictures go on without
	// a pause.
	soundOverhang = 200 * time.Millisecond
	// The beginning of a part is held for openingLength, and for at most maxOpening frames.
	openingLength = 500 * time.Millisecond
	maxOpening    = 256
)

// splicer joins a source's parts into one run of timestamps, which begins at zero. Both tracks of a part are shifted
// alike, so they stay in step however many parts there are.
type splicer struct {
	source media.Source

	opening []media.Frame // a part's first frames, held until its shift is known
	placed  bool          // the shift is known
	shift   time.Duration
	stopped error // what the source returned while the opening was being read

	hasPictures bool
	lastDTS     time.Duration // of the pictures
	lastPTS     time.Duration // the latest
	step        time.Duration // between the last two pictures of a part
	midPictures bool          // this part has had a picture

	hasSound bool
	soundEnd time.Duration
	midSound bool // this part has had sound
}

func (s *splicer) ReadFrame() (media.Frame, error) {
	for {
		f, err := s.read()
		if errors.Is(err, errNewClock) {
			s.placed = false
			s.midPictures = false
			s.midSound = false
			continue
		}
		if err != nil || f.Data == nil {
			return f, err
		}
		f = shifted(f, s.shift)
		if f.Codec.IsVideo() {
			s.notePicture(f)
			return f, nil
		}
		if s.admitSound(f) {
			return f, nil
		}
	}
}

// read returns the source's next frame, but none of a part before the shift of that part is known.
func (s *splicer) read() (media.Frame, error) {
	for !s.placed {
		f, err := s.source.ReadFrame()
		if err == nil && f.Data == nil {
			return f, nil
		}
		if err == nil {
			s.opening = append(s.opening, f)
		}
		s.stopped = err
		if err != nil || s.openingIsEnough() {
			s.place()
		}
	}
	if len(s.opening) > 0 {
		f := s.opening[0]
		s.opening = s.opening[1:]
		return f, nil
	}
	if err := s.stopped; err != nil {
		s.stopped = nil
		return media.Frame{}, err
	}
	return s.source.ReadFrame()
}

// openingIsEnough reports whether any track that begins with the part has shown.
func (s *splicer) openingIsEnough() bool {
	return s.opening[len(s.opening)-1].DTS-s.opening[0].DTS > openingLength || len(s.opening) == maxOpening
}

// place sets the shift that makes the opening follow on from all that came before.
func (s *splicer) place() {
	s.placed = true
	if len(s.opening) == 0 {
		return
	}
	s.shift = s.end() - s.opening[0].PTS
	at := slices.IndexFunc(s.opening, isPicture)
	if at < 0 {
		return
	}
	picture := s.opening[at]
	if picture.DTS-s.opening[0].DTS <= soundOverhang {
		s.shift = s.end() - picture.PTS
	}
	// Pictures that are reordered more deeply than those before are decoded earlier, and need room for that.
	if s.hasPictures && picture.DTS+s.shift <= s.lastDTS {
		s.shift = s.lastDTS + max(s.step, time.Millisecond) - picture.DTS
	}
	s.leadWithSound()
}

// leadWithSound moves the opening's sound before its pictures, up to the first frame that will surely be passed on.
// The recorder changes to sound of another format at the keyframe after it. Any more would be recorded with the
// pictures of the part before, if it is they whose format changes.
func (s *splicer) leadWithSound() {
	var lead, rest []media.Frame
	isEnough := false
	for _, f := range s.opening {
		if isEnough || isPicture(f) {
			rest = append(rest, f)
			continue
		}
		lead = append(lead, f)
		isEnough = f.DTS+s.shift >= s.soundEnd
	}
	s.opening = slices.Concat(lead, rest)
}

// end returns when all parts so far have played.
func (s *splicer) end() time.Duration {
	picturesEnd := s.lastPTS + s.step
	if s.hasPictures && s.soundEnd < picturesEnd+soundOverhang {
		return picturesEnd
	}
	return s.soundEnd
}

func (s *splicer) notePicture(f media.Frame) {
	if s.midPictures && f.DTS > s.lastDTS {
		s.step = min(f.DTS-s.lastDTS, longPause)
	}
	s.lastDTS = f.DTS
	s.lastPTS = max(s.lastPTS, f.PTS)
	s.hasPictures = true
	s.midPictures = true
}

// admitSound reports false for sound at a part's beginning whose time the part before has filled.
func (s *splicer) admitSound(f media.Frame) bool {
	var length time.Duration
	if track := media.Describe(f); track.Present() {
		length = track.SoundLength(int64(len(media.SplitSound(f))))
	}
	early := s.soundEnd - f.DTS
	if s.hasSound && !s.midSound && early > length/2 {
		return false
	}
	// A player plays frames back to back, so the small overlaps at joints add up until a frame has to go.
	if !s.hasSound || early.Abs() > length {
		s.soundEnd = f.DTS
	}
	s.soundEnd += length
	s.hasSound = true
	s.midSound = true
	return true
}
