package recording

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"time"

	"reeltree/internal/timeline"
)

// On disk, the catalog has a file, and so has each broadcast but the latest.
const (
	broadcastsDir = "@broadcasts" // no rendition can have this name
	catalogFile   = "catalog.json"
)

func (r *Recording) catalogPath() string { return filepath.Join(r.dir(), broadcastsDir, catalogFile) }

func (r *Recording) broadcastPath(number int64) string {
	return filepath.Join(r.dir(), broadcastsDir, strconv.FormatInt(number, 10)+".json")
}

// currentCatalog returns the catalog, with what the renditions have of the latest broadcast by now.
func (r *Recording) currentCatalog() *timeline.Catalog {
	c := r.catalog
	c.Load = r.store.pages.ShelfLoader(r.stream, r.id, r.readShelf)
	c.Latest.Extents = nil
	for _, x := range r.renditions {
		if x.extent != nil {
			c.Latest.Extents = append(c.Latest.Extents, *x.extent)
		}
	}
	return &c
}

// useCatalog makes c the recording's catalog, and hands each rendition what it has of the latest broadcast.
func (r *Recording) useCatalog(c timeline.Catalog) {
	for _, x := range r.renditions {
		x.extent = nil
		if e := c.Latest.Extent(x.Name); e != nil {
			x.extent = new(*e)
			x.extent.To = timeline.Mark{}
		}
	}
	r.catalog = c
}

// saveCatalog writes the catalog if it has changed.
func (r *Recording) saveCatalog() error {
	if r.catalog.Latest.Number == 0 {
		return nil
	}
	text, err := json.Marshal(r.currentCatalog())
	if err != nil || slices.Equal(text, r.savedCatalog) {
		return err
	}
	if err := writeBroadcastFile(r.catalogPath(), text); err != nil {
		return err
	}
	r.savedCatalog = text
	return nil
}

func (r *Recording) saveBroadcast(b timeline.Broadcast) error {
	text, err := json.Marshal(b)
	if err != nil {
		return err
	}
	return writeBroadcastFile(r.broadcastPath(b.Number), text)
}

func writeBroadcastFile(path string, text []byte) error {
	if err := makeDir(filepath.Dir(path)); err != nil {
		return err
	}
	return replace(path, append(slices.Clip(text), '\n'))
}

func readJSON(path string, into any) error {
	text, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	if err := json.Unmarshal(text, into); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

func (r *Recording) readBroadcast(number int64) (b timeline.Broadcast, err error) {
	path := r.broadcastPath(number)
	if err := readJSON(path, &b); err != nil {
		return b, err
	}
	if b.Number != number {
		return b, fmt.Errorf("%s: expected broadcast %d; got %d", path, number, b.Number)
	}
	return b, nil
}

// readShelf reads as many of a shelf's broadcasts as have a file. It uses only fields that never change, so it needs no
// lock.
func (r *Recording) readShelf(index, _ int64) (list []timeline.Broadcast, err error) {
	for i := range int64(timeline.ShelfLength) {
		b, err := r.readBroadcast(index*timeline.ShelfLength + i + 1)
		if errors.Is(err, os.ErrNotExist) {
			break
		}
		if err != nil {
			return nil, err
		}
		list = append(list, b)
	}
	return list, nil
}

// loadCatalog reads the catalog, once the renditions are loaded, and undoes what a crash left half done.
func (r *Recording) loadCatalog() error {
	if len(r.renditions) == 0 {
		return nil
	}
	var c timeline.Catalog
	err := readJSON(r.catalogPath(), &c)
	if errors.Is(err, os.ErrNotExist) {
		c = r.soleBroadcast()
	} else if err != nil {
		return err
	}
	if err := c.Check(); err != nil {
		return fmt.Errorf("%s: %w", r.catalogPath(), err)
	}
	r.useCatalog(c)
	if err := r.dropEmptyBroadcast(); err != nil {
		return err
	}
	for _, x := range r.renditions {
		x.measureExtent(&r.catalog.Latest)
	}
	r.onAir = slices.ContainsFunc(r.renditions, (*rendition).live)
	if r.onAir {
		r.catalog.Latest.Ended = time.Time{}
	}
	return nil
}

// soleBroadcast returns the catalog of a recording that was made without one.
func (r *Recording) soleBroadcast() timeline.Catalog {
	whole := r.snapshot()
	whole.Catalog = nil
	b := whole.LatestBroadcast()
	lead := whole.Lead()
	b.Date = lead.Oldest.Clock // of what has expired, nothing more is known
	if first, err := lead.Timing(context.Background(), lead.Oldest.Number); err == nil {
		b.Date = first.Date
	}
	return timeline.Catalog{Revision: 1, Latest: b}
}

// measureExtent takes in the segments on the open page, since the catalog is not saved for each. The first release
// saves none, so after a time under that, a rendition may be missing from it or have had its target raised.
func (x *rendition) measureExtent(latest *timeline.Broadcast) {
	if x.extent == nil && x.live() {
		from, _ := x.Mark(context.Background(), max(latest.First, x.Oldest.Number))
		x.extent = &timeline.Extent{Name: x.Name, From: from, Target: x.Target, Formats: x.Formats}
	}
	if x.extent == nil {
		return
	}
	if x.Raised > x.extent.From.Number {
		x.extent.Target = x.Target
	}
	for number := max(x.extent.From.Number, x.Open.From.Number); number < x.End().Number; number++ {
		x.addToExtent(x.Open.Segment(number))
	}
}
