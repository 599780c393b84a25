package recording_test

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/internal/base/fault"
	"reeltree/internal/dvr"
	"reeltree/internal/format/hls"
	"reeltree/internal/recording"
	"reeltree/internal/testkit"
	"reeltree/internal/testkit/testnode"
	"reeltree/internal/timeline"
)

func (f *folder) tryKeep(stream, name, query string) (recording.Kept, error) {
	q, err := dvr.ParseQuery(query)
	require.NoError(f.t, err)
	return f.Keep(f.t.Context(), stream, name, q)
}

// keep keeps a range of the stream "s".
func (f *folder) keep(name, query string) recording.Kept {
	f.t.Helper()
	kept, err := f.tryKeep("s", name, query)
	require.NoError(f.t, err)
	return kept
}

// finish ends a stream's broadcast.
func (f *folder) finish(s *testnode.Stream) {
	s.Close()
	f.EndIdle(time.Now())
}

func (f *folder) snapshotOf(stream string) *timeline.Recording {
	f.t.Helper()
	r, err := f.Stream(f.t.Context(), stream, "")
	require.NoError(f.t, err)
	return r
}

func (f *folder) content(x *timeline.Rendition, name string) []byte {
	file, err := f.Open(f.t.Context(), strings.TrimPrefix(x.Base, timeline.FilesRoute)+name, true)
	require.NoError(f.t, err)
	defer file.Content.Close()
	data, err := io.ReadAll(file.Content)
	require.NoError(f.t, err)
	return data
}

// played reads every segment of a rendition as a player would, and returns their numbers, with -1 for a gap.
func (f *folder) played(stream, rendition string) (numbers []int64) {
	f.t.Helper()
	x := f.snapshotOf(stream).Rendition(rendition)
	for s, err := range x.Segments(f.t.Context(), x.Oldest.Number, x.End().Number) {
		require.NoError(f.t, err)
		if s.Size == 0 {
			numbers = append(numbers, -1)
			continue
		}
		data := f.content(x, s.FileName())
		if s.Key.Used {
			data, err = hls.Key(f.content(x, s.Key.FileName())).Decrypt(s.Number, data)
			require.NoError(f.t, err)
		}
		require.Equal(f.t, testkit.SegmentBytes(int64(s.Date.Sub(testkit.Epoch)/length)), data)
		numbers = append(numbers, s.Number)
	}
	return numbers
}

func (f *folder) keptNames() (names []string) {
	for _, kept := range f.AllKept() {
		names = append(names, kept.Name)
	}
	return names
}

// checkNoLitter checks that the folder of kept streams has nothing but them.
func (f *folder) checkNoLitter() {
	f.t.Helper()
	folders, _ := filepath.Glob(filepath.Join(f.dir, "kept", "[^.]*"))
	assert.Len(f.t, folders, len(f.AllKept()))
	scratch, err := os.ReadDir(filepath.Join(f.dir, "kept", ".scratch"))
	require.NoError(f.t, err)
	assert.Empty(f.t, scratch)
}

func noLinks(string, string) error { return syscall.EXDEV }

