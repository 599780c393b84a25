package recording_test

import (
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/internal/base/fault"
	"reeltree/internal/recording"
	"reeltree/internal/testkit"
	"reeltree/internal/testkit/testnode"
)

const fillsAPage = "it syncs a page of a thousand segments to the disk"

var segmentSize = int64(len(testkit.SegmentBytes(0)))

func after(segments int) time.Time { return testkit.Epoch.Add(time.Duration(segments) * length) }

func TestExpiryByAgeLeavesAGracePeriod(t *testing.T) {
	testkit.Slow(t, fillsAPage)
	f := newFolder(t)
	f.publish().Grow(1300)
	policy := recording.Retention{Age: 200 * length, Grace: 30 * time.Second}
	f.Expire(after(1300), policy)
	oldest := f.rendition("main").Oldest
	assert.EqualValues(t, 1100, oldest.Number)
	assert.Equal(t, 1100*length, oldest.Start)
	_, err := f.read("main", "0.ts")
	assert.NoError(t, err)

	f.Expire(after(1315), policy)
	_, err = f.read("main", "1099.ts")
	assert.Equal(t, http.StatusGone, fault.Status(err))
	_, err = f.read("main", "1100.ts")
	assert.NoError(t, err)
	assert.NoDirExists(t, f.path("main/000000"))

	f.reopen()
	assert.Equal(t, oldest, f.rendition("main").Oldest)
}

func TestNumberingOutlivesEverySegment(t *testing.T) {
	testkit.Slow(t, fillsAPage)
	f := newFolder(t)
	s := f.publish().Grow(1000)
	policy := recording.Retention{Age: time.Minute}
	f.Expire(after(9999), policy)
	assert.EqualValues(t, 994, f.rendition("main").Oldest.Number, "a live playlist is never emptied")

	s.Close()
	f.EndIdle(time.Now())
	f.Expire(after(9999), policy)
	f.reopen()
	assert.True(t, f.rendition("main").Empty())
	listed, _ := f.Streams(t.Context())
	assert.Empty(t, listed)

	f.publish().Grow(7)
	f.Expire(after(9999), policy)
	assert.EqualValues(t, 1001, f.rendition("main").Oldest.Number)
	assert.NoDirExists(t, f.path("main/000000"))
}

func TestExpiryBySizeTakesTheOldestOfAllStreamsAndRenditionsTogether(t *testing.T) {
	f := newFolder(t)
	f.publish("hi", "lo").Grow(50)
	testnode.Publish(t, f.Store, "short", length).Grow(20)
	f.Expire(after(50), recording.Retention{Size: 91 * segmentSize})
	short, err := f.Stream(t.Context(), "short", "")
	require.NoError(t, err)
	assert.EqualValues(t, 10, f.rendition("hi").Oldest.Number)
	assert.EqualValues(t, 10, f.rendition("lo").Oldest.Number)
	assert.EqualValues(t, 10, short.Lead().Oldest.Number)
}

func TestAFullDiskCostsTheOldestSegmentsAtOnce(t *testing.T) {
	f := newFolder(t)
	f.SetSpace(func(string) (free, size int64, err error) {
		files, err := filepath.Glob(f.path("main/*/*.ts"))
		return int64(100-len(files)) * segmentSize, 100 * segmentSize, err
	})
	s := f.publish()
	for range 200 {
		s.Grow(1)
	}
	x := f.rendition("main")
	assert.EqualValues(t, 200-86, x.Oldest.Number, "a twentieth and ten segments stay free")
	assert.Equal(t, x.Oldest.Number, x.Stored)
	f.log.Await(t, "the disk is nearly full")
}

func TestRenditionsKeepEqualNumbersWhenOneIsAway(t *testing.T) {
	f := newFolder(t)
	shared := func(name string) *testnode.Stream {
		return testnode.PublishWith(t, f.Store, "s", length, recording.WriterOptions{Shared: true}, name)
	}
	hi := shared("hi").Grow(3)
	lo := shared("lo")
	assert.Nil(t, f.rendition("lo"), "it has nothing yet")
	lo.Grow(1)
	hi.Grow(1)
	lo.Close()
	hi.Grow(2)
	shared("lo").Grow(1)
	hi.Grow(1)

	f.reopen()
	got := testkit.Interpret("#EXT-X-MEDIA-SEQUENCE:0\n" + f.lines("lo")).Segments
	require.Len(t, got, 7)
	for i, gap := range []bool{true, true, true, false, true, true, false} {
		assert.Equal(t, gap, got[i].Tags[0] == "#EXT-X-GAP")
		assert.Zero(t, got[i].Discontinuity)
	}
	assert.Equal(t, f.rendition("hi").End().Start, f.rendition("lo").End().Start)
}

func TestKeysRotateAndNeverSpanPages(t *testing.T) {
	testkit.Slow(t, fillsAPage)
	f := newFolder(t)
	f.publish().Grow(995).Close()
	testnode.PublishWith(t, f.Store, "s", length, recording.WriterOptions{KeyRotation: 3}).Grow(9)
	f.reopen()
	var keys []int64
	for s, err := range f.rendition("main").Segments(t.Context(), 995, 1004) {
		require.NoError(t, err)
		keys = append(keys, s.Key.Number)
	}
	assert.Equal(t, []int64{995, 995, 995, 998, 998, 1000, 1000, 1000, 1003}, keys)
	key, err := os.ReadFile(f.path("main/000001/1000.key"))
	require.NoError(t, err)
	data, err := f.read("main", "1002.ts")
	require.NoError(t, err)
	assert.NotContains(t, string(data), "segment")
	assert.Len(t, key, 16)
}

func TestAPageThatCannotBeReadIsNotTakenForOld(t *testing.T) {
	testkit.Slow(t, fillsAPage)
	f := newFolder(t)
	f.publish().Grow(1100)
	f.edit("main/000000/index.m3u8", func(text string) string { return strings.Replace(text, "\n500.ts", "\nx.ts", 1) })
	f.reopen()
	f.Expire(after(1100), recording.Retention{Age: 101 * length})
	assert.Zero(t, f.rendition("main").Oldest.Number)
	f.Expire(after(1101), recording.Retention{Age: 101 * length})
	assert.EqualValues(t, 1000, f.rendition("main").Oldest.Number)
}

func TestScratchFilesGoBeforeSegmentsDo(t *testing.T) {
	f := newFolder(t)
	f.publish().Grow(50)
	free := int64(0)
	f.SetSpace(func(string) (int64, int64, error) { return free, 1e9, nil })
	f.Expire(after(50), recording.Retention{Spare: func() { free = 1e8 }})
	assert.Zero(t, f.rendition("main").Oldest.Number)
}
