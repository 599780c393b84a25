package recording

import (
	"cmp"
	"errors"
	"os"
	"path/filepath"
	"time"

	"reeltree/internal/timeline"
)

// expiry records that the segments before a number left the playlists at some time.
type expiry struct {
	before int64
	at     time.Time
}

// commit expires what the cursor has passed, and deletes what had expired by graceOver.
func (c *cursor) commit(now, graceOver time.Time) {
	r, x := c.recording, c.rendition
	r.mu.Lock()
	oldest, stored := x.Oldest.Number, x.Stored
	if c.at.Number > oldest {
		x.Expire(c.at)
		x.expiries = append(x.expiries, expiry{before: c.at.Number, at: now})
	}
	for len(x.expiries) > 0 && !x.expiries[0].at.After(graceOver) {
		x.Stored = x.expiries[0].before
		x.expiries = x.expiries[1:]
	}
	if x.Oldest.Number != oldest || x.Stored != stored {
		r.publish()
	}
	upTo := x.Stored
	openPage := x.openIndex()
	r.mu.Unlock()

	// Nobody is handed these files any more, so the writer need not wait while they go.
	if err := x.delete(stored, upTo, openPage); err != nil {
		r.store.log.Warn("could not delete expired segments", "stream", r.stream, "err", err)
	}
}

// delete removes the segments from first up to next, and the closed pages that this empties. It goes in order, so
// that after a crash the first file left tells where the recording begins.
func (x *rendition) delete(first, next, openPage int64) error {
	if first >= next {
		return nil
	}
	// The page before is looked at too: it may have been emptied while it was still the open one.
	firstPage := max(0, first/timeline.PageLength-1)
	lastPage := next / timeline.PageLength
	var failure error
	for index := firstPage; index <= lastPage; index++ {
		dir := pageDir(x.dir, index)
		from := max(first, index*timeline.PageLength)
		to := min(next, (index+1)*timeline.PageLength)
		for number := from; number < to; number++ {
			err := os.Remove(filepath.Join(dir, timeline.Segment{Number: number}.FileName()))
			if !errors.Is(err, os.ErrNotExist) {
				failure = cmp.Or(failure, err)
			}
		}
		if index < min(openPage, lastPage) {
			failure = cmp.Or(failure, os.RemoveAll(dir))
		}
	}
	return failure
}

// findOldest sets Oldest and Stored after start-up, by the first segment that is on the disk.
func (x *rendition) findOldest() error {
	page := &x.Open
	x.Oldest = page.From
	if len(x.Closed) > 0 {
		x.Oldest = x.Closed[0].Mark
	}
	index := x.Oldest.Number / timeline.PageLength
	x.Stored = x.Oldest.Number
	if x.kept {
		return nil // none of it expires, though it may begin with gaps
	}
	files, err := numbered(pageDir(x.dir, index), timeline.SegmentSuffix)
	if err != nil {
		return err
	}
	if len(files) > 0 && files[0] <= x.Oldest.Number {
		return nil // nothing of the oldest page has been deleted
	}
	if len(x.Closed) > 0 {
		if page, err = x.readPage(index); err != nil {
			return err
		}
	}
	firstOnDisk := page.To.Number
	if len(files) > 0 {
		firstOnDisk = min(firstOnDisk, files[0])
	}
	if page.Mark(firstOnDisk).Bytes == 0 {
		return nil // it joined late, and begins with gaps
	}
	x.Expire(page.Mark(firstOnDisk))
	// This expiry is overdue, so the next commit deletes what is left of the page.
	x.expiries = []expiry{{before: x.Oldest.Number}}
	return nil
}
