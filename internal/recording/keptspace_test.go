package recording_test

import (
	"net/http"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"reeltree/internal/base/fault"
	"reeltree/internal/recording"
)

// useDiskOf gives the store a disk with room for so many segments, on which a file with two names counts once.
func (f *folder) useDiskOf(segments int64) {
	f.SetSpace(func(string) (free, size int64, err error) {
		paths, err := filepath.Glob(filepath.Join(f.dir, "*/*/main/*/*.ts"))
		numbers := map[string]bool{}
		for _, path := range paths {
			numbers[filepath.Base(path)] = true
		}
		return (segments - int64(len(numbers))) * segmentSize, segments * segmentSize, err
	})
}

func TestKeptBytesCountOnceAndNotAgainstTheSizeLimit(t *testing.T) {
	f := newFolder(t)
	f.finish(f.publish().Grow(10))
	f.keep("a", "end=8")
	f.keep("b", "start=4&end=12")
	_, err := f.tryKeep("b", "c", "")
	require.NoError(t, err)
	assert.Equal(t, 6*segmentSize, f.KeptUsage().Bytes)
	assert.Equal(t, 10*segmentSize, f.Size())

	f.Expire(after(10), recording.Retention{Size: 10 * segmentSize})
	assert.Zero(t, f.rendition("main").Oldest.Number)
	f.Expire(after(10), recording.Retention{Size: 2 * segmentSize})
	assert.Equal(t, 8*segmentSize, f.Size())
	assert.Equal(t, []int64{0, 1, 2, 3}, f.played("a", "main"))
}

func TestAFullDiskGetsPastSegmentsThatFreeNothing(t *testing.T) {
	f := newFolder(t)
	f.finish(f.publish().Grow(40))
	f.keep("k", "end=40")
	f.useDiskOf(40)
	f.Expire(after(40), recording.Retention{})
	assert.EqualValues(t, 22, f.rendition("main").Oldest.Number, "a twentieth is free after one pass, and no more")
	assert.Len(t, f.played("k", "main"), 20)
}

func TestKeptStreamsThatFillTheDiskAreToldOfEarly(t *testing.T) {
	f := newFolder(t)
	f.useDiskOf(40)
	for shows := int64(1); shows <= 7; shows++ {
		assert.False(t, f.KeptUsage().Filling, shows)
		f.finish(f.publish().Grow(4))
		f.keep(string(rune('a'+shows)), "broadcast=latest")
		assert.Equal(t, (38-4*shows)*segmentSize, f.KeptUsage().Room)
	}
	assert.Len(t, f.KeptUsage().Warnings(), 1, "there is room for fewer than three more")
	f.Expire(after(28), recording.Retention{})
	f.log.Await(t, "kept streams are filling the disk")
	assert.Zero(t, f.rendition("main").Oldest.Number)

	f.useDiskOf(28)
	_, err := f.tryKeep("s", "more", "")
	assert.Equal(t, http.StatusInsufficientStorage, fault.Status(err))
	f.Expire(after(28), recording.Retention{})
	files, _ := os.ReadDir(filepath.Join(f.dir, "kept/b/main/000000"))
	assert.Len(t, files, 5, "four segments and their page")
}
