package recording

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"reeltree/internal/base/disk"
	"reeltree/internal/timeline"
)

// What is kept is filling the disk once it has taken keptShare of the space that there is for it, or has left room for
// fewer than spareShows more of the average size.
const (
	keptShare  = 0.8
	spareShows = 3
)

// media names the files that one recording wrote for a rendition. Kept streams that link to them share their space.
type media struct {
	owner, rendition string
}

// span is a run of a rendition's segments, with the running total of its bytes at each end.
type span struct {
	First     int64 `json:"first"`
	Next      int64 `json:"next"`
	FromBytes int64 `json:"fromBytes"`
	ToBytes   int64 `json:"toBytes"`
}

func listedSpan(t *timeline.Timeline) span {
	return span{First: t.Oldest.Number, Next: t.End().Number, FromBytes: t.Oldest.Bytes, ToBytes: t.End().Bytes}
}

func (a span) size() int64 { return a.ToBytes - a.FromBytes }

// shared returns the size of the segments that are in both spans.
func (a span) shared(b span) int64 {
	if a.Next <= b.First || b.Next <= a.First {
		return 0
	}
	return max(0, min(a.ToBytes, b.ToBytes)-max(a.FromBytes, b.FromBytes))
}

// mergeSpans returns what kept streams hold and its size, counting once what several of them do.
func mergeSpans(streams []*keptStream) (merged map[media][]span, size int64) {
	all := map[media][]span{}
	for _, k := range streams {
		for rendition, s := range k.Spans {
			files := media{owner: k.Owner, rendition: rendition}
			all[files] = append(all[files], s)
		}
	}
	merged = map[media][]span{}
	for files, spans := range all {
		slices.SortFunc(spans, func(a, b span) int { return cmp.Compare(a.First, b.First) })
		apart := []span{spans[0]}
		for _, s := range spans[1:] {
			last := &apart[len(apart)-1]
			if s.First >= last.Next {
				apart = append(apart, s)
			} else if s.Next > last.Next {
				last.Next = s.Next
				last.ToBytes = s.ToBytes
			}
		}
		for _, s := range apart {
			size += s.size()
		}
		merged[files] = apart
	}
	return merged, size
}

// ownerOf returns the id of the recording that wrote a recording's files.
func (s *Store) ownerOf(r *Recording) string {
	s.mu.RLock()
	defer s.mu.RUnlock()
	if k := s.kept[r.stream]; k != nil {
		return k.Owner
	}
	return r.id
}

// Size returns the bytes of all the segments that are listed or kept.
func (s *Store) Size() int64 {
	_, unkept := s.sizes.totals()
	return s.keptIndex.Load().bytes + unkept
}

// KeptUsage is how the kept streams stand on their disk.
type KeptUsage struct {
	Streams int
	Bytes   int64
	// Room is how much more could be recorded or kept, if all that can expire did.
	Room int64
	// Filling says that Room is running out.
	Filling bool
	// Failures says, for each stream with a broadcast that should have been kept and could not be, why that was.
	Failures []string
}

// KeptUsage measures the kept streams.
func (s *Store) KeptUsage() KeptUsage {
	index := s.keptIndex.Load()
	u := KeptUsage{Streams: len(index.streams), Bytes: index.bytes, Failures: s.keepFailures()}
	free, size, err := s.space(s.keptPath(""))
	if err != nil {
		return u // a file system that does not say is never taken for full
	}
	u.Room = free - disk.Reserve(size)
	if sameDisk(s.dir, s.keptPath("")) {
		_, unkept := s.sizes.totals()
		u.Room += unkept
	}
	u.Room = max(0, u.Room)
	if u.Bytes > 0 {
		mostIsTaken := float64(u.Bytes) >= keptShare*float64(u.Bytes+u.Room)
		fewMoreFit := u.Room < spareShows*u.Bytes/int64(u.Streams)
		u.Filling = mostIsTaken || fewMoreFit
	}
	return u
}

func sameDisk(a, b string) bool {
	first, _ := disk.Inspect(a)
	second, _ := disk.Inspect(b)
	return first.Device == second.Device
}

// Warnings returns what the operator must be told.
func (u KeptUsage) Warnings() []string {
	if !u.Filling {
		return u.Failures
	}
	return append([]string{u.fillingText()}, u.Failures...)
}

func (u KeptUsage) fillingText() string {
	return fmt.Sprintf("kept streams are filling the disk: they take %s and leave %s; delete some, or add space",
		disk.SizeText(u.Bytes), disk.SizeText(u.Room))
}

// warnIfKeptFills logs that once an hour. It is called with the expiring lock held.
func (s *Store) warnIfKeptFills(now time.Time) {
	if s.keptIndex.Load().bytes == 0 || now.Sub(s.warnedKept) < time.Hour {
		return
	}
	if u := s.KeptUsage(); u.Filling {
		s.warnedKept = now
		s.log.Error(u.fillingText(), "data", s.dir)
	}
}
