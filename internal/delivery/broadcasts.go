package delivery

import (
	"context"
	"fmt"
	"math"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"reeltree/internal/base/fault"
	"reeltree/internal/timeline"
)

// How many broadcasts one answer lists, unless it is asked for fewer or more, and at most.
const (
	usualBroadcasts = 100
	maxBroadcasts   = 1000
)

// listedBroadcast is an entry in the list of broadcasts. Times are seconds of the recording.
type listedBroadcast struct {
	Number  int64     `json:"number"`
	Title   string    `json:"title"`
	Live    bool      `json:"live"`
	Date    time.Time `json:"date,omitzero"`
	EndDate time.Time `json:"endDate,omitzero"`
	Start   float64   `json:"start"`
	End     float64   `json:"end"`
	Oldest  float64   `json:"oldest"`
}

func (s *Server) serveBroadcasts(w http.ResponseWriter, r *http.Request, t target) error {
	query := r.URL.Query()
	recording, err := s.source.Stream(r.Context(), t.stream(), query.Get("recording"))
	if fault.Status(err) == http.StatusNotFound && s.gate.open && !s.ownFiles {
		// In another program's folder, the path may be that of a playlist called "broadcasts".
		t.rest += "/broadcasts"
		if s.serveSummary(w, r, t) == nil {
			return nil
		}
	}
	if err != nil {
		return err
	}
	before, err := wholeNumber(query, "before", math.MaxInt64)
	if err != nil {
		return err
	}
	limit, err := wholeNumber(query, "limit", usualBroadcasts)
	if err != nil {
		return err
	}
	broadcasts, more, err := recording.Broadcasts(r.Context(), before, int(min(limit, maxBroadcasts)))
	if err != nil {
		return err
	}
	list := make([]listedBroadcast, len(broadcasts))
	for i := range broadcasts {
		list[i] = describeBroadcast(r.Context(), recording, &broadcasts[i])
	}
	if more {
		const link = `<broadcasts?recording=%s&before=%d&limit=%d>; rel="next"`
		w.Header().Set("Link", fmt.Sprintf(link, recording.ID, list[len(list)-1].Number, len(list)))
	}
	return writeJSON(w, list)
}

// wholeNumber reads a parameter that is 1 or more.
func wholeNumber(query url.Values, name string, absent int64) (int64, error) {
	if !query.Has(name) {
		return absent, nil
	}
	n, err := strconv.ParseInt(query.Get(name), 10, 64)
	if err != nil || n < 1 {
		return 0, fault.Invalid("%s must be a whole number, 1 or more; got %.40q", name, query.Get(name))
	}
	return n, nil
}

func describeBroadcast(ctx context.Context, r *timeline.Recording, b *timeline.Broadcast) listedBroadcast {
	lead := r.Lead()
	oldest, _ := r.OldestOf(b)
	listed := listedBroadcast{
		Number:  b.Number,
		Title:   b.Title,
		Live:    b.Number >= r.LatestNumber() && !lead.Ended,
		Date:    b.Date,
		EndDate: b.EndDate(),
		Start:   b.Start.Seconds(),
		End:     b.End().Seconds(),
		Oldest:  oldest.Seconds(),
	}
	if r.Catalog == nil {
		first, _ := lead.Timing(ctx, lead.Oldest.Number) // without its page, the list is still of use undated
		listed.Date = first.Date
	}
	return listed
}
