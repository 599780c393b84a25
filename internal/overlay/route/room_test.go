package route

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"reeltree/internal/timeline"
)

func TestANodeWithNoRoomForEndedRecordingsKeepsItsRoutesAndTakesLiveOnes(t *testing.T) {
	now := time.Unix(1e9, 0)
	r := New("edge", 8, now)
	r.SetNeighbours([]string{"s"}, true)
	r.Step(now)
	advert := &Advert{Name: "s"}
	add := func(s timeline.Summary) {
		advert.Routes = append(advert.Routes, Route{Summary: s, Label: Label{Beat: 1}, Path: []string{"s"}})
	}
	for i := range maxEnded + 5 {
		add(timeline.Summary{Name: fmt.Sprint("ended-", i), Recording: "r"})
	}
	add(timeline.Summary{Name: "live", Recording: "r", Live: true})
	add(timeline.Summary{Recording: "s"})
	for range 2 {
		assert.Equal(t, 5, r.Heard("s", advert, time.Millisecond))
		r.Step(now)
		assert.NotNil(t, r.Recordings("live"))
		assert.NotNil(t, r.Recordings("ended-0"))
		assert.Equal(t, []string{"s"}, r.Archives())
		assert.Nil(t, r.Recordings(""), "the route to an origin is no stream")
	}
}
