// Package disk says how full a disk is.
package disk

import "fmt"

// Reserve returns how much of a disk of the given size a node leaves free: a twentieth, and 1 GB at most.
func Reserve(size int64) int64 { return min(size/20, 1e9) }

// SizeText writes a number of bytes as "1.5 GB" or "150.0 MB".
func SizeText(bytes int64) string {
	if bytes >= 1e9 {
		return fmt.Sprintf("%.1f GB", float64(bytes)/1e9)
	}
	return fmt.Sprintf("%.1f MB", float64(bytes)/1e6)
}
