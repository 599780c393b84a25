package hls

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"encoding/binary"
	"errors"
)

// Key is an AES-128 key. Segments are encrypted in CBC mode with PKCS #7 padding, and their number is the IV
// (RFC 8216 §5.2).
type Key [aes.BlockSize]byte

// cipher returns the block cipher, and the IV of a segment.
func (k Key) cipher(number int64) (cipher.Block, []byte) {
	block, _ := aes.NewCipher(k[:]) // it fails only for another length
	return block, binary.BigEndian.AppendUint64(make([]byte, 8, aes.BlockSize), uint64(number))
}

// Encrypt returns a segment encrypted.
func (k Key) Encrypt(number int64, plain []byte) []byte {
	padding := aes.BlockSize - len(plain)%aes.BlockSize
	data := make([]byte, 0, len(plain)+padding)
	data = append(data, plain...)
	data = append(data, bytes.Repeat([]byte{byte(padding)}, padding)...)
	cipher.NewCBCEncrypter(k.cipher(number)).CryptBlocks(data, data)
	return data
}

// Decrypt decrypts a segment in place, and returns it without its padding.
func (k Key) Decrypt(number int64, data []byte) ([]byte, error) {
	if len(data) > 0 && len(data)%aes.BlockSize == 0 {
		cipher.NewCBCDecrypter(k.cipher(number)).CryptBlocks(data, data)
		if padding := int(data[len(data)-1]); padding >= 1 && padding <= aes.BlockSize {
			return data[:len(data)-padding], nil
		}
	}
	return nil, errors.New("the key does not fit the segment")
}
