package disk

import (
	"os"

	"golang.org/x/sys/windows"
)

// Inspect describes a file or folder.
func Inspect(path string) (File, error) {
	f, err := os.Open(path)
	if err != nil {
		return File{}, err
	}
	defer f.Close()
	var info windows.ByHandleFileInformation
	err = windows.GetFileInformationByHandle(windows.Handle(f.Fd()), &info)
	return File{Device: uint64(info.VolumeSerialNumber), Names: uint64(info.NumberOfLinks)}, err
}
