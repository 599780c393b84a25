package recording_test

import (
	"context"
	"net/http"
	"os"
	"strings"
	"syscall"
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

const (
	partLength = 20 * time.Second
	firstKept  = "s-2026-01-31"
)

// reopenKeeping is reopen for a store that keeps every broadcast.
func (f *folder) reopenKeeping() *folder {
	require.NoError(f.t, f.Close())
	var err error
	f.Store, err = recording.OpenWith(f.dir, recording.Options{KeepPart: partLength, Log: f.log.Logger()})
	require.NoError(f.t, err)
	return f
}

func alone(context.Context, string) ([]timeline.Summary, error) { return nil, nil }

// keepDue returns the names of all kept streams, newest first.
func (f *folder) keepDue() []string {
	f.KeepDue(f.t.Context(), testkit.Epoch, alone)
	return f.keptNames()
}

func (f *folder) expireAll() { f.Expire(after(9999), recording.Retention{Age: length, Size: 1}) }

func TestEveryBroadcastIsKeptOnceAndWhole(t *testing.T) {
	f := newFolder(t).reopenKeeping()
	f.finish(f.publish().Grow(2))
	second := f.publish().Grow(9)
	f.expireAll()
	assert.Equal(t, []string{firstKept}, f.keepDue(), "the second is still live")
	f.expireAll()
	assert.EqualValues(t, 2, f.rendition("main").Oldest.Number)

	f.finish(second)
	f.reopenKeeping().expireAll()
	assert.Equal(t, []string{firstKept + "-2", firstKept}, f.keepDue())
	f.expireAll()
	assert.True(t, f.rendition("main").Empty())
	assert.Equal(t, []int64{0, 1}, f.played(firstKept, "main"))
	assert.Len(t, f.played(firstKept+"-2", "main"), 9)
}

func TestAKeptBroadcastThatIsDeletedStaysSoAfterAnyCrash(t *testing.T) {
	f := newFolder(t).reopenKeeping()
	f.finish(f.publish().Grow(2))
	var copies []string
	f.SetLink(f.crashes(&copies, os.Link))
	f.SetRename(f.crashes(&copies, os.Rename))
	f.keepDue()
	for _, f.dir = range append(copies, f.dir) {
		f.reopenKeeping().checkNoLitter()
		require.Equal(t, []string{firstKept}, f.keepDue())
		assert.Equal(t, []int64{0, 1}, f.played(firstKept, "main"))
		require.NoError(t, f.Delete(firstKept))
		assert.Empty(t, f.keepDue())
		testkit.Eventually(t, "the files have gone", func() bool {
			left, _ := os.ReadDir(f.dir + "/kept/.scratch")
			return len(left) == 0
		})
		assert.Empty(t, f.reopenKeeping().keepDue())
	}
}

func TestKeptNamesHaveTheLocalDateAndFit(t *testing.T) {
	f := newFolder(t).reopenKeeping()
	long := strings.Repeat("x", 128)
	for range 2 {
		f.finish(testnode.Publish(t, f.Store, long, length).Grow(1))
	}
	f.KeepDue(t.Context(), testkit.Epoch.In(time.FixedZone("Sydney", 11*60*60)), alone)
	assert.Equal(t, []string{long[:115] + "-2026-02-01-2", long[:117] + "-2026-02-01"}, f.keptNames())
}

func TestKeepingBeginsWithWhatHasNotExpired(t *testing.T) {
	f := newFolder(t)
	for range 3 {
		f.finish(f.publish().Grow(2))
	}
	f.Expire(after(6), recording.Retention{Age: 3 * length})
	assert.Empty(t, f.keepDue(), "it was not opened to")
	require.Len(t, f.reopenKeeping().keepDue(), 2)
	assert.Equal(t, []int64{3}, f.played(firstKept, "main"))
}

func TestABroadcastThatGoesOnIsKeptInParts(t *testing.T) {
	f := newFolder(t).reopenKeeping()
	s := f.publish().Grow(39)
	assert.Empty(t, f.keepDue())
	s.Grow(11)
	assert.Len(t, f.keepDue(), 2)
	f.expireAll()
	assert.EqualValues(t, 20, f.rendition("main").Oldest.Number)
	f.finish(s)
	names := f.reopenKeeping().keepDue()
	require.Len(t, names, 3)
	assert.Equal(t, []int64{10, 11, 12, 13, 14, 15, 16, 17, 18, 19}, f.played(names[1], "main"))
	assert.Len(t, f.played(names[0], "main"), 30)
}

func TestALoopingFileIsNotKeptAndExpiresAsUsual(t *testing.T) {
	f := newFolder(t).reopenKeeping()
	done := f.Loop("s")
	f.finish(f.publish().Grow(1)) // it ends before anything has looked at it
	s := f.publish().Grow(49)
	assert.Empty(t, f.keepDue())
	f.expireAll()
	assert.EqualValues(t, 44, f.rendition("main").Oldest.Number)
	done()
	f.finish(s)
	assert.Empty(t, f.reopenKeeping().keepDue())

	f.finish(f.publish().Grow(2))
	require.Len(t, f.keepDue(), 1, "an encoder's show under the same name")
	assert.Equal(t, []int64{50, 51}, f.played(firstKept, "main"))
}

func TestABroadcastThatCannotBeKeptWaitsAndIsToldOf(t *testing.T) {
	f := newFolder(t).reopenKeeping()
	f.finish(f.publish().Grow(2))
	f.SetRename(func(string, string) error { return syscall.EIO })
	assert.Empty(t, f.keepDue())
	f.log.Await(t, "could not keep a broadcast")
	assert.Len(t, f.KeptUsage().Warnings(), 1)
	f.checkNoLitter()
	f.expireAll()

	f.SetRename(os.Rename)
	assert.Empty(t, f.keepDue(), "not yet")
	f.KeepDue(t.Context(), testkit.Epoch.Add(time.Minute), alone)
	assert.Equal(t, []int64{0, 1}, f.played(firstKept, "main"))
	assert.Empty(t, f.KeptUsage().Warnings())
}

func TestAFullDiskTakesWhatWaitsToBeKeptOnlyToStayOnTheAir(t *testing.T) {
	f := newFolder(t).reopenKeeping()
	f.publish().Grow(20)
	f.useDiskOf(20)
	f.Expire(after(20), recording.Retention{})
	assert.EqualValues(t, 1, f.rendition("main").Oldest.Number)
	f.log.Await(t, "segments that were to be kept are being deleted")
}

// recordAsFirstRelease adds a show to the latest broadcast, as a release does that knows of none.
func (f *folder) recordAsFirstRelease(segments int) {
	catalog, err := os.ReadFile(f.path("@broadcasts/catalog.json"))
	require.NoError(f.t, err)
	f.reopen()
	f.finish(f.publish().Grow(segments))
	f.edit("@broadcasts/catalog.json", func(string) string { return string(catalog) })
	f.reopen()
}

func TestShowsThatTheFirstReleaseAddedToAKeptBroadcastAreKept(t *testing.T) {
	f := newFolder(t).reopenKeeping()
	f.finish(f.publish().Grow(2))
	require.Len(t, f.keepDue(), 1)

	f.recordAsFirstRelease(3)
	f.reopenKeeping().expireAll()
	require.Len(t, f.keepDue(), 2)
	assert.Equal(t, []int64{2, 3, 4}, f.played(firstKept+"-2", "main"))

	f.recordAsFirstRelease(45)
	f.finish(f.publish().Grow(1))
	f.reopenKeeping().expireAll()
	require.Len(t, f.keepDue(), 5, "a long one in two parts, and the broadcast after it")
	assert.Len(t, f.played(firstKept+"-3", "main"), 10)
	assert.Len(t, f.played(firstKept+"-4", "main"), 35)
	assert.Len(t, f.reopenKeeping().keepDue(), 5)
	f.expireAll()
	assert.True(t, f.rendition("main").Empty())
}

func TestANameIsSharedWithAnotherOriginOnlyForTheSameShow(t *testing.T) {
	f := newFolder(t).reopenKeeping()
	f.finish(f.publish().Grow(10))
	others := []timeline.Summary{
		{Name: strings.ToUpper(firstKept), Kept: true, End: 20, EndDate: after(-10)},
		{Name: firstKept + "-2", Kept: true, End: 200, EndDate: after(10)},
		{Name: firstKept + "-3", End: 20, EndDate: after(10)},
		{Name: firstKept + "-4", Kept: true, End: 21, EndDate: after(11)},
		{Name: "easter", Kept: true, End: 21, EndDate: after(11)},
	}
	f.KeepDue(t.Context(), testkit.Epoch, func(context.Context, string) ([]timeline.Summary, error) {
		return others, nil
	})
	assert.Equal(t, []string{firstKept + "-4"}, f.keptNames())

	_, err := f.Keep(t.Context(), "s", "Easter", dvr.Query{Duration: 2 * length}, others...)
	assert.Equal(t, http.StatusConflict, fault.Status(err))
	_, err = f.Keep(t.Context(), "s", "easter", dvr.Query{}, others...)
	assert.NoError(t, err)
}