func TestAKeptBroadcastIsAStreamOfItsOwn(t *testing.T) {
	f := newFolder(t)
	f.finish(testnode.Publish(t, f.Store, "s", length).Grow(3))
	second := f.publish("hi", "lo").Grow(2)
	second.Close()
	f.finish(f.publish("hi", "lo").Grow(2))
	require.NoError(t, f.SetTitle("s", 2, "Easter"))
	third := f.publish()
	require.NoError(t, third.Append(recording.Slice{Data: [][]byte{{1}}, Duration: 9 * time.Second}))

	kept := f.keep("easter", "broadcast=2")
	assert.Equal(t, recording.Kept{
		Name:       "easter",
		Recording:  kept.Recording,
		Title:      "Easter",
		Date:       after(3),
		Duration:   8,
		Renditions: []string{"hi", "lo"},
		Bytes:      8 * segmentSize,
		From:       recording.Provenance{Stream: "s", Recording: f.snapshotOf("s").ID, Broadcast: 2, Start: 6, End: 14},
	}, kept)
	original, _ := os.Stat(f.path("hi/000000/3.ts"))
	linked, _ := os.Stat(filepath.Join(f.dir, "kept/easter/hi/000000/3.ts"))
	assert.True(t, os.SameFile(original, linked))

	f.reopen()
	assert.Equal(t, []recording.Kept{kept}, f.AllKept())
	r := f.snapshotOf("easter")
	listed, _ := f.Streams(t.Context())
	assert.Equal(t, r.Summary(), listed[0])
	assert.True(t, r.Kept)
	assert.Equal(t, "Easter", r.LatestBroadcast().Title)
	for _, x := range r.Renditions {
		assert.Equal(t, []int64{3, 4, 5, 6}, f.played("easter", x.Name))
		assert.Zero(t, x.Oldest.Start)
		assert.Equal(t, 2, x.Target)
		assert.True(t, x.Ended)
		assert.EqualValues(t, 1, x.End().Discontinuities, "the reconnect, but not the broadcast's beginning")
	}
	assert.Equal(t, 360, r.Rendition("lo").Height)
}

func TestAnyRangeCanBeKept(t *testing.T) {
	f := newFolder(t)
	encrypted := recording.WriterOptions{KeyRotation: 3}
	f.finish(testnode.PublishWith(t, f.Store, "s", length, encrypted).GrowKeyframes("KKKK..K"))
	testnode.PublishWith(t, f.Store, "s", length, encrypted).Grow(7)
	date := after(1).Format(time.RFC3339)
	for query, want := range map[string][]int64{
		"start=3&end=5":                 {1, 2},
		"start=10&duration=3":           {3, 4, 5, 6},
		"start=12&end=18":               {6, 7, 8},
		"start=-4":                      {12, 13},
		"start=24&end=999":              {12, 13},
		"broadcast=latest&end=4":        {7, 8},
		"broadcast=1&start=-2":          {6},
		"window=1":                      {13},
		"live":                          {8, 9, 10, 11, 12, 13},
		"start=" + date + "&duration=2": {1},
	} {
		name := fmt.Sprint("k", len(f.AllKept()))
		assert.EqualValues(t, 2*len(want), f.keep(name, query).Duration, query)
		assert.Equal(t, want, f.played(name, "main"), query)
	}
	f.keep("long", "start=2")
	_, err := f.tryKeep("long", "short", "start=2&end=4")
	require.NoError(t, err)
	assert.Equal(t, []int64{2}, f.played("short", "main"), "from a kept stream, by its own seconds")
}

func TestAKeptRangeSpansPages(t *testing.T) {
	testkit.Slow(t, fillsAPage)
	f := newFolder(t)
	f.publish().Grow(997).Close()
	testnode.PublishWith(t, f.Store, "s", length, recording.WriterOptions{KeyRotation: 30}).Grow(5)
	f.keep("across", "start=1996")
	f.keep("to-the-end", "start=1996&end=2000")
	f.reopen()
	assert.Equal(t, []int64{998, 999, 1000, 1001}, f.played("across", "main"))
	assert.Equal(t, []int64{998, 999}, f.played("to-the-end", "main"))
}

func TestGapsAndLostFilesAreKeptAsGaps(t *testing.T) {
	f := newFolder(t)
	shared := func(name string) *testnode.Stream {
		return testnode.PublishWith(t, f.Store, "s", length, recording.WriterOptions{Shared: true}, name)
	}
	hi := shared("hi")
	lo := shared("lo")
	hi.Grow(1)
	lo.Grow(1).Close()
	hi.Grow(2)
	shared("lo").Grow(1)
	hi.Grow(1)
	require.NoError(t, os.Remove(f.path("hi/000000/2.ts")))

	assert.Equal(t, 1, f.keep("k", "start=2").Missing)
	f.reopen()
	assert.Equal(t, []int64{-1, -1, 3}, f.played("k", "lo"))
	assert.Equal(t, []int64{1, -1, 3}, f.played("k", "hi"))
	assert.Equal(t, []string{"hi"}, f.keep("early", "start=2&end=4").Renditions)
	_, err := f.tryKeep("s", "nothing", "start=2&end=4&rendition=lo")
	assert.ErrorContains(t, err, "only gaps")
}

