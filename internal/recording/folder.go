package recording

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/gofrs/flock"
)

// Version is the format that this program writes, and the newest that it reads.
const Version = 1

const (
	formatFile = "reeltree-format"
	formatLine = "reeltree recording format %d\n"
	lockFile   = "reeltree.lock"
	streamsDir = "streams"
	scratchDir = "reeltree-scratch"

	// keptDir is apart from streamsDir, where the first release would let kept streams expire. It has its own scratch
	// folder, since it may be on another disk. No stream can have that name.
	keptDir        = "kept"
	keptScratchDir = ".scratch"
)

// claim makes dir a data folder, or checks that it is one that we can read, and locks it against other origins.
// The kernel drops the lock however we end.
func claim(dir string) (*flock.Flock, error) {
	if err := os.MkdirAll(dir, dirMode); err != nil {
		return nil, err
	}
	lock := flock.New(filepath.Join(dir, lockFile))
	locked, err := lock.TryLock()
	if err != nil {
		return nil, fmt.Errorf("lock %s: %w", lock.Path(), err)
	}
	if !locked {
		return nil, fmt.Errorf("%s is in use by another origin; stop that one, or give this one its own --data", dir)
	}
	if err := prepare(dir); err != nil {
		return nil, errors.Join(err, lock.Close())
	}
	return lock, nil
}

func prepare(dir string) error {
	if err := checkFormat(filepath.Join(dir, formatFile)); err != nil {
		return err
	}
	if err := errors.Join(makeDir(filepath.Join(dir, streamsDir)), makeDir(filepath.Join(dir, keptDir))); err != nil {
		return err
	}
	return errors.Join(
		makeEmptyDir(filepath.Join(dir, scratchDir)),
		makeEmptyDir(filepath.Join(dir, keptDir, keptScratchDir)),
	)
}

func makeEmptyDir(path string) error {
	if err := os.RemoveAll(path); err != nil {
		return err
	}
	return makeDir(path)
}

func checkFormat(path string) error {
	text, err := os.ReadFile(path)
	if errors.Is(err, os.ErrNotExist) {
		return replace(path, fmt.Appendf(nil, formatLine, Version))
	} else if err != nil {
		return err
	}
	var version int
	if _, err := fmt.Sscanf(strings.TrimSpace(string(text))+"\n", formatLine, &version); err != nil {
		return fmt.Errorf("%s:1: expected %q; got %.60q", path, fmt.Sprintf(formatLine, Version), text)
	}
	if version > Version {
		return fmt.Errorf(
			"%s:1: the folder has recording format %d and this program reads up to %d; run a newer reeltree",
			path, version, Version)
	}
	return nil
}
