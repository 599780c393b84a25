package timeline

import (
	"context"
	"math"
	"sort"
	"time"
)

// Usage is the size of some segments, and how long they play. Gaps are no part of it.
type Usage struct {
	Bytes    int64
	Duration time.Duration
}

// Add counts more segments, unless they are gaps.
func (u *Usage) Add(bytes int64, duration time.Duration) {
	if bytes > 0 {
		u.Bytes += bytes
		u.Duration += duration
	}
}

// BitRate returns the average in bits a second, rounded up, or 0 if there is no segment.
func (u Usage) BitRate() int {
	if u.Duration <= 0 {
		return 0
	}
	return int(math.Ceil(float64(u.Bytes) * 8 / u.Duration.Seconds()))
}

// Usage measures the segments from first up to next. It loads no page but those at the two ends, so a page between
// them that has some gaps counts as if it had none. A foreign playlist gives no sizes, and has its Sampled usage.
func (t *Timeline) Usage(ctx context.Context, first, next int64) (Usage, error) {
	if t.Open.spans != nil {
		return t.Sampled, nil
	}
	var u Usage
	begin := sort.Search(len(t.Closed), func(i int) bool { return t.closedEnd(i).Number > first })
	for i := begin; i < len(t.Closed) && t.Closed[i].Number < next; i++ {
		from := t.Closed[i].Mark
		to := t.closedEnd(i)
		if first <= from.Number && to.Number <= next {
			u.Add(to.Bytes-from.Bytes, to.Start-from.Start)
			continue
		}
		page, err := t.Page(ctx, from.Number)
		if err != nil {
			return Usage{}, err
		}
		page.addUsage(&u, first, next)
	}
	t.Open.addUsage(&u, first, next)
	return u, nil
}

// RecentUsage measures the stream as it is being sent now, and loads no page. That is from the last discontinuity on
// the open page, or if that has none, from the beginning of the page before if all of that is listed.
func (t *Timeline) RecentUsage(ctx context.Context) (Usage, error) {
	first := t.Open.From.Number
	if i, found := t.Open.lastDiscontinuity(len(t.Open.ends)); found {
		first += int64(i)
	} else if n := len(t.Closed); n > 0 && t.Closed[n-1].Number >= t.Oldest.Number {
		first = t.Closed[n-1].Number
	}
	return t.Usage(ctx, first, t.End().Number)
}

// closedEnd returns the point after the i-th closed page.
func (t *Timeline) closedEnd(i int) Mark {
	if i+1 < len(t.Closed) {
		return t.Closed[i+1].Mark
	}
	return t.Open.From
}

// addUsage counts those of the segments from first up to next that the page holds.
func (p *Page) addUsage(u *Usage, first, next int64) {
	for i := max(0, p.index(first)); i < min(len(p.sums), p.index(next)); i++ {
		u.Add(p.sums[i].Size, p.duration(i))
	}
}
