package overlay

import (
	"fmt"
	"log/slog"
	"net/http"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/internal/base/fault"
	"reeltree/internal/overlay/link"
	"reeltree/internal/overlay/route"
	"reeltree/internal/source"
	"reeltree/internal/timeline"
)

// archive has an ended recording of each name but "unknown", and advertises none unasked.
type archive struct{ misses atomic.Int64 }

func (*archive) Current(int) []timeline.Summary       { return nil }
func (*archive) Census() (ended int, deletions int64) { return 100_000, 1 }

func (a *archive) Find(l source.Listing) []timeline.Summary {
	if l.Name == "unknown" {
		a.misses.Add(1)
		return nil
	}
	return []timeline.Summary{{Name: l.Name, Recording: "r"}}
}

func runOrigin(t *testing.T, own Own) *Node {
	n, err := New(Options{URL: "http://127.0.0.1:1", Origin: true, Own: own, Log: slog.New(slog.DiscardHandler)})
	require.NoError(t, err)
	go n.tick()
	t.Cleanup(n.stop)
	time.Sleep(warmUp)
	return n
}

func TestAnArchivedRecordingHasARouteForAsLongAsItIsUsed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := runOrigin(t, &archive{})
		key := route.Key{Stream: "old", Recording: "r"}
		require.False(t, n.Knows(key))
		for range 8 {
			found, err := n.Locate(t.Context(), route.Key{Stream: "old"})
			require.NoError(t, err)
			require.Len(t, found, 1)
			time.Sleep(10 * time.Second)
			require.True(t, n.Knows(key))
		}
		time.Sleep(offeredFor)
		assert.False(t, n.Knows(key))
		_, err := n.Locate(t.Context(), key)
		assert.NoError(t, err)
		assert.True(t, n.Knows(key))
	})
}

func TestAnUnknownNameIsLookedUpOnceASecond(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		own := &archive{}
		n := runOrigin(t, own)
		for range 250 {
			_, err := n.Locate(t.Context(), route.Key{Stream: "unknown"})
			require.Equal(t, http.StatusNotFound, fault.Status(err))
			time.Sleep(10 * time.Millisecond)
		}
		assert.EqualValues(t, 3, own.misses.Load())
	})
}

func TestWhatWasAskedForLongestAgoGivesWay(t *testing.T) {
	o := newOffers(Options{Own: &archive{}, Log: slog.New(slog.DiscardHandler)})
	now := time.Now()
	for i := range maxAsked + 1 {
		now = now.Add(time.Millisecond)
		o.answer(link.Search{Listing: source.Listing{Name: fmt.Sprint(i)}, Offer: true}, now)
	}
	offered := o.list(now)
	assert.Len(t, offered, maxAsked)
	assert.NotContains(t, offered, timeline.Summary{Name: "0", Recording: "r"})
}
