package timeline

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"reeltree/internal/base/fault"
)

// ShelfLength is how many broadcasts a shelf holds: number n is on shelf (n-1)/ShelfLength.
const ShelfLength = 100

// Catalog lists a recording's broadcasts. It holds only the latest. The others are on shelves, which are loaded when a
// query needs them, so that their number slows nothing down. It is immutable.
type Catalog struct {
	// Revision rises when a broadcast begins, gains a rendition or is given a title.
	Revision int64       `json:"revision"`
	Latest   Broadcast   `json:"latest"` // its extents have no To, since they end where their renditions do
	Shelves  []Shelf     `json:"shelves,omitempty"`
	Load     ShelfLoader `json:"-"`
}

// ShelfLoader returns the broadcasts on a shelf in order, as they were at a revision or later.
type ShelfLoader func(ctx context.Context, index, revision int64) ([]Broadcast, error)

// Shelf sums up its broadcasts, so that a search loads only the shelf that it ends on.
type Shelf struct {
	Revision int64             `json:"revision"` // the catalog's, when the shelf last changed
	First    int64             `json:"first"`    // the number of its first segment
	Start    time.Duration     `json:"start"`
	Date     time.Time         `json:"date"`    // the earliest
	EndDate  time.Time         `json:"endDate"` // the latest
	Target   int               `json:"target"`  // the highest
	Formats  map[string]Format `json:"formats"` // by rendition, of all its broadcasts together
}

// ShelfOf returns the index of the shelf that a broadcast is on, or will be.
func ShelfOf(number int64) int64 { return (number - 1) / ShelfLength }

// shelvesBefore returns how many shelves the broadcasts before a number take.
func shelvesBefore(number int64) int64 { return (number + ShelfLength - 2) / ShelfLength }

// Check reports whether the catalog has the shelves that its latest broadcast implies.
func (c *Catalog) Check() error {
	if n := c.Latest.Number; n < 1 || shelvesBefore(n) != int64(len(c.Shelves)) {
		return fmt.Errorf("%d shelves do not fit a latest broadcast numbered %d", len(c.Shelves), n)
	}
	return nil
}

// Followed returns the catalog in which next has begun. last is the latest broadcast until then, with its ends.
func (c Catalog) Followed(last, next Broadcast) Catalog {
	c.Revision++
	c.Latest = next
	c.Shelves = slices.Clone(c.Shelves)
	index := ShelfOf(last.Number)
	if index == int64(len(c.Shelves)) {
		c.Shelves = append(c.Shelves, Shelf{First: last.First, Start: last.Start, Date: last.Date})
	}
	c.Shelves[index].add(&last)
	c.Shelves[index].Revision = c.Revision
	return c
}

// Reverted undoes Followed, given the broadcast that was last then.
func (c Catalog) Reverted(last Broadcast) Catalog {
	c.Revision++
	c.Latest = last
	c.Shelves = c.Shelves[:shelvesBefore(last.Number)]
	return c
}

// Edited returns the catalog after a change to one broadcast, which makes every node load its shelf again.
func (c Catalog) Edited(number int64) Catalog {
	c.Revision++
	if number < c.Latest.Number {
		c.Shelves = slices.Clone(c.Shelves)
		c.Shelves[ShelfOf(number)].Revision = c.Revision
	}
	return c
}

func (s *Shelf) add(b *Broadcast) {
	if b.Date.Before(s.Date) {
		s.Date = b.Date
	}
	s.EndDate = later(s.EndDate, b.EndDate(), 0)
	s.Target = max(s.Target, b.Target())
	formats := map[string]Format{}
	maps.Copy(formats, s.Formats) // snapshots hold the old map
	for _, e := range b.Extents {
		formats[e.Name] = formats[e.Name].With(e.Between(e.From.Number, e.To.Number))
	}
	s.Formats = formats
}

// Shelf returns the broadcasts on a shelf, in order.
func (c *Catalog) Shelf(ctx context.Context, index int64) ([]Broadcast, error) {
	first := index*ShelfLength + 1
	count := min(ShelfLength, c.Latest.Number-first)
	list, err := c.Load(ctx, index, c.Shelves[index].Revision)
	if err != nil {
		return nil, err
	}
	if int64(len(list)) < count {
		return nil, fault.Upstream("broadcast %d is missing from the list", first+int64(len(list)))
	}
	return list[:count], nil
}

// CheckShelf reports whether a list may be the given shelf, or the beginning of it.
func CheckShelf(list []Broadcast, index int64) error {
	for i, b := range list {
		if want := index*ShelfLength + int64(i) + 1; b.Number != want {
			return fmt.Errorf("expected broadcast %d; got %d", want, b.Number)
		}
	}
	return nil
}
