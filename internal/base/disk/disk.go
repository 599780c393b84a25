// Package disk says how full a disk is.
package disk

// Reserve returns how much of a disk of the given size a node leaves free: a twentieth, and 1 GB at most.
func Reserve(size int64) int64 { return min(size/20, 1e9) }
