package feed

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"reeltree/internal/format/media"
	"reeltree/origin/internal/hlsclient"
)

const (
	// maxUnreadable is how many segments in a row may be no media before the source counts as failed.
	maxUnreadable = 3
	// segmentFormats leaves out the formats that are lists of other inputs.
	segmentFormats = "mpegts,mov,aac,loas,mp3,ac3,eac3,flac,ogg,matroska,flv,mpeg"
)

// content is which tracks are taken from a playlist.
type content int

const (
	bothTracks content = iota
	onlyVideo
	onlySound
)

// rendition turns one media playlist's segments into frames. ffmpeg takes its input to have one set of tracks and one
// clock, so each run of segments that does gets an ffmpeg of its own.
type rendition struct {
	settings
	ctx     context.Context
	carries content
	target  time.Duration
	fetch   func() (hlsclient.Segment, error)

	run        media.Source // nil between runs
	after      chan fetched // gives what has ended the run
	pending    *fetched     // fetched, and not yet part of a run
	begun      bool
	unreadable int // segments in a row
}

type fetched struct {
	hlsclient.Segment
	err error
}

func (r *rendition) ReadFrame() (media.Frame, error) {
	for {
		if r.run == nil {
			passedOver, err := r.nextRun()
			if err != nil {
				return media.Frame{}, err
			}
			if r.run == nil && r.carries != bothTracks {
				return blank(passedOver), nil // so that the other playlist is not held up
			}
			continue
		}
		f, err := r.run.ReadFrame()
		if !errors.Is(err, io.EOF) {
			return f, err
		}
		r.run = nil
		r.pending = new(<-r.after)
		// Tracks that come together are timed from the beginning of their run. See startRun.
		r.pending.NewClock = r.pending.NewClock || r.carries == bothTracks
	}
}

// nextRun starts a run with the next segment, or passes over that segment if it has nothing to play.
// It returns the segment's length.
func (r *rendition) nextRun() (time.Duration, error) {
	if r.pending == nil {
		segment, err := r.fetch()
		r.pending = &fetched{Segment: segment, err: err}
	}
	first := r.pending
	if first.err != nil {
		return 0, first.err
	}
	if first.NewClock && r.begun {
		first.NewClock = false
		return 0, errNewClock
	}
	r.begun = true
	r.pending = nil
	if first.Data == nil {
		return first.Duration, nil
	}
	pl, err := r.plan(first.Segment)
	if err == nil {
		r.unreadable = 0
		return first.Duration, r.startRun(first.Segment, pl)
	}
	r.unreadable++
	if r.unreadable == maxUnreadable || r.ctx.Err() != nil {
		return 0, fmt.Errorf("cannot read the source's segments: %w", err)
	}
	r.notices.Warn("unreadable", "skipping a segment of the source that is neither video nor sound")
	return first.Duration, nil
}

// input returns the options that read a run, and the bytes that it begins with.
func (r *rendition) input(first hlsclient.Segment) (options []string, head []byte) {
	data, _ := stripID3(first.Data)
	head = slices.Concat(first.Init, data)
	options = slices.Concat([]string{"-format_whitelist", segmentFormats}, pipeInput(len(head), r.longestSegment()))
	return options, head
}

func (r *rendition) longestSegment() time.Duration { return r.target + time.Second }

// plan probes a segment.
func (r *rendition) plan(s hlsclient.Segment) (plan, error) {
	input, head := r.input(s)
	found, err := probe(r.ctx, input, head)
	if err != nil {
		return plan{}, err
	}
	pl := newPlan(found)
	switch r.carries {
	case onlyVideo:
		pl.sound = nil
	case onlySound:
		pl.video = nil
	case bothTracks:
		pl.awaitsSound = pl.sound == nil && len(found.filter(probedStream.isEmptySound)) > 0
	}
	pl.parameterSets = media.InitParameterSets(s.Init)
	pl.report(found, r.notices)
	return pl, nil
}

func (r *rendition) startRun(first hlsclient.Segment, pl plan) error {
	if pl.isEmpty() {
		noteDropped(r.notices, emptyTrack)
		return nil
	}
	input, head := r.input(first)
	var shift time.Duration
	if r.carries != bothTracks {
		// Only their own timestamps keep two playlists in step. Where one has both tracks, ffmpeg is left to count from
		// zero, so that jumps which the playlist does not mark can be closed.
		input = slices.Concat([]string{"-copyts"}, input)
		_, shift = stripID3(first.Data)
	}
	process, frames, err := r.startPlan(r.ctx, pl, job{
		input:      input,
		interleave: r.longestSegment(), // a fragment of MP4 has all its pictures before its sound
		timeout:    busyTimeout + 3*r.target,
		mayJump:    r.carries == bothTracks,
	})
	if err != nil {
		return err
	}
	r.run = sourceFunc(func() (media.Frame, error) {
		f, err := frames.ReadFrame()
		return shifted(f, shift), err
	})
	after := make(chan fetched, 1)
	r.after = after
	go func() {
		after <- r.pump(process.stdin, first, head, pl)
		_ = process.stdin.Close()
	}()
	return nil
}

// pump writes a run's segments to its ffmpeg, and returns the first thing fetched that is not part of it.
func (r *rendition) pump(to io.Writer, first hlsclient.Segment, head []byte, pl plan) fetched {
	known := media.TrackPIDs(first.Data)
	_, writeErr := to.Write(head)
	closesRewinds := r.carries == bothTracks && pl.mayJump // which ffmpeg does without a new run
	previous := first
	for {
		next, err := r.fetch()
		follows := next.Data != nil && !next.NewClock && bytes.Equal(next.Init, first.Init)
		if err != nil || writeErr != nil || !follows {
			return fetched{Segment: next, err: err}
		}
		if !closesRewinds && rewinds(previous, next) {
			next.NewClock = true
			return fetched{Segment: next}
		}
		previous = next
		pids := media.TrackPIDs(next.Data)
		isNew := func(pid int) bool { return !slices.Contains(known, pid) }
		if slices.ContainsFunc(pids, isNew) && r.changesTracks(next, pl) {
			return fetched{Segment: next}
		}
		known = append(known, slices.DeleteFunc(pids, func(pid int) bool { return !isNew(pid) })...)
		data, _ := stripID3(next.Data)
		_, writeErr = to.Write(data)
	}
}

// changesTracks reports whether a segment with a PID that is new to its run needs another: a track has begun late, or
// the PIDs have changed with no discontinuity to say so.
func (r *rendition) changesTracks(s hlsclient.Segment, running plan) bool {
	pl, err := r.plan(s)
	differs := func(now, before *probedStream) bool { return now != nil && (before == nil || now.ID != before.ID) }
	return err == nil && (differs(pl.video, running.video) || differs(pl.sound, running.sound))
}
