//go:build unix

package disk

import "golang.org/x/sys/unix"

// Inspect describes a file or folder.
func Inspect(path string) (File, error) {
	var s unix.Stat_t
	if err := unix.Stat(path, &s); err != nil {
		return File{}, err
	}
	return File{Device: uint64(s.Dev), Names: uint64(s.Nlink)}, nil //nolint:unconvert // they differ between systems
}
