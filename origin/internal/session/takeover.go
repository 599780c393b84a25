package session

import (
	"errors"
	"fmt"
	"time"
)

const (
	// Without keys anyone could take a stream over, so the old publisher must have gone silent, as the far end of a
	// dead connection does.
	keylessSilence = time.Second

	// A newcomer waits takeoverWait for that silence. While we are still reading the old publisher's backlog there is
	// no telling whether it has gone, so the wait is backlogWait.
	takeoverWait = 3 * time.Second
	backlogWait  = 20 * time.Second

	silenceCheck = 5 * time.Millisecond
)

var errReplaced = errors.New("another encoder has taken over the stream")

// yieldTo ends the session in favour of a newcomer, and waits for that; or it says why not.
func (s *session) yieldTo(newcomer claim) error {
	if s.own {
		return fmt.Errorf("stream %q comes from a file or a pulled URL on this origin; use another name", s.stream)
	}
	tooLong := time.After(backlogWait)
	if !newcomer.keyed && !s.awaitSilence() {
		return fmt.Errorf("stream %q is already being published; stop that encoder, or use another name", s.stream)
	}
	// On a busy machine a read can be slow though there is more to come, so the publisher says when it is done.
	s.finish(errReplaced)
	select {
	case <-s.done:
	case <-tooLong:
		s.stop(errReplaced)
		<-s.done
	}
	return nil
}

// awaitSilence reports whether the source ends, or goes silent, before a newcomer's wait is over.
func (s *session) awaitSilence() bool {
	began := time.Now()
	wait := backlogWait
	for !s.silentFor(keylessSilence) {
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
