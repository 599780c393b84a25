package recording

import (
	"fmt"
	"os"
	"path/filepath"
	"time"

	"reeltree/internal/format/pagefile"
	"reeltree/internal/timeline"
)

const indexFile = "index.m3u8"

// rendition is one folder of pages. Its recording's lock guards it.
type rendition struct {
	timeline.Rendition
	store *Store
	place timeline.Place
	dir   string
	kept  bool // as its recording

	indexSize   int64 // of the open page's playlist, without an end line; 0 before it exists
	indexTarget int   // the target duration in its header
	leastTarget int   // for the next segment, so that a short first one does not set a target that soon rises
	writer      *Writer
	idleSince   time.Time
	expiries    []expiry // of the segments that are in their grace period
	keys        keyring

	extent    *timeline.Extent // what it has of the latest broadcast, or nil
	described timeline.Format  // what its writer has said of the stretch
}

func (r *Recording) newRendition(name string, from timeline.Mark) *rendition {
	place := timeline.Place{Stream: r.stream, Recording: r.id, Rendition: name}
	x := &rendition{
		store:     r.store,
		place:     place,
		dir:       filepath.Join(r.dir(), name),
		kept:      r.kept,
		idleSince: time.Now(),
	}
	x.Name = name
	x.Base = place.Base()
	x.Timeline = timeline.New(r.id, from, r.store.pages.Loader(place, x.readPage))
	return x
}

func pageDir(renditionDir string, index int64) string {
	return filepath.Join(renditionDir, fmt.Sprintf("%06d", index))
}

func (x *rendition) indexPath(index int64) string {
	return filepath.Join(pageDir(x.dir, index), indexFile)
}

// openIndex returns the index of the open page: the last one, to which segments are appended.
func (x *rendition) openIndex() int64 { return x.Open.From.Number / timeline.PageLength }

// recorded reports whether the rendition has ever had a segment.
func (x *rendition) recorded() bool { return x.End().Number > x.Open.From.Number }

// live reports whether players may be following the rendition.
func (x *rendition) live() bool { return x.recorded() && !x.Ended }

// entry is a segment to append, with the files that must be on disk before it is listed.
type entry struct {
	timeline.Segment
	files map[string][]byte
}

// append adds segments, a page at a time. Whatever it has not finished when it fails is not listed.
func (x *rendition) append(entries []entry) error {
	for len(entries) > 0 {
		room := min(len(entries), int(timeline.PageLength-x.End().Number%timeline.PageLength))
		if err := x.appendToPage(entries[:room]); err != nil {
			return err
		}
		entries = entries[room:]
	}
	return nil
}

func (x *rendition) appendToPage(entries []entry) error {
	first := x.End().Number
	dir := pageDir(x.dir, first/timeline.PageLength)
	newPage := !x.recorded() || first%timeline.PageLength == 0
	if newPage {
		if err := x.beginPage(dir); err != nil {
			return err
		}
	}
	next := x.Timeline // a copy: the timeline moves on only once the disk has
	next.Ended = false
	next.Raise(x.leastTarget)
	for _, e := range entries {
		for name, data := range e.files {
			if err := writeAt(filepath.Join(dir, name), 0, data); err != nil {
				return err
			}
		}
		x.store.pages.Put(x.place, next.Record(e.Segment))
	}
	if err := syncDir(dir); err != nil {
		return err
	}

	path := filepath.Join(dir, indexFile)
	if newPage || next.Target != x.indexTarget { // the header is the one part that cannot be appended
		text := pagefile.Encode(&next, &next.Open, next.Open.From.Number)
		if err := replace(path, text); err != nil {
			return err
		}
		x.indexSize = int64(len(text))
		x.indexTarget = next.Target
	} else {
		text := pagefile.EncodeMore(&next.Open, first)
		if err := writeAt(path, x.indexSize, text); err != nil {
			return err
		}
		x.indexSize += int64(len(text))
	}
	x.Timeline = next
	return nil
}

// beginPage closes the open page on disk and makes the next one's folder.
func (x *rendition) beginPage(dir string) error {
	if x.recorded() {
		if err := x.writeEndLine(); err != nil {
			return err
		}
		return makeDir(dir)
	}
	// This is the first page, so nothing in the rendition's folder was ever listed.
	if err := os.RemoveAll(x.dir); err != nil {
		return err
	}
	if err := makeDir(x.dir); err != nil {
		return err
	}
	return makeDir(dir)
}

func (x *rendition) end() error {
	x.Ended = true
	return x.writeEndLine()
}

func (x *rendition) writeEndLine() error {
	return writeAt(x.indexPath(x.openIndex()), x.indexSize, []byte(pagefile.EndLine))
}