func TestKeepingIsRefusedClearly(t *testing.T) {
	f := newFolder(t)
	f.finish(f.publish().Grow(5))
	f.keep("Taken", "")
	f.Expire(after(5), recording.Retention{Age: 2 * length})
	for _, c := range []struct {
		stream, name, query string
		status              int
	}{
		{"s", "taken", "", http.StatusConflict},
		{"s", "S", "", http.StatusConflict},
		{"s", "", "", http.StatusBadRequest},
		{"s", "../x", "", http.StatusBadRequest},
		{"s", strings.Repeat("x", 129), "", http.StatusBadRequest},
		{"other", "k", "", http.StatusNotFound},
		{"s", "k", "start=10", http.StatusNotFound},
		{"s", "k", "broadcast=2", http.StatusNotFound},
		{"s", "k", "rendition=none", http.StatusNotFound},
		{"s", "k", "recording=other", http.StatusNotFound},
		{"s", "k", "end=4", http.StatusGone},
	} {
		_, err := f.tryKeep(c.stream, c.name, c.query)
		require.Error(t, err, c)
		assert.Equal(t, c.status, fault.Status(err), c)
	}
	for _, name := range []string{"Taken", "TAKEN"} {
		_, err := f.Writer(name, recording.WriterOptions{})
		assert.ErrorContains(t, err, `"Taken" is a kept stream`)
	}
	f.checkNoLitter()
}

func TestAKeptStreamAndItsOriginalAreDeletedApart(t *testing.T) {
	f := newFolder(t)
	f.finish(f.publish().Grow(2))
	f.keep("a", "")
	f.keep("b", "")
	feed, _, err := f.Follow(t.Context(), "a", "")
	require.NoError(t, err)
	require.NoError(t, f.Delete("a"))
	assert.Nil(t, feed.Latest(), "children are told")
	assert.Equal(t, []int64{0, 1}, f.played("s", "main"))
	require.NoError(t, f.Delete("s"))
	assert.Equal(t, []int64{0, 1}, f.played("b", "main"))
	testnode.Publish(t, f.Store, "a", length).Grow(1)
	f.reopen()
	assert.Equal(t, []string{"b"}, f.keptNames())
}

func TestWithoutHardLinksItIsCopiedIfThereIsRoom(t *testing.T) {
	f := newFolder(t)
	testnode.PublishWith(t, f.Store, "s", length, recording.WriterOptions{KeyRotation: 2}).Grow(4)
	f.SetLink(noLinks)
	f.SetSpace(func(string) (int64, int64, error) { return 50e6 + 3*segmentSize, 1e9, nil })
	_, err := f.tryKeep("s", "k", "")
	assert.Equal(t, http.StatusInsufficientStorage, fault.Status(err))
	f.checkNoLitter()

	assert.True(t, f.keep("k", "start=2&end=6").Copied)
	assert.Equal(t, []int64{1, 2}, f.played("k", "main"))
}

func TestKeepingHoldsUpNothingButTheExpiryOfItsRange(t *testing.T) {
	f := newFolder(t)
	s := f.publish().Grow(10)
	calls := 0
	f.SetLink(func(from, to string) error {
		calls++
		if calls == 1 {
			s.Grow(10)
			f.finish(s)
			f.Expire(after(999), recording.Retention{Age: length, Size: 1})
			assert.EqualValues(t, 5, f.rendition("main").Stored)
			assert.Equal(t, http.StatusConflict, fault.Status(f.Delete("s")))
			_, err := f.Writer("K", recording.WriterOptions{})
			assert.Error(t, err)
			_, err = f.tryKeep("s", "k", "")
			assert.Equal(t, http.StatusConflict, fault.Status(err))
		}
		return os.Link(from, to)
	})
	f.keep("k", "start=10")
	f.Expire(after(999), recording.Retention{Age: length, Size: 1})
	assert.True(t, f.rendition("main").Empty())
	assert.Equal(t, []int64{5, 6, 7, 8, 9}, f.played("k", "main"))
}

