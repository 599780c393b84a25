package recording_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/internal/recording"
	"reeltree/internal/testkit"
	"reeltree/internal/timeline"
)

// keyframes returns a K for each listed segment that begins with a keyframe, and a dot for each other.
func (f *folder) keyframes(name string) string {
	x := f.rendition(name)
	var pattern strings.Builder
	for s, err := range x.Segments(f.t.Context(), x.Oldest.Number, x.End().Number) {
		require.NoError(f.t, err)
		if s.Dependent {
			pattern.WriteByte('.')
		} else {
			pattern.WriteByte('K')
		}
	}
	return pattern.String()
}

func TestDependentSegmentsOutliveARestartAndGapsFollowThem(t *testing.T) {
	f := newFolder(t)
	hi := f.variant("hi", length)
	f.variant("lo", length).GrowKeyframes("K.").Close()
	hi.GrowKeyframes("K..K.")
	f.reopen()
	assert.Equal(t, "K..K.", f.keyframes("hi"))
	assert.Equal(t, "K..K.", f.keyframes("lo"))
}

// testdata/format-1-dependent is in format 1, with the lines and keys that it gained later. Never edit it.
func TestFormat1WithDependentSegmentsOpens(t *testing.T) {
	f := newFolder(t)
	require.NoError(t, os.CopyFS(filepath.Join(f.dir, "streams"), os.DirFS("testdata/format-1-dependent")))
	f.reopen()
	assert.Equal(t, "K..", f.keyframes("main"))
	want := hd
	want.Bandwidth = 1_500_000
	want.Declared = 1_400_000
	want.FrameRate = 29.97
	want.Captions = timeline.CaptionsCarried
	assert.Equal(t, want, f.rendition("main").Format)
}

func TestSegmentsExpireWithTheKeyframeThatTheyDependOn(t *testing.T) {
	f := newFolder(t)
	s := f.publish().GrowKeyframes("K...K...K..K.......")
	policy := recording.Retention{Age: length}
	f.Expire(after(99), recording.Retention{Size: 18 * segmentSize})
	assert.Equal(t, "K...K..K.......", f.keyframes("main"), "the size limit holds")
	f.Expire(after(19), recording.Retention{Age: 12 * length})
	assert.Equal(t, "K...K..K.......", f.keyframes("main"), "nothing goes before its age")
	f.Expire(after(19), recording.Retention{Age: 11 * length})
	assert.Equal(t, "K..K.......", f.keyframes("main"))
	f.Expire(after(99), policy)
	assert.Equal(t, "K.......", f.keyframes("main"), "the live playlist keeps its keyframe")

	s.Close()
	f.EndIdle(time.Now())
	f.Expire(after(99), policy)
	assert.Empty(t, f.keyframes("main"))
}

func TestAStreamWithoutKeyframesStillExpires(t *testing.T) {
	f := newFolder(t)
	f.variant("main", time.Minute).GrowKeyframes("K" + strings.Repeat(".", 20))
	f.Expire(testkit.Epoch.Add(time.Hour), recording.Retention{Age: time.Second})
	assert.Equal(t, "......", f.keyframes("main"))
}

func TestAFullDiskDoesNotSpareAnOldKeyframe(t *testing.T) {
	f := newFolder(t)
	f.publish().GrowKeyframes("K" + strings.Repeat(".", 20))
	f.SetSpace(func(string) (int64, int64, error) { return 0, 1e9, nil })
	f.Expire(after(21), recording.Retention{})
	assert.Equal(t, "......", f.keyframes("main"))
}

func TestExpiryOfWholePagesStopsAtAKeyframe(t *testing.T) {
	testkit.Slow(t, fillsAPage)
	f := newFolder(t)
	f.publish().GrowKeyframes(strings.Repeat("K......", 288)) // 1000 depends on 994, and 2000 on 1995
	f.Expire(after(2016), recording.Retention{Age: 1016 * length})
	assert.EqualValues(t, 994, f.rendition("main").Oldest.Number)
}
