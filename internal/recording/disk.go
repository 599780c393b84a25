package recording

import (
	"errors"
	"os"
	"path/filepath"
	"runtime"
)

const (
	dirMode  = 0o755
	fileMode = 0o644

	newSuffix = ".new" // of a file that is not yet in place
)

// writeAt makes data the rest of the file from offset on, and waits until it is on the disk.
func writeAt(path string, offset int64, data []byte) error {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE, fileMode)
	if err != nil {
		return err
	}
	if _, err = f.WriteAt(data, offset); err != nil {
		return errors.Join(err, f.Truncate(offset), f.Close())
	}
	return errors.Join(f.Truncate(offset+int64(len(data))), f.Sync(), f.Close())
}

// replace swaps a file's content in one step that survives a crash.
func replace(path string, data []byte) error {
	if err := writeAt(path+newSuffix, 0, data); err != nil {
		return err
	}
	if err := os.Rename(path+newSuffix, path); err != nil {
		return err
	}
	return syncDir(filepath.Dir(path))
}

// makeDir creates a folder inside one that exists, durably.
func makeDir(path string) error {
	if err := os.Mkdir(path, dirMode); err != nil && !errors.Is(err, os.ErrExist) {
		return err
	}
	return syncDir(filepath.Dir(path))
}

func syncDir(path string) error {
	if runtime.GOOS == "windows" {
		return nil // it cannot open a folder for this, and NTFS journals names
	}
	dir, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}
