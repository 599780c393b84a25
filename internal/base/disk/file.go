package disk

// File is what a disk knows of a file or folder, beyond its content.
type File struct {
	Device uint64 // the same for all on one disk
	Names  uint64 // its hard links; its space is free only when the last has gone
}
