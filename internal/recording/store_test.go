package recording_test

import (
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"reeltree/internal/recording"
	"reeltree/internal/testkit"
	"reeltree/internal/testkit/testnode"
	"reeltree/internal/timeline"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const length = 2 * time.Second

// folder is a data folder that a test can reopen, as a restart would.
type folder struct {
	*recording.Store
	t   *testing.T
	dir string
	log *testkit.Log
}

func newFolder(t *testing.T) *folder {
	t.Parallel()
	f := &folder{t: t, dir: t.TempDir(), log: testkit.NewLog(t, "store")}
	f.reopen()
	t.Cleanup(func() { require.NoError(t, f.Close()) })
	return f
}

func (f *folder) reopen() {
	if f.Store != nil {
		require.NoError(f.t, f.Close())
	}
	var err error
	f.Store, err = recording.Open(f.dir, f.log.Logger())
	require.NoError(f.t, err)
}

func (f *folder) publish(renditions ...string) *testnode.Stream {
	return testnode.Publish(f.t, f.Store, "s", length, renditions...)
}

func (f *folder) rendition(name string) *timeline.Rendition {
	r, err := f.Stream(f.t.Context(), "s", "")
	require.NoError(f.t, err)
	return r.Rendition(name)
}

func (f *folder) lines(name string) string {
	x := f.rendition(name)
	text, err := x.AppendLines(f.t.Context(), nil, x.Oldest.Number, x.End().Number, x.Base)
	require.NoError(f.t, err)
	return string(text)
}

func (f *folder) read(rendition, name string) ([]byte, error) {
	file, err := f.Open(f.t.Context(), strings.TrimPrefix(f.rendition(rendition).Base, timeline.FilesRoute)+name, true)
	if err != nil {
		return nil, err
	}
	defer file.Content.Close()
	return io.ReadAll(file.Content)
}

func (f *folder) path(name string) string { return filepath.Join(f.dir, "streams", "s", name) }

func (f *folder) edit(name string, change func(string) string) {
	text, err := os.ReadFile(f.path(name))
	require.NoError(f.t, err)
	require.NoError(f.t, os.WriteFile(f.path(name), []byte(change(string(text))), 0o600))
}

func TestARestartKeepsEverything(t *testing.T) {
	f := newFolder(t)
	f.publish().Grow(999).Grow(1).Grow(5)
	before := f.lines("main")
	format := f.rendition("main").Format

	f.reopen()
	assert.Equal(t, before, f.lines("main"))
	assert.Equal(t, format, f.rendition("main").Format)
	assert.False(t, f.rendition("main").Ended, "its encoder may yet come back")
	data, err := f.read("main", "999.ts")
	require.NoError(t, err)
	assert.Equal(t, testkit.SegmentBytes(999), data)

	f.publish().Grow(1)
	next, err := f.rendition("main").Segment(t.Context(), 1005)
	require.NoError(t, err)
	assert.True(t, next.Discontinuity)
	assert.Equal(t, 1005*length, next.Start)
}

func TestPagesArePlainHLS(t *testing.T) {
	f := newFolder(t)
	s := f.publish().Grow(2)
	require.NoError(t, s.Append(recording.Slice{Data: [][]byte{{1}}, Duration: 7 * time.Second}))
	s.Close()
	f.EndIdle(time.Now())
	text, err := os.ReadFile(f.path("main/000000/index.m3u8"))
	require.NoError(t, err)
	list, segments := testkit.Media(t, string(text))
	assert.Contains(t, string(text), "#EXT-X-TARGETDURATION:7\n")
	assert.True(t, list.Closed)
	assert.Len(t, segments, 3)
	assert.FileExists(t, f.path("main/000000/"+segments[2].URI))
}

func TestAnEndedRecordingStaysEndedUntilItIsContinued(t *testing.T) {
	f := newFolder(t)
	s := f.publish().Grow(2)
	f.EndIdle(time.Now())
	assert.False(t, f.rendition("main").Ended, "it has a writer")
	s.Close()
	f.EndIdle(time.Now().Add(-time.Minute))
	assert.False(t, f.rendition("main").Ended, "its writer left only now")
	f.EndIdle(time.Now())
	f.reopen()
	assert.True(t, f.rendition("main").Ended)

	f.publish().Grow(1)
	f.reopen()
	assert.False(t, f.rendition("main").Ended)
	assert.EqualValues(t, 3, f.rendition("main").End().Number)
}

func TestATornTailIsRepaired(t *testing.T) {
	f := newFolder(t)
	f.publish().Grow(3)
	want := f.lines("main")
	tails := []string{
		"#REELTREE-SEG",
		"#EXTINF:2.000,\n3.t",
		"\x00\x00\x00\x00\n\x00",
		"#EXTINF:2.000,\n3.ts\n",
		"#EXT-X-END",
	}
	for _, tail := range tails {
		f.edit("main/000000/index.m3u8", func(text string) string { return text + tail })
		require.NoError(t, os.WriteFile(f.path("main/000000/3.ts"), []byte("never listed"), 0o600))
		require.NoError(t, os.MkdirAll(f.path("main/000001"), 0o700))
		f.reopen()
		assert.Equal(t, want, f.lines("main"), "%q", tail)
		_, err := f.read("main", "3.ts")
		assert.Error(t, err)
	}
	f.publish().Grow(1)
	f.reopen()
	data, err := f.read("main", "3.ts")
	require.NoError(t, err)
	assert.Equal(t, testkit.SegmentBytes(3), data)
}

func TestADamagedRecordingIsLeftAloneAndSparesTheOthers(t *testing.T) {
	f := newFolder(t)
	f.publish().Grow(5)
	testnode.Publish(t, f.Store, "other", length).Grow(1)
	var damaged string
	f.edit("main/000000/index.m3u8", func(text string) string {
		damaged = strings.Replace(text, "\n1.ts", "\nx.ts", 1)
		return damaged
	})
	f.reopen()
	assert.Contains(t, f.log.String(), "index.m3u8:14: expected segment 1.ts")
	_, err := f.Writer("s", recording.WriterOptions{})
	assert.ErrorContains(t, err, "damaged")
	f.edit("main/000000/index.m3u8", func(text string) string {
		assert.Equal(t, damaged, text)
		return text
	})
	_, err = f.Stream(t.Context(), "other", "")
	assert.NoError(t, err)
}

func TestFoldersThatAreRefused(t *testing.T) {
	f := newFolder(t)
	_, err := recording.Open(f.dir, f.log.Logger())
	assert.ErrorContains(t, err, "in use by another origin")

	newer := t.TempDir()
	format := []byte("reeltree recording format 99\n")
	require.NoError(t, os.WriteFile(filepath.Join(newer, "reeltree-format"), format, 0o600))
	_, err = recording.Open(newer, f.log.Logger())
	assert.ErrorContains(t, err, "has recording format 99")
}

func TestNamesThatAreRefused(t *testing.T) {
	f := newFolder(t)
	f.publish().Grow(1)
	for _, name := range []string{"../x", "", "S"} {
		_, err := f.Writer(name, recording.WriterOptions{})
		assert.Error(t, err, name)
	}
	for _, name := range []string{"Typo", "typo"} { // a name that recorded nothing is not held
		w, err := f.Writer(name, recording.WriterOptions{})
		require.NoError(t, err)
		w.Close()
	}
}

// testdata/format-1 is a recording in format 1. It must open, whole, for ever: never edit it.
func TestFormat1Opens(t *testing.T) {
	f := newFolder(t)
	require.NoError(t, os.CopyFS(filepath.Join(f.dir, "streams"), os.DirFS("testdata/format-1")))
	f.reopen()
	assert.Equal(t, `#EXT-X-PROGRAM-DATE-TIME:2026-01-31T20:33:18.000Z
#EXTINF:2.000,
seg/s/0123456789abcdef/main/999.ts
#EXT-X-DISCONTINUITY
#EXT-X-PROGRAM-DATE-TIME:2026-01-31T21:00:00.000Z
#EXTINF:2.002,
seg/s/0123456789abcdef/main/1000.ts
`, f.lines("main"))
	x := f.rendition("main")
	format := timeline.Format{Bandwidth: 1500000, Codecs: "avc1.64001f,mp4a.40.2", Width: 1280, Height: 720}
	assert.Equal(t, format, x.Format)
	assert.Equal(t, timeline.Mark{
		Number:          1001,
		Start:           2002002 * time.Millisecond,
		Discontinuities: 3,
		Bytes:           5009,
		Clock:           testkit.Epoch.Add(3602002 * time.Millisecond),
	}, x.End())
	assert.True(t, x.Ended)
	data, err := f.read("main", "1000.ts")
	require.NoError(t, err)
	assert.Equal(t, "1000\n", string(data))
}
