package sound

import (
	"errors"
	"fmt"
	"time"

	"reeltree/internal/format/media"
)

const (
	// maxGap is the longest pause within a run, which becomes silence. A longer one ends the run, and stays a hole.
	maxGap = 1500 * time.Millisecond
	// maxStepBack is how far the times of a run may go back.
	maxStepBack = 250 * time.Millisecond
	// maxRun keeps a run's times within the 31 bits of milliseconds that ffmpeg writes.
	maxRun = 20 * 24 * time.Hour

	// ffmpeg may owe us maxOwed of sound before we wait for it. The last heldPackets do not count, since it may need
	// them to have been followed by others.
	maxOwed     = time.Second
	heldPackets = 4

	// After patience with no answer, ffmpeg's input is closed. That loses nothing: if it was only slow, it converts all
	// that it has been given. After stuckTimeout more, it is killed.
	patience     = 5 * time.Second
	stuckTimeout = 15 * time.Second

	// leadIn is ffmpeg's time for a run's first packet. Its encoder begins earlier, and FLV has no time below 0.
	leadIn = time.Second
)

var errNothingDecoded = errors.New("ffmpeg could decode none of it")

// run converts sound of one format that has no hole and no jump in its times. Ending a run is the only way to get the
// last of its sound out of ffmpeg, so each has a process of its own.
type run struct {
	format  Format
	ffmpeg  *process
	deliver func(media.Frame)

	start    time.Duration
	fed      [heldPackets + 1]time.Duration // the times of the latest packets, newest first
	answered time.Duration                  // the time of the latest frame
	frames   int
}

// startRun starts a run that will begin with p. Its methods call deliver with each converted frame.
func startRun(p Packet, deliver func(media.Frame)) (*run, error) {
	ffmpeg, err := startProcess()
	if err != nil {
		return nil, err
	}
	ffmpeg.input <- matroskaHeader(p.Foreign)
	r := &run{format: p.Foreign, ffmpeg: ffmpeg, deliver: deliver, start: p.DTS, answered: p.DTS}
	for i := range r.fed {
		r.fed[i] = p.DTS
	}
	return r, nil
}

// latest returns the time of the newest packet.
func (r *run) latest() time.Duration { return r.fed[0] }

func (r *run) continuedBy(p Packet) bool {
	step := p.DTS - r.latest()
	inTime := step >= -maxStepBack && step <= maxGap
	return inTime && p.DTS-r.start < maxRun && p.Foreign.equal(r.format)
}

// feed gives ffmpeg a packet, and waits while it is far behind. It reports false if the run must be finished.
func (r *run) feed(p Packet) bool {
	if r.format.Codec != Speex {
		return r.feedOne(p.DTS, p.Data)
	}
	for i, frame := range speexFrames(p.Data) {
		if !r.feedOne(p.DTS+time.Duration(i)*speexFrameLength, frame) {
			return false
		}
	}
	return true
}

func (r *run) feedOne(at time.Duration, data []byte) bool {
	at = max(at, r.latest())
	copy(r.fed[1:], r.fed[:])
	r.fed[0] = at
	return r.send(matroskaPacket(at-r.start+leadIn, data)) && r.catchUp()
}

// send takes ffmpeg's output while it waits, since ffmpeg reads no more until that has been taken.
func (r *run) send(packet []byte) bool {
	for {
		select {
		case r.ffmpeg.input <- packet:
			return true
		case f, open := <-r.ffmpeg.output:
			if !open {
				return false
			}
			r.receive(f)
		case <-time.After(patience + stuckTimeout):
			r.ffmpeg.kill()
			return false
		}
	}
}

func (r *run) catchUp() bool {
	for r.fed[heldPackets]-r.answered > maxOwed {
		select {
		case f, open := <-r.ffmpeg.output:
			if !open {
				return false
			}
			r.receive(f)
		case <-r.ffmpeg.complaints:
			return r.outlastComplaint()
		case <-time.After(patience):
			return false
		}
	}
	return true
}

// outlastComplaint reports whether ffmpeg goes on after a packet that it could not decode. If it can decode none, no
// answer will come, and pictures should not wait long for one.
func (r *run) outlastComplaint() bool {
	const wait = 250 * time.Millisecond
	select {
	case f, open := <-r.ffmpeg.output:
		if open {
			r.receive(f)
		}
		return open
	case <-time.After(wait):
		return false
	}
}

// collect takes the frames that are ready.
func (r *run) collect() {
	for range len(r.ffmpeg.output) {
		r.receive(<-r.ffmpeg.output)
	}
}

func (r *run) receive(f media.Frame) {
	f.DTS += r.start - leadIn
	f.PTS = f.DTS
	if f.DTS < r.start-Converted.SoundLength(1)/2 {
		return // the silence with which an encoder begins
	}
	r.answered = f.DTS
	r.frames++
	r.deliver(f)
}

// finish delivers the rest of the sound, and returns once ffmpeg has gone.
func (r *run) finish() error {
	close(r.ffmpeg.input)
	watchdog := time.AfterFunc(stuckTimeout, r.ffmpeg.kill)
	for f := range r.ffmpeg.output {
		watchdog.Reset(stuckTimeout)
		r.receive(f)
	}
	stuck := !watchdog.Stop()
	err := <-r.ffmpeg.exit
	switch {
	case err != nil && stuck:
		return fmt.Errorf("ffmpeg made no progress for %s", stuckTimeout)
	case err == nil && r.frames == 0:
		return errNothingDecoded
	}
	return err
}
