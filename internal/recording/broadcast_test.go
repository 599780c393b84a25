package recording_test

import (
	"math"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/internal/base/fault"
	"reeltree/internal/dvr"
	"reeltree/internal/recording"
	"reeltree/internal/testkit"
	"reeltree/internal/testkit/testnode"
	"reeltree/internal/timeline"
)

func (f *folder) snapshot() *timeline.Recording {
	r, err := f.Stream(f.t.Context(), "s", "")
	require.NoError(f.t, err)
	return r
}

// broadcasts returns those that are listed, newest first.
func (f *folder) broadcasts() []timeline.Broadcast {
	list, more, err := f.snapshot().Broadcasts(f.t.Context(), math.MaxInt64, 1000)
	require.NoError(f.t, err)
	require.False(f.t, more)
	return list
}

// show records a whole broadcast.
func (f *folder) show(segments int, renditions ...string) {
	f.publish(renditions...).Grow(segments).Close()
	f.EndIdle(time.Now())
}

func TestABroadcastRunsUntilTheRecordingEnds(t *testing.T) {
	f := newFolder(t)
	f.publish().Grow(2).Close()
	f.publish().Grow(1).Close()
	f.reopen()
	s := f.publish("hi", "lo")
	assert.True(t, f.snapshot().Summary().Live, "other renditions make no other broadcast")
	s.Grow(1).Close()
	require.Len(t, f.broadcasts(), 1)

	f.EndIdle(time.Now())
	f.publish().Close()
	f.EndIdle(time.Now())
	require.Len(t, f.broadcasts(), 1, "a publisher that sent nothing made none")

	f.publish("lo").Grow(3)
	list := f.broadcasts()
	require.Len(t, list, 2)
	assert.EqualValues(t, 2, list[0].Number)
	assert.Equal(t, []time.Duration{4 * length, 7 * length}, []time.Duration{list[0].Start, list[0].End()})
	assert.Len(t, list[0].Extents, 1)
	assert.Len(t, list[1].Extents, 3)
	assert.Equal(t, 4*length, list[1].End())
	f.reopen()
	assert.Equal(t, list, f.broadcasts())
}

func TestEachBroadcastHasItsOwnTargetAndFormat(t *testing.T) {
	f := newFolder(t)
	s := testnode.Publish(t, f.Store, "s", 10*time.Second)
	require.NoError(t, s.Describe(timeline.Format{Codecs: "hvc1", Height: 2160, Bandwidth: 3e6}))
	s.Grow(2).Close()
	f.EndIdle(time.Now())
	s = f.publish()
	assert.Zero(t, s.FixedTarget())
	s.Grow(2).Close()

	f.reopen()
	assert.Equal(t, length, f.publish().FixedTarget())
	list := f.broadcasts()
	assert.Equal(t, []int{2, 10}, []int{list[0].Target(), list[1].Target()})
	assert.Equal(t, []int{4096, 3e6}, []int{list[0].Extents[0].Bandwidth, list[1].Extents[0].Bandwidth})
	assert.Equal(t, []int{720, 2160}, []int{list[0].Extents[0].Height, list[1].Extents[0].Height})
	assert.Equal(t, 10, f.rendition("main").Target, "edges of the first release have only this")
}

func TestVariantsThatStoppedApartBeginTheNextBroadcastTogether(t *testing.T) {
	f := newFolder(t)
	for range 3 {
		hi := f.variant("hi", length)
		lo := f.variant("lo", length+200*time.Millisecond)
		hi.Grow(2).Close()
		lo.Grow(2).Close()
		f.EndIdle(time.Now())
	}
	f.reopen()
	for _, b := range f.broadcasts() {
		for _, e := range b.Extents {
			assert.Equal(t, b.Start, e.From.Start, "%s in broadcast %d", e.Name, b.Number)
			assert.Equal(t, b.First, e.From.Number, "%s in broadcast %d", e.Name, b.Number)
		}
		inSeconds := dvr.Query{Start: dvr.Point{Set: true, At: b.Start}, Duration: b.End() - b.Start}
		variants, err := dvr.Variants(t.Context(), f.snapshot(), inSeconds)
		require.NoError(t, err)
		for _, x := range variants {
			assert.Equal(t, []int64{b.First, b.First + 2}, []int64{x.Cut.First.Number, x.Cut.Next}, x.Name)
		}
	}
}

func TestARenditionThatJoinsLateHasGapsFromTheBroadcastsBeginning(t *testing.T) {
	f := newFolder(t)
	f.show(2, "lo")
	for range 2 { // it is new to the recording, and then it is not
		lo := f.variant("lo", length).Grow(3)
		f.variant("hi", length).Grow(1).Close()
		lo.Grow(1).Close()
		f.EndIdle(time.Now())
		f.reopen()

		b := f.broadcasts()[0]
		variants, err := dvr.Variants(t.Context(), f.snapshot(), dvr.Query{Broadcast: b.Number})
		require.NoError(t, err)
		require.Len(t, variants, 2)
		for _, x := range variants {
			assert.Equal(t, []int64{b.First, b.First + 4}, []int64{x.Cut.First.Number, x.Cut.Next}, x.Name)
			assert.Equal(t, b.Start, x.Cut.From, x.Name)
		}
	}
}

func TestABroadcastIsDatedByTheClock(t *testing.T) {
	f := newFolder(t)
	f.show(300)
	began := testkit.Epoch.Add(5 * time.Second)
	f.publish().At(began).Grow(2).Close()
	f.reopen()
	f.publish().At(began.Add(7 * time.Second)).Grow(1)

	b := f.broadcasts()[0]
	assert.Equal(t, began, b.Date)
	assert.Equal(t, began.Add(9*time.Second), b.EndDate())
	assert.Equal(t, b.EndDate(), f.snapshot().Summary().EndDate)
}

