package recording_test

import (
	"fmt"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/internal/recording"
	"reeltree/internal/source"
	"reeltree/internal/testkit"
	"reeltree/internal/testkit/testnode"
	"reeltree/internal/timeline"
)

func hour(n int) time.Time { return testkit.Epoch.Add(time.Duration(n) * time.Hour) }

// recordHourly records h0, h1 and so on, of two segments each and an hour apart. Only the oldest is kept from resting.
func (f *folder) recordHourly(count int) {
	f.SetUnrested(1)
	for n := range count {
		testnode.Publish(f.t, f.Store, fmt.Sprint("h", n), length).At(hour(n)).Grow(2).Close()
		f.EndIdle(time.Now())
	}
}

func namesOf(streams []timeline.Summary) (names []string) {
	for _, s := range streams {
		names = append(names, s.Name)
	}
	return names
}

func (f *folder) listed() []string { return namesOf(f.Find(source.Listing{Limit: 99})) }

func (f *folder) agendas() []int {
	toEnd, toExpire, toKeep := f.Agendas()
	return []int{toEnd, toExpire, toKeep}
}

func TestPeriodicWorkLeavesEndedRecordingsAloneUntilTheyChange(t *testing.T) {
	f := newFolder(t).reopenKeeping()
	f.recordHourly(3)
	require.Len(t, f.keepDue(), 3)
	f.Expire(hour(3), recording.Retention{Age: 24 * time.Hour})
	assert.Equal(t, []int{0, 1, 0}, f.agendas())

	again := testnode.Publish(t, f.Store, "h2", length).At(hour(4)).Grow(2)
	assert.Equal(t, []int{1, 2, 1}, f.agendas())
	require.Len(t, f.keepDue(), 3)
	again.Close()
	f.EndIdle(time.Now())
	assert.Len(t, f.keepDue(), 4)
	assert.Empty(t, f.Current(0))
}

func TestARecordingThatRestsStillExpiresByAge(t *testing.T) {
	f := newFolder(t)
	f.recordHourly(4)
	policy := recording.Retention{Age: 10 * time.Hour, Grace: time.Minute}
	f.Expire(hour(4), policy)
	require.Equal(t, []int{0, 1, 0}, f.agendas())

	now := hour(12).Add(time.Minute)
	f.Expire(now, policy)
	assert.Equal(t, []string{"h3"}, f.listed())
	assert.Equal(t, 2*segmentSize, f.Size())
	f.Expire(now.Add(time.Second), policy)
	f.Expire(now.Add(policy.Grace), policy)
	assert.NoFileExists(t, filepath.Join(f.dir, "streams/h2/main/000000/1.ts"))
	f.Expire(now.Add(policy.Grace), policy)
	assert.Equal(t, []int{0, 1, 0}, f.agendas())
}

func TestLimitsOnSpaceTakeWhatRestsBeforeWhatIsNewer(t *testing.T) {
	f := newFolder(t)
	f.recordHourly(5)
	f.Expire(hour(5), recording.Retention{})
	require.Equal(t, []int{0, 1, 0}, f.agendas())
	f.publish().At(hour(5)).Grow(10)

	f.Expire(hour(6), recording.Retention{Size: 16 * segmentSize})
	assert.Equal(t, []string{"h2", "h3", "h4", "s"}, f.listed())

	f.Expire(hour(6), recording.Retention{})
	f.SetSpace(func(string) (free, size int64, err error) {
		return 17*segmentSize - f.Size(), 100 * segmentSize, nil // five segments must stay free
	})
	f.Expire(hour(6), recording.Retention{})
	assert.Equal(t, []string{"h4", "s"}, f.listed())
	assert.Zero(t, f.rendition("main").Oldest.Number)
}

func TestCurrentStreamsAreTheLiveAndTheLastToEnd(t *testing.T) {
	f := newFolder(t)
	f.recordHourly(3)
	testnode.Publish(t, f.Store, "h0", length).At(hour(3)).Grow(1).Close()
	f.EndIdle(time.Now())
	f.publish().At(hour(4)).Grow(1).Close()
	assert.Equal(t, []string{"s", "h0", "h2"}, namesOf(f.Current(2)))
	f.reopen()
	assert.Equal(t, []string{"s", "h0", "h2"}, namesOf(f.Current(2)))
	assert.Equal(t, []string{"h0", "s"}, namesOf(f.Find(source.Listing{Limit: 1})))
	assert.Equal(t, []string{"h1"}, namesOf(f.Find(source.Listing{After: "h0", Limit: 1})))

	_, before := f.Census()
	require.NoError(t, f.Delete("h0"))
	ended, deletions := f.Census()
	assert.Equal(t, 2, ended)
	assert.NotEqual(t, before, deletions)
	assert.Equal(t, []string{"s", "h2", "h1"}, namesOf(f.Current(9)))
}
