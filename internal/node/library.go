package node

import (
	"math"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"reeltree/internal/base/fault"
	"reeltree/internal/recording"
	"reeltree/internal/source"
)

// How many entries one answer lists, unless it is asked for another number, and at most.
const (
	usualListed = 100
	maxListed   = 1000
)

// library answers the admin port's requests for what an origin has recorded and kept.
type library struct{ store *recording.Store }

// recordings lists a page of the streams that are not kept ones.
func (l library) recordings(r *http.Request) (any, error) {
	return l.store.FindUnkept(source.Listing{After: r.URL.Query().Get("after"), Limit: maxListed}), nil
}

type broadcastPage struct {
	Recording  string            `json:"recording"`
	Broadcasts []listedBroadcast `json:"broadcasts"`
	More       bool              `json:"more"`
}

// listedBroadcast has its times in seconds of the recording.
type listedBroadcast struct {
	Number int64     `json:"number"`
	Title  string    `json:"title"`
	Live   bool      `json:"live"`
	Date   time.Time `json:"date"`
	Start  float64   `json:"start"`
	End    float64   `json:"end"`
	Oldest float64   `json:"oldest"`
	KeptAs []string  `json:"keptAs"` // the kept streams that begin in it
}

// broadcasts lists a page of a stream's broadcasts, newest first.
func (l library) broadcasts(r *http.Request) (any, error) {
	before, err := wholeNumber(r, "before", math.MaxInt64)
	if err != nil {
		return nil, err
	}
	limit, err := pageLimit(r)
	if err != nil {
		return nil, err
	}
	snapshot, err := l.store.Stream(r.Context(), r.PathValue("name"), "")
	if err != nil {
		return nil, err
	}
	list, more, err := snapshot.Broadcasts(r.Context(), before, limit)
	if err != nil {
		return nil, err
	}
	keptAs := l.store.KeptFrom(snapshot.ID)
	page := broadcastPage{Recording: snapshot.ID, Broadcasts: []listedBroadcast{}, More: more}
	for _, b := range list {
		oldest, _ := snapshot.OldestOf(&b)
		page.Broadcasts = append(page.Broadcasts, listedBroadcast{
			Number: b.Number,
			Title:  b.Title,
			Live:   b.Number == snapshot.LatestNumber() && !snapshot.Lead().Ended,
			Date:   b.Date,
			Start:  b.Start.Seconds(),
			End:    b.End().Seconds(),
			Oldest: oldest.Seconds(),
			KeptAs: append([]string{}, keptAs[b.Number]...),
		})
	}
	return page, nil
}

type keptPage struct {
	Kept  []recording.Kept `json:"kept"`
	Total int              `json:"total"` // of those that match
}

// kept lists a page of the kept streams whose name or title has some text, newest first.
func (l library) kept(r *http.Request) (any, error) {
	offset, err := wholeNumber(r, "offset", 0)
	if err != nil {
		return nil, err
	}
	limit, err := pageLimit(r)
	if err != nil {
		return nil, err
	}
	wanted := strings.ToLower(r.URL.Query().Get("find"))
	matching := slices.DeleteFunc(l.store.AllKept(), func(k recording.Kept) bool {
		return !strings.Contains(strings.ToLower(k.Name+"\n"+k.Title), wanted)
	})
	rest := matching[min(offset, int64(len(matching))):]
	return keptPage{Kept: rest[:min(limit, len(rest))], Total: len(matching)}, nil
}

func pageLimit(r *http.Request) (int, error) {
	limit, err := wholeNumber(r, "limit", usualListed)
	return int(min(max(limit, 1), maxListed)), err
}

func wholeNumber(r *http.Request, name string, absent int64) (int64, error) {
	query := r.URL.Query()
	if !query.Has(name) {
		return absent, nil
	}
	n, err := strconv.ParseInt(query.Get(name), 10, 64)
	if err != nil || n < 0 {
		return 0, fault.Invalid("%s must be a whole number; got %.40q", name, query.Get(name))
	}
	return n, nil
}
