package dvr

import (
	"context"
	"strconv"
	"time"

	"reeltree/internal/format/hls"
	"reeltree/internal/timeline"
)

const (
	// skipTargets is how many target durations before its end a delta update stops skipping: the Skip Boundary. Six is
	// the least allowed (RFC 8216bis §4.4.3.8).
	skipTargets = 6

	// Shorter playlists gain too little from delta updates to be offered them.
	minSkipWindow = 60
	minSkipSpan   = 10 * time.Minute

	// skipVersion is the EXT-X-VERSION that EXT-X-SKIP needs.
	skipVersion = 9
)

// Render writes a cut of t as a media playlist. base goes before each relative URI.
func Render(ctx context.Context, t *timeline.Timeline, c *Cut, base string) ([]byte, error) {
	first, err := firstUnskipped(ctx, t, c)
	if err != nil {
		return nil, err
	}
	skipped := first - c.First.Number
	sequenced, err := needsDiscontinuitySequence(ctx, t, c)
	if err != nil {
		return nil, err
	}
	b := appendNumbering(make([]byte, 0, 256), t, c, skipped > 0)
	if sequenced {
		b = appendNumber(b, "#EXT-X-DISCONTINUITY-SEQUENCE:", c.First.Sequence)
	}
	b = appendPlayback(b, t, c, base)
	if skipped > 0 {
		if b, err = t.AppendDateRanges(ctx, b, c.First.Number, first, base); err != nil {
			return nil, err
		}
		b = appendNumber(b, "#EXT-X-SKIP:SKIPPED-SEGMENTS=", skipped)
	}
	if b, err = t.AppendLines(ctx, b, first, c.Next, base); err != nil {
		return nil, err
	}
	if b, err = appendTrailer(ctx, b, t, c, base); err != nil {
		return nil, err
	}
	if c.Closed {
		b = append(b, hls.TagEnd+"\n"...)
	}
	return b, nil
}

// needsDiscontinuitySequence reports whether the playlist has that tag. One that has a discontinuity and can lose
// segments needs it even at 0 (RFC 8216 §6.2.2). Any can lose them to expiry, and one that is growing can gain a
// discontinuity, by which time its header must not change.
func needsDiscontinuitySequence(ctx context.Context, t *timeline.Timeline, c *Cut) (bool, error) {
	if c.First.Sequence > 0 || !c.Closed {
		return true, nil
	}
	if c.Query.Type == VOD || t.End().Discontinuities == 0 {
		return false, nil
	}
	last, err := t.Timing(ctx, c.Next-1)
	return last.Sequence > 0 || last.Discontinuity, err
}

// appendNumbering writes the header as far as the media sequence number.
func appendNumbering(b []byte, t *timeline.Timeline, c *Cut, delta bool) []byte {
	version := max(3, t.Header.Version)
	if delta {
		version = max(version, skipVersion)
	}
	b = appendNumber(b, hls.TagFirst+"\n#EXT-X-VERSION:", int64(version))
	b = appendNumber(b, "#EXT-X-TARGETDURATION:", int64(t.Target))
	return appendNumber(b, "#EXT-X-MEDIA-SEQUENCE:", c.First.Number)
}

// appendPlayback writes the rest of the header: how to reload the playlist, and where to begin playing it.
func appendPlayback(b []byte, t *timeline.Timeline, c *Cut, base string) []byte {
	q := c.Query
	if q.Type == VOD {
		b = append(b, "#EXT-X-PLAYLIST-TYPE:VOD\n"...)
	} else if q.Type == Event && !c.Trimmed {
		b = append(b, "#EXT-X-PLAYLIST-TYPE:EVENT\n"...)
	}
	if q.offersDeltas() {
		b = appendNumber(b, "#EXT-X-SERVER-CONTROL:CAN-SKIP-UNTIL=", int64(skipTargets*t.Target))
	}
	switch {
	case q.windowed(): // a player begins near the end
	case q.Start.Set:
		b = hls.AppendSeconds(append(b, "#EXT-X-START:TIME-OFFSET="...), c.startOffset())
		b = append(b, ",PRECISE=YES\n"...)
	case t.Header.Start != "" && q.Duration == 0 && !q.End.Set:
		b = append(append(b, t.Header.Start...), '\n') // it counts from the ends of the whole playlist
	}
	return timeline.AppendTags(b, t.Header.Tags, base)
}

// startOffset returns where in the playlist a player should begin: at the instant asked for, or at the keyframe if that
// is in an earlier segment. hls.js stops for good if it has to step back to the first segment of an ended playlist.
func (c *Cut) startOffset() time.Duration {
	if c.Early {
		return 0
	}
	return c.From - c.First.Start
}

// offersDeltas depends on the query alone, since a playlist's header may not change between reloads.
func (q Query) offersDeltas() bool {
	span := never
	switch {
	case q.Duration > 0:
		span = q.Duration
	case q.End.Set && !q.mixesDateAndSeconds():
		span = q.End.At - q.Start.At + q.End.Date.Sub(q.Start.Date)
	}
	long := !q.windowed() || q.Window >= minSkipWindow
	return q.Type != VOD && long && span >= minSkipSpan
}

// firstUnskipped returns the first segment to write: in a delta update, the one that straddles the Skip Boundary.
func firstUnskipped(ctx context.Context, t *timeline.Timeline, c *Cut) (int64, error) {
	if !c.Query.Skip || c.Closed || !c.Query.offersDeltas() {
		return c.First.Number, nil
	}
	after, _, err := t.Seek(ctx, c.To-skipTargets*t.TargetDuration()+1)
	return max(c.First.Number, after-1), err
}

// appendTrailer writes the tags that follow a foreign playlist's last segment: all of them after that segment, and
// elsewhere the date ranges that reach into the cut.
func appendTrailer(ctx context.Context, b []byte, t *timeline.Timeline, c *Cut, base string) ([]byte, error) {
	if len(t.Trailer) == 0 || c.Next == t.End().Number {
		return timeline.AppendTags(b, t.Trailer, base), nil
	}
	last, err := t.Timing(ctx, c.Next-1)
	for _, line := range t.Trailer {
		if hls.RangeOverlaps(line, c.First.Date, last.Date.Add(last.Duration)) {
			b = timeline.AppendTags(b, []string{line}, base)
		}
	}
	return b, err
}

func appendNumber(b []byte, tag string, n int64) []byte {
	return append(strconv.AppendInt(append(b, tag...), n, 10), '\n')
}