// crashes returns a function that makes a call, and notes a copy of the data folder from before it and one from after.
func (f *folder) crashes(copies *[]string, call func(from, to string) error) func(from, to string) error {
	note := func() {
		dir := f.t.TempDir()
		require.NoError(f.t, os.CopyFS(dir, os.DirFS(f.dir)))
		*copies = append(*copies, dir)
	}
	return func(from, to string) error {
		note()
		defer note()
		return call(from, to)
	}
}

func TestACrashAtAnyStepLeavesAllOrNothing(t *testing.T) {
	f := newFolder(t)
	f.finish(f.publish("hi", "lo").Grow(2))
	var copies []string
	f.SetLink(f.crashes(&copies, os.Link))
	f.SetRename(f.crashes(&copies, os.Rename))
	f.keep("k", "")
	require.NoError(t, f.Delete("k"))

	var outcomes string
	for _, f.dir = range copies {
		f.reopen()
		f.checkNoLitter()
		outcomes += fmt.Sprint(len(f.AllKept()))
		for _, stream := range append(f.keptNames(), "s") {
			assert.Equal(t, []int64{0, 1}, f.played(stream, "hi"))
			assert.Equal(t, []int64{0, 1}, f.played(stream, "lo"))
		}
	}
	assert.Equal(t, "00000000"+"01"+"10", outcomes, "around the links, the move into place, and the move away")
}

func TestATitleIsPassedOnUnlessTheKeptStreamHasItsOwn(t *testing.T) {
	f := newFolder(t)
	f.finish(f.publish().Grow(2))
	f.finish(f.publish().Grow(2))
	f.keep("a", "broadcast=1")
	f.keep("b", "broadcast=1")
	f.keep("c", "broadcast=2")
	require.NoError(t, f.SetTitle("b", 1, "The sermon"))
	require.NoError(t, f.SetTitle("s", 1, "Eastr"))
	require.NoError(t, f.SetTitle("s", 1, "Easter"))
	want := map[string]string{"a": "Easter", "b": "The sermon", "c": ""}
	for range 2 {
		for _, kept := range f.AllKept() {
			assert.Equal(t, want[kept.Name], kept.Title)
			assert.Equal(t, want[kept.Name], f.snapshotOf(kept.Name).LatestBroadcast().Title)
		}
		f.reopen()
	}
}

func TestStartUpReadsNoKeptPagesAndSurvivesDamage(t *testing.T) {
	f := newFolder(t)
	f.publish().Grow(2)
	for _, name := range []string{"bad-note", "bad-page"} {
		f.keep(name, "")
	}
	require.NoError(t, os.WriteFile(filepath.Join(f.dir, "kept/bad-note/kept.json"), []byte("{"), 0o600))
	require.NoError(t, os.WriteFile(filepath.Join(f.dir, "kept/bad-page/main/000000/index.m3u8"), nil, 0o600))
	f.reopen()
	assert.NotContains(t, f.log.String(), "index.m3u8")
	for _, name := range []string{"bad-note", "bad-page"} {
		_, err := f.Stream(t.Context(), name, "")
		assert.ErrorContains(t, err, "damaged")
		require.NoError(t, f.Delete(name))
	}
	assert.Empty(t, f.AllKept())
}

func TestAKeptStreamGivesWayToARecordingThatTookItsName(t *testing.T) {
	f := newFolder(t)
	f.publish().Grow(2)
	f.keep("k", "end=2")
	require.NoError(t, os.Rename(f.path(""), filepath.Join(f.dir, "streams", "k")))
	f.reopen()
	assert.Equal(t, []int64{0, 1}, f.played("k", "main"))
	assert.Equal(t, []int64{0}, f.played("k-kept", "main"))
}
