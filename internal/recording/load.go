package recording

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"reeltree/internal/base/fault"
	"reeltree/internal/format/pagefile"
	"reeltree/internal/timeline"
)

// maxOutage is how long an origin can be away and still wait for a broadcast's encoder. After longer, whoever publishes
// has another show.
const maxOutage = 15 * time.Minute

// load reads the header of each closed page and the whole of the last, and undoes what a crash left half done.
func (x *rendition) load() error {
	folders, err := numbered(x.dir, "")
	if err != nil {
		return err
	}
	// A page's folder is made before its playlist is, and a crash may leave an expired page half deleted.
	indexes := slices.DeleteFunc(slices.Clone(folders), func(index int64) bool {
		_, err := os.Stat(x.indexPath(index))
		firstOrLast := index == folders[0] || index == folders[len(folders)-1]
		return firstOrLast && errors.Is(err, os.ErrNotExist)
	})
	if len(indexes) == 0 {
		return nil
	}
	last := indexes[len(indexes)-1]
	for index := indexes[0]; index < last; index++ {
		text, err := readUpTo(x.indexPath(index), pagefile.MaxHeaderSize)
		if err != nil {
			return err
		}
		file, err := pagefile.Decode(x.indexPath(index), text)
		if file.Whole == 0 {
			return err
		}
		x.Closed = append(x.Closed, timeline.PageRef{Mark: file.From})
	}
	if err := x.loadOpenPage(last); err != nil {
		return err
	}
	return x.findOldest()
}

// loadOpenPage reads the last page, and cuts off an entry that a crash left half written.
func (x *rendition) loadOpenPage(index int64) error {
	path := x.indexPath(index)
	text, err := readUpTo(path, pagefile.MaxSize)
	if err != nil {
		return err
	}
	file, err := pagefile.Decode(path, text)
	rest := text[file.Whole:]
	torn := rest != "" && strings.TrimSpace(rest) != strings.TrimSpace(pagefile.EndLine)
	switch {
	case err != nil && (len(file.Segments) == 0 || strings.Count(rest, timeline.SegmentSuffix) > 1):
		return err // more than a torn tail: cutting here would drop segments that were listed
	case len(file.Segments) == 0:
		return fmt.Errorf("%s: the page has no segment", path)
	case torn:
		x.store.log.Warn("repaired a torn page", "file", path, "dropped_bytes", len(rest))
		if err := writeAt(path, int64(file.Whole), nil); err != nil {
			return err
		}
		file.Ended = false
	}
	x.Open = *file.Page()
	x.Target = file.Target
	x.Raised = file.Raised
	x.Ended = file.Ended
	x.indexSize = int64(file.Whole)
	x.indexTarget = file.Target
	if info, err := os.Stat(path); err == nil && time.Since(info.ModTime()) > maxOutage {
		x.idleSince = info.ModTime()
	}
	for _, s := range file.Segments {
		x.Measure(s.Size, s.Duration, x.TargetDuration())
	}
	return nil
}

// readPage reads a closed page. It uses only fields that never change, so it needs no lock.
func (x *rendition) readPage(index int64) (*timeline.Page, error) {
	path := x.indexPath(index)
	text, err := readUpTo(path, pagefile.MaxSize)
	if errors.Is(err, os.ErrNotExist) {
		return nil, fault.Gone("that part of the recording has expired")
	} else if err != nil {
		return nil, err
	}
	return pagefile.DecodeClosed(path, text, index)
}

func readUpTo(path string, limit int64) (string, error) {
	f, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer f.Close()
	var text strings.Builder
	if info, err := f.Stat(); err == nil {
		text.Grow(int(min(limit, info.Size())))
	}
	_, err = io.Copy(&text, io.LimitReader(f, limit))
	return text.String(), err
}

// numbered returns in order the numbers of the entries of dir that are named by a number and suffix.
func numbered(dir, suffix string) ([]int64, error) {
	entries, err := os.ReadDir(dir)
	if err != nil && !errors.Is(err, os.ErrNotExist) {
		return nil, err
	}
	var numbers []int64
	for _, entry := range entries {
		n, err := strconv.ParseUint(strings.TrimSuffix(entry.Name(), suffix), 10, 63)
		if err == nil && filepath.Ext(entry.Name()) == suffix {
			numbers = append(numbers, int64(n))
		}
	}
	slices.Sort(numbers)
	return numbers, nil
}
