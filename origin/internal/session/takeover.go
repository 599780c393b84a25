package session

import (
	"errors"
	"fmt"
	"time"
)

const (
	// A newcomer with the key takes a stream over as soon as we have read all that the old publisher has sent. Without
	// keys anyone could, so the old one must have gone silent, as the far end of a dead connection does.
	keyedSilence   = 10 * time.Millisecond
	keylessSilence = time.Second

	// A newcomer waits takeoverWait for that silence. While we are still reading the old publisher's backlog there is
	// no telling whether it has gone, so the wait is backlogWait.
	takeoverWait = 3 * time.Second
	backlogWait  = 20 * time.Second

	silenceCheck = keyedSilence / 2
)

var errReplaced = errors.New("another encoder has taken over the stream")

// yieldTo ends the session in favour of a newcomer, and waits for that; or it says why not.
func (s *session) yieldTo(newcomer claim) error {
	if s.own {
		return fmt.Errorf("stream %q comes from a file or a pulled URL on this origin; use another name", s.stream)
	}
	silence := keylessSilence
	if newcomer.keyed {
		silence = keyedSilence
	}
	if !s.awaitSilence(silence) && !newcomer.keyed {
		return fmt.Errorf("stream %q is already being published; stop that encoder, or use another name", s.stream)
	}
	s.stop(errReplaced)
	<-s.done
	return nil
}

// awaitSilence reports whether the source ends, or is silent for the given time, before a newcomer's wait is over.
func (s *session) awaitSilence(silence time.Duration) bool {
	began := time.Now()
	wait := backlogWait
	for !s.silentFor(silence) {
		if caughtUp := s.silentFor(silenceCheck); caughtUp {
			wait = takeoverWait
		}
		if time.Since(began) > wait {
			return false
		}
		select {
		case <-s.done:
			return true
		case <-time.After(silenceCheck):
		}
	}
	return true
}
