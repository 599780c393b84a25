package timeline

import (
	"context"
	"fmt"
	"hash/fnv"
	"strconv"
	"sync/atomic"
)

// Feed hands the newest snapshot of a recording from one writer to any number of readers. The zero value has none.
type Feed struct {
	latest atomic.Pointer[edition]
}

type edition struct {
	recording  *Recording
	superseded chan struct{}
}

// Latest returns the newest snapshot, or nil.
func (f *Feed) Latest() *Recording {
	if e := f.latest.Load(); e != nil {
		return e.recording
	}
	return nil
}

// Publish replaces the snapshot and wakes those who wait. nil withdraws it.
func (f *Feed) Publish(r *Recording) {
	if old := f.latest.Swap(&edition{r, make(chan struct{})}); old != nil {
		close(old.superseded)
	}
}

// Wait returns the newest snapshot once it satisfies wanted or ctx ends, and nil as soon as there is none.
func (f *Feed) Wait(ctx context.Context, wanted func(*Recording) bool) *Recording {
	for {
		e := f.latest.Load()
		if e == nil || e.recording == nil {
			return nil
		}
		if wanted(e.recording) {
			return e.recording
		}
		select {
		case <-e.superseded:
		case <-ctx.Done():
			return e.recording
		}
	}
}

// Version is a short text that changes whenever the recording does, and is the same on every node.
func (r *Recording) Version() string {
	h := fnv.New64a()
	fmt.Fprint(h, r.Stale)
	if r.Catalog != nil {
		fmt.Fprint(h, r.Catalog.Revision)
	}
	for _, x := range r.Renditions {
		fmt.Fprint(h, x.ID, x.Name, x.Format, x.Version(), x.Stored)
	}
	return strconv.FormatUint(h.Sum64(), 36)
}