func TestAShowExpiresOnTimeAfterAFileThatWasDatedAhead(t *testing.T) {
	f := newFolder(t)
	f.show(300)
	f.publish().At(testkit.Epoch.Add(10 * time.Second)).Grow(30)
	f.Expire(testkit.Epoch.Add(70*time.Second), recording.Retention{Age: 30 * time.Second})
	assert.EqualValues(t, 315, f.rendition("main").Oldest.Number)
	assert.Len(t, f.broadcasts(), 1)
}

func TestAFileThatIsDatedAheadExpiresNoEarlierShow(t *testing.T) {
	f := newFolder(t)
	f.show(2)
	f.show(300)
	f.Expire(testkit.Epoch.Add(10*time.Second), recording.Retention{Age: time.Minute})
	assert.Zero(t, f.rendition("main").Oldest.Number)
}

func TestABroadcastThatACrashLeftEmptyIsTakenBack(t *testing.T) {
	f := newFolder(t)
	f.show(2)
	f.show(2)
	want := f.broadcasts()
	page, err := os.ReadFile(f.path("main/000000/index.m3u8"))
	require.NoError(t, err)
	f.publish().Grow(1).Close()
	f.edit("main/000000/index.m3u8", func(string) string { return string(page) })

	f.reopen()
	assert.Equal(t, want, f.broadcasts())
	assert.False(t, f.snapshot().Summary().Live)
	f.show(1)
	assert.EqualValues(t, 3, f.snapshot().LatestNumber())
}

func TestABroadcastWhoseFirstSegmentCannotBeWrittenIsTakenBack(t *testing.T) {
	f := newFolder(t)
	f.show(2)
	require.NoError(t, os.Mkdir(f.path("main/000000/2.ts"), 0o700))
	s := f.publish()
	require.Error(t, s.Append(recording.Slice{Data: [][]byte{{1}}, Duration: length}))
	assert.EqualValues(t, 1, f.snapshot().LatestNumber())

	require.NoError(t, os.Remove(f.path("main/000000/2.ts")))
	s.Grow(1)
	f.reopen()
	assert.Len(t, f.broadcasts(), 2)
}

func TestAnOriginThatWasAwayForLongDoesNotContinueTheBroadcast(t *testing.T) {
	f := newFolder(t)
	f.publish().Grow(2).Close()
	lastWeek := time.Now().AddDate(0, 0, -7)
	require.NoError(t, os.Chtimes(f.path("main/000000/index.m3u8"), lastWeek, lastWeek))
	f.reopen()
	f.EndIdle(time.Now().Add(-time.Minute))
	f.publish().Grow(1)
	assert.Len(t, f.broadcasts(), 2)
}

func TestARecordingWithoutACatalogOpensAsOneBroadcast(t *testing.T) {
	f := newFolder(t)
	f.show(2)
	f.show(3)
	require.NoError(t, os.RemoveAll(f.path("@broadcasts")))
	f.reopen()
	list := f.broadcasts()
	require.Len(t, list, 1)
	assert.Equal(t, testkit.Epoch, list[0].Date)
	assert.Equal(t, 5*length, list[0].End())

	require.NoError(t, f.SetTitle("s", 1, "The early years"))
	f.show(1)
	f.reopen()
	assert.Equal(t, "The early years", f.broadcasts()[1].Title)
}

func TestTitles(t *testing.T) {
	f := newFolder(t)
	f.show(1)
	f.show(1)
	require.Empty(t, f.broadcasts()[1].Title)
	require.NoError(t, f.SetTitle("s", 1, " Café <b> "))
	require.NoError(t, f.SetTitle("s", 2, "Advent"))
	for range 2 {
		list := f.broadcasts()
		assert.Equal(t, []string{"Advent", "Café <b>"}, []string{list[0].Title, list[1].Title})
		f.reopen()
	}
	for _, title := range []string{"two\nlines", "\xff", strings.Repeat("é", 201)} {
		assert.Equal(t, http.StatusBadRequest, fault.Status(f.SetTitle("s", 1, title)))
	}
	assert.Equal(t, http.StatusNotFound, fault.Status(f.SetTitle("s", 3, "x")))
	assert.Equal(t, http.StatusNotFound, fault.Status(f.SetTitle("other", 1, "x")))
}

func TestADamagedBroadcastKeepsNoShowOffTheAir(t *testing.T) {
	f := newFolder(t)
	f.show(1)
	f.show(1)
	f.edit("@broadcasts/1.json", func(string) string { return "{" })
	f.reopen()
	f.publish().Grow(1)
	assert.EqualValues(t, 3, f.snapshot().LatestNumber())
	_, err := f.snapshot().Broadcast(t.Context(), 1)
	assert.ErrorContains(t, err, "1.json")
}

func TestPlayersHaveATargetDurationToSeeABroadcastEnd(t *testing.T) {
	f := newFolder(t)
	testnode.Publish(t, f.Store, "s", 6*time.Second).Grow(1).Close()
	f.EndIdle(time.Now())
	f.reopen()
	f.publish().At(time.Now()).Grow(1)
	list := f.broadcasts()
	assert.WithinDuration(t, time.Now(), list[1].Ended, time.Minute)
	assert.Equal(t, list[1].Ended.Add(6*time.Second), list[0].Handover)
}
