package recording

import (
	"crypto/rand"

	"reeltree/internal/format/hls"
	"reeltree/internal/timeline"
)

// keyring is the key that a rendition's segments are being encrypted with.
type keyring struct {
	name  timeline.Key
	value hls.Key
}

// encrypt returns a segment encrypted, and adds to files a key that it has had to make. A key serves at most
// rotation segments, all on one page, so that pages can be deleted one by one.
func (k *keyring) encrypt(number int64, data []byte, rotation int64, files map[string][]byte) ([]byte, timeline.Key) {
	usedUp := number-k.name.Number >= rotation
	otherPage := number/timeline.PageLength != k.name.Number/timeline.PageLength
	if !k.name.Used || usedUp || otherPage {
		k.name = timeline.Key{Used: true, Number: number}
		rand.Read(k.value[:])
		files[k.name.FileName()] = append([]byte(nil), k.value[:]...)
	}
	return k.value.Encrypt(number, data), k.name
}
