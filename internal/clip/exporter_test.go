package clip

import (
	"context"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/internal/base/fault"
)

func TestAClipMayBeThreeHoursLong(t *testing.T) {
	assert.NoError(t, CheckLength(3*time.Hour))
	err := CheckLength(3*time.Hour + time.Millisecond)
	assert.Equal(t, http.StatusBadRequest, fault.Status(err))
	assert.ErrorContains(t, err, "this one is 10800.001 s")
}

func TestTooLargeARangeIsRefusedBeforeItIsRead(t *testing.T) {
	f := newFixture(t, usual, usual)
	f.segments[0].Size = maxSize / 2
	f.segments[1].Size = maxSize/2 + 1
	_, err := f.download(t.Context(), f.pictures(0, 20))
	assert.Equal(t, http.StatusBadRequest, fault.Status(err))
	assert.ErrorContains(t, err, "a clip may be 4096 MB")
	assert.Zero(t, f.readsOf("0.ts"))
}

func TestClipsStayWithinTheirSpace(t *testing.T) {
	f := newFixture(t, usual)
	size := f.pictures(0, 10).size()
	f.Exporter = NewExporterWithin(f.dir, 4*size)
	defer f.Close()
	for first := range 3 {
		f.mustDownload(f.pictures(first, 10))
	}
	assert.Len(t, f.onDisk(), 2, "the other half is for the exports under way")

	f.segments[0].Size++
	_, err := f.download(t.Context(), f.pictures(3, 10))
	assert.ErrorContains(t, err, "a clip may be")
}

func TestANodeWithoutFFmpegSaysSo(t *testing.T) {
	f := newFixture(t, usual)
	t.Setenv("PATH", t.TempDir())
	_, err := f.download(t.Context(), f.pictures(0, 10))
	assert.Equal(t, http.StatusNotImplemented, fault.Status(err))
	assert.ErrorContains(t, err, "ffmpeg is not on the PATH")
}

func TestAnIDDependsOnThePlaceAndTheTimesOnly(t *testing.T) {
	base := Range{Place: place, From: time.Second, To: 3 * time.Second}
	assert.Equal(t, "b9265ff69d835939c84b7256", base.ID(), "nodes of different releases must agree")
	for name, change := range map[string]func(*Range){
		"stream":    func(r *Range) { r.Place.Stream = "other" },
		"recording": func(r *Range) { r.Place.Recording = "other" },
		"rendition": func(r *Range) { r.Place.Rendition = "other" },
		"from":      func(r *Range) { r.From += time.Millisecond },
		"to":        func(r *Range) { r.To += time.Millisecond },
	} {
		changed := base
		change(&changed)
		assert.NotEqual(t, base.ID(), changed.ID(), name)
	}
	withSegments := base
	withSegments.Segments = newFixture(t, usual).segments
	assert.Equal(t, base.ID(), withSegments.ID())
}

func TestViewersShareOneExportWhichOutlivesTheOneWhoStartedIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFixture(t, usual)
		release := f.holdReads()
		ctx, leave := context.WithCancel(t.Context())
		starter := f.startDownload(ctx, f.pictures(0, 10))
		synctest.Wait()
		var others []<-chan result
		for range maxExports + 1 {
			others = append(others, f.startDownload(t.Context(), f.pictures(0, 10)))
		}
		synctest.Wait()
		leave()
		assert.ErrorIs(t, (<-starter).err, context.Canceled)

		release()
		clip := f.mustDownload(f.pictures(0, 10))
		assert.NotEmpty(t, clip)
		for _, other := range others {
			assert.Equal(t, result{data: clip}, <-other)
		}
		assert.Equal(t, 1, f.readsOf("0.ts"))
	})
}

func TestOnlyTwoExportsRunAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFixture(t, usual)
		finished := f.pictures(0, 10)
		f.mustDownload(finished)
		release := f.holdReads()
		first := f.startDownload(t.Context(), f.pictures(1, 10))
		second := f.startDownload(t.Context(), f.pictures(2, 10))
		synctest.Wait()

		_, err := f.download(t.Context(), f.pictures(3, 10))
		assert.Equal(t, http.StatusServiceUnavailable, fault.Status(err))
		f.mustDownload(finished) // it needs no export

		release()
		assert.NoError(t, (<-first).err)
		assert.NoError(t, (<-second).err)
		f.mustDownload(f.pictures(3, 10))
	})
}

func TestAnExportIsGivenUpAfterItsTimeout(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFixture(t, usual)
		f.holdReads()
		began := time.Now()
		_, err := f.download(t.Context(), f.pictures(0, 10))
		assert.ErrorIs(t, err, context.DeadlineExceeded)
		assert.Equal(t, Timeout, time.Since(began))
	})
}

func TestAClipIsKeptForAWhileAfterItsLastRequest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFixture(t, usual)
		for range 3 {
			f.mustDownload(f.pictures(0, 10))
			time.Sleep(keepFor - time.Second)
		}
		assert.Equal(t, 1, f.readsOf("0.ts"))
		assert.Len(t, f.onDisk(), 1)

		time.Sleep(time.Second)
		synctest.Wait()
		assert.Empty(t, f.onDisk())
		assert.Zero(t, f.kept.Used())
	})
}

func TestTheClipAskedForLongestAgoIsEvictedFirst(t *testing.T) {
	f := newFixture(t, usual)
	popular := f.pictures(0, 10)
	f.mustDownload(popular)
	f.mustDownload(f.pictures(1, 10))
	f.mustDownload(popular)
	require.Len(t, f.onDisk(), 2)

	// This stands for gigabytes of other clips, which leave room for only one of the two.
	f.kept.Put("others", time.NewTimer(keepFor), keepSize-popular.size())
	assert.Equal(t, []string{popular.ID() + ".mp4"}, f.onDisk())
}

func TestDropDeletesClipsButNotFromUnderAViewer(t *testing.T) {
	f := newFixture(t, usual)
	r := f.pictures(0, 10)
	file, err := f.Open(t.Context(), r)
	require.NoError(t, err)
	defer file.Close()

	f.Drop()
	assert.Empty(t, f.onDisk())
	before, err := io.ReadAll(file)
	require.NoError(t, err)
	assert.Equal(t, before, f.mustDownload(r), "a second export gives the same bytes")
	assert.Equal(t, 2, f.readsOf("0.ts"))
}

func TestCloseEndsExportsAndDeletesTheFolder(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFixture(t, usual)
		f.holdReads()
		download := f.startDownload(t.Context(), f.pictures(0, 10))
		synctest.Wait()
		require.DirExists(t, f.dir)

		require.NoError(t, f.Close())
		assert.ErrorIs(t, (<-download).err, context.Canceled)
		assert.NoDirExists(t, f.dir)
	})
}

func TestTheClipsOfAnEarlierProcessAreDeleted(t *testing.T) {
	stale := filepath.Join(t.TempDir(), "stale.mp4")
	require.NoError(t, os.WriteFile(stale, nil, 0o600))
	e := NewExporter(filepath.Dir(stale))
	assert.NoFileExists(t, stale)
	assert.NoError(t, e.Close())
}
